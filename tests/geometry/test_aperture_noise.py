"""The thermal noise that an aperture predicts for a pixel."""

import numpy as np
import pytest

from geosar_cli.formats import read_echoes
from geosar_cli.geometry.aperture import Aperture
from tests.support import SAMPLES, cartesian


def test_a_window_raises_the_noise_by_its_equivalent_bandwidth_in_range_and_in_azimuth():
    """That of Hann's window is 1.5."""
    track, point = read_echoes(SAMPLES / "echoes0.nc").track, cartesian([36.6], -84.25, 0)
    plain, tapered = (Aperture.of(track, 1.25e9, 2e7, each, None, 1.0).noise_power(point) for each in ("none", "hann"))
    distance = np.linalg.norm(track.tx_position - point, axis=1).mean()
    assert plain == pytest.approx(distance**4 / len(track), rel=1e-3)
    assert tapered / plain == pytest.approx(1.5**2)
