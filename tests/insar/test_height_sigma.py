"""The sigma of a height, against σ_h = λR·sinθ / (4πB) · σ_φ on planes whose phase is known in closed form."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from geosar_cli.geometry import Grid, place_passes
from geosar_cli.insar import Unwrapped, form_interferogram, retrieve_height
from geosar_cli.simulation import Scene, Targets
from tests import support
from tests.support import PAPER_SITE, PERIGEE, survey

GRID = Grid.around(PAPER_SITE, 480, 10)
MIDDLE = np.s_[20:28, 20:28]
BASELINE, COHERENCE, LOOKS = 5e3, 0.8, 17
PHASE_SIGMA = np.sqrt((1 - COHERENCE**2) / (2 * (LOOKS - 1))) / COHERENCE


@cache
def broadside():
    """The pair of passes, each pixel's level distance toward the radar, the incidence and the height of a radian."""
    orbit, times = place_passes(survey(), PERIGEE, [(BASELINE, 0)])
    site, axes = support.cartesian(-78.36, 105.58, 0), support.east_north_up(PAPER_SITE)
    scene = Scene(GRID, targets=Targets(site[None], np.ones(1)))
    images = [support.image_of(replace(survey(), orbit=orbit), time, scene) for time in times]
    sight = axes @ (orbit.state(PERIGEE).position - site)
    level = np.hypot(*sight[:2])  # R·sinθ
    pixels = support.cartesian(*support.pixel_places(GRID, *np.indices(GRID.shape)), 0)
    toward = (pixels - site) @ axes[:2].T @ sight[:2] / level
    pair = form_interferogram(*images, looks=1).pair
    return pair, toward, np.arctan2(level, sight[2]), 0.24 * level / (4 * np.pi * BASELINE)


def plane(slope):
    """Ground that rises by `slope` toward the radar. A point h up is imaged h·cotθ nearer to it."""
    pair, toward, incidence, per_radian = broadside()
    phase = -slope * toward / (1 + slope / np.tan(incidence)) / per_radian
    return Unwrapped(GRID, phase, np.full(GRID.shape, COHERENCE), np.ones(GRID.shape, int), LOOKS, pair)


@pytest.mark.parametrize("slope", [-0.2, 0, 0.3])
def test_a_slope_away_from_the_radar_raises_the_sigma_and_one_facing_it_lowers_it(slope):
    """An error δ puts the point δ·cotθ further off, where the ground is lower by slope·δ·cotθ."""
    _, toward, incidence, per_radian = broadside()
    result = retrieve_height(plane(slope))
    assert result.height[MIDDLE] == pytest.approx(slope * toward[MIDDLE], abs=0.05)
    assert result.sigma[MIDDLE] == pytest.approx(per_radian * PHASE_SIGMA * (1 + slope / np.tan(incidence)), rel=0.01)


@pytest.mark.parametrize(("tie", "pixels"), [("point", 2), ("cycles", 1)])
def test_a_tie_to_a_point_adds_its_noise_and_a_tie_by_cycles_does_not(tie, pixels):
    per_radian = broadside()[-1]
    sigma = retrieve_height(plane(0), reference=PAPER_SITE, tie=tie).sigma[MIDDLE]
    assert sigma == pytest.approx(per_radian * PHASE_SIGMA * np.sqrt(pixels), rel=0.01)
