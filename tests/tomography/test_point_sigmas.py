"""The sigmas of a cloud, for a stack that has one still point on the surface in every pixel."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from geosar_cli.geometry import Grid, place_passes
from geosar_cli.simulation import Scene, Targets
from geosar_cli.tomography import invert_stack
from tests import support
from tests.support import PAPER_SITE, PERIGEE, rms, survey

SPACING, NOISE = 10, 0.01  # m, and the power in one sample
GRID = Grid.around(PAPER_SITE, 400, SPACING)
BASELINES = 1e3 * np.array([7, -4, 2, -9, 5, -1, 9, -6, 3, -8, 1])
PASSES = len(BASELINES) + 1


@cache
def cloud():
    orbit, times = place_passes(survey(), PERIGEE, [(each, 0) for each in BASELINES], interval=12 * 86400)
    scene = Scene(GRID, targets=Targets(PAPER_SITE.position[None], np.ones(1)))
    noise = np.random.default_rng(0).normal(0, np.sqrt(NOISE / 2), (PASSES, *GRID.shape, 2)) @ [1, 1j]
    images = [
        replace(support.image_of(replace(survey(), orbit=orbit), time, scene), values=(1 + each).astype("c8"))
        for time, each in zip(times, noise, strict=True)
    ]
    points = invert_stack(images, heights=(-100, 100), max_scatterers=1, calibrate=False, every_pixel=True)
    assert len(points) == noise[0].size
    return points


def test_the_sigma_of_an_amplitude_is_that_of_the_noise_in_phase_with_it():
    points = cloud()
    assert rms(points.amplitude_sigma) == pytest.approx(np.sqrt(NOISE / (2 * PASSES)), rel=0.03)
    assert rms(points.amplitude - 1) == pytest.approx(rms(points.amplitude_sigma), rel=0.06)


def test_a_point_anywhere_in_its_pixel_has_that_spread_in_degrees_of_longitude():
    """The radar is due north, so an error of height moves no point east. At 78° a degree east is only 22 km."""
    degree = np.linalg.norm(np.subtract(*support.cartesian(-78.36, [105, 106], 0)))
    assert cloud().longitude_sigma_deg * degree == pytest.approx(SPACING / np.sqrt(12), rel=0.02)
