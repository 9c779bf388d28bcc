"""The Rayleigh resolutions of a stack, against the beam that its passes form."""

import numpy as np
import pytest

from geosar_cli.tomography import Stack
from geosar_cli.tomography._geometry import Sight

COUNT, RANGE, WAVELENGTH = 21, 3.7e7, 0.03
DAYS = 2.0 * np.arange(COUNT)
BASELINES = 5e3 * np.random.default_rng(0).permutation(COUNT)


@pytest.mark.parametrize(
    ("figure", "path_per_unit"),
    [("elevation_resolution_m", BASELINES / RANGE), ("velocity_resolution_mm_per_day", DAYS / 1e3)],
)
def test_the_resolution_is_where_the_beam_has_its_first_null(figure, path_per_unit):
    """N even passes span N − 1 steps and fill an aperture of N, so the null lies at (N − 1) / N of the figure."""
    resolution = Stack(DAYS, BASELINES, RANGE, WAVELENGTH, 7e5).figures(np.arange(COUNT))[figure]
    offsets = np.linspace(0, resolution * (COUNT - 1) / COUNT, 50)
    beam = abs(np.exp(4j * np.pi / WAVELENGTH * np.outer(offsets, path_per_unit)).mean(axis=1))
    assert (np.diff(beam) < 0).all()
    assert beam[-1] == pytest.approx(0, abs=1e-9)


def test_the_unambiguous_span_ends_where_the_beam_first_repeats():
    rates = 4 * np.pi / WAVELENGTH * np.array([BASELINES / RANGE, DAYS / 365.25])
    for each, span in zip(rates, Sight(None, None, rates, None, 0).unambiguous, strict=True):
        beam = abs(np.exp(1j * np.outer(np.linspace(0, span, 13)[1:], each)).mean(axis=1))
        assert beam[-1] == pytest.approx(1)
        assert beam[:-1].max() < 0.3
