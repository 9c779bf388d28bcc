"""The width of an interferogram's smoothing window."""

import numpy as np
import pytest

from geosar_cli.geometry import Grid, Place, Slc
from geosar_cli.insar import form_interferogram


def test_smoothing_spreads_a_bright_pixel_into_a_gaussian_of_the_asked_width_in_metres():
    grid, width = Grid.around(Place(0, 3), 610, 10), 80
    even, bright = np.ones((2, *grid.shape), np.complex64)
    bright[30, 30] = 101
    excess = form_interferogram(Slc(grid, bright), Slc(grid, even), looks=1, smooth=width).values[:, :].real - 1
    distance = 10 * np.hypot(*np.mgrid[-8:9, -8:9])
    assert excess[22:39, 22:39] / excess[30, 30] == pytest.approx(0.5 ** (2 * distance / width) ** 2, abs=2e-3)
