"""The sigmas of a displacement and of a series, against the propagation of errors by hand."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from geosar_cli.deformation import Stations, invert_series, measure_displacement
from geosar_cli.geometry import Grid, Place
from geosar_cli.insar import Unwrapped
from geosar_cli.insar.products import Origin, Screen
from tests.support import EPOCH, PAPER_SITE, rms

GRID = Grid.around(PAPER_SITE, 400, 10)
CORNER = Place(*map(float, GRID.geodetic(0, 0)))
LOOKS = 33
PER_RADIAN = 0.24 / (4 * np.pi)
SPECKLE = PER_RADIAN * np.sqrt((1 - 0.8**2) / (2 * (LOOKS - 1))) / 0.8  # m, at a coherence of 0.8


def still(coherence=0.8, days=(0, 1)):
    sight = tuple(np.full(GRID.shape, part) for part in (0.6, 0, 0.8))
    origin = Origin(*(EPOCH + 86400.0 * day for day in days), 0.24, sight)
    ones = np.ones(GRID.shape, int)
    return Unwrapped(GRID, 0.0 * ones, coherence * ones, ones, LOOKS, origin=origin)


def test_the_sigma_of_a_displacement_is_the_scatter_that_speckle_gives_it():
    first, other = np.random.default_rng(0).normal(size=(2, *GRID.shape, LOOKS, 2)) @ [1, 1j]
    phase = np.angle(np.sum(first * (0.8 * first + 0.6 * other).conj(), axis=-1))
    look = measure_displacement(replace(still(), phase=phase))
    assert look.sigma[:, :] == pytest.approx(SPECKLE, rel=1e-5)
    assert rms(look.displacement[:, :] / look.sigma[:, :]) == pytest.approx(1, abs=0.06)


def test_a_reference_pixel_adds_its_own_noise():
    assert measure_displacement(still(), reference=CORNER).sigma[1:, 1:] == pytest.approx(2**0.5 * SPECKLE, rel=1e-5)


def test_the_sigma_of_an_ionospheric_screen_adds_in_quadrature():
    screen = Screen(np.zeros(GRID.shape), np.full(GRID.shape, 0.3), 200.0)
    sigma = measure_displacement(replace(still(), ionosphere=screen)).sigma[:, :]
    assert sigma == pytest.approx(np.hypot(SPECKLE, 0.3 * PER_RADIAN), rel=1e-5)


def test_gnss_stations_add_the_error_of_their_mean_along_the_line_of_sight():
    places = GRID.geodetic(np.array([5, 5, 30, 30]), np.array([5, 30, 5, 30]))
    stations = Stations(*places, np.zeros((4, 3)), np.tile([0.003, 0.05, 0.008], (4, 1)))
    each = SPECKLE**2 + (0.6 * 0.003) ** 2 + (0.8 * 0.008) ** 2
    sigma = measure_displacement(still(), stations=stations).sigma[:, :]
    assert sigma == pytest.approx(np.sqrt(SPECKLE**2 + each / 4), rel=1e-5)


def test_a_date_has_the_sigma_of_the_pair_that_joins_it_to_the_first():
    """Where each date has an error of its own and the ground's grows as a random walk, no other path is surer."""
    days = [0, 12, 36, 48, 96]

    def variance(span):
        """Of a pair's phase: two dates' own, and the walk between them."""
        return 2 * 0.004 + 2e-4 * span

    pairs = [still((1 + 2 * (LOOKS - 1) * variance(b - a)) ** -0.5, (a, b)) for a, b in combinations(days, 2)]
    layers = invert_series(pairs, reference=CORNER).layers
    for k, day in enumerate(days[1:], 1):
        # The reference pixel is as noisy as any other.
        expected = PER_RADIAN * np.sqrt(2 * variance(day))
        assert layers[f"displacement_sigma[{k}]"][1:, 1:] == pytest.approx(expected, rel=1e-4)
