"""A series over a wrong DEM. A height h feigns B⊥·h / (R·sinθ) of motion toward the satellite."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from geosar_cli.deformation import invert_series
from geosar_cli.geometry import Grid, Place, place_passes
from geosar_cli.insar import Unwrapped, form_interferogram
from geosar_cli.simulation import Scene, Targets
from tests import support
from tests.support import PAPER_SITE, PERIGEE, survey

GRID = Grid.around(PAPER_SITE, 200, 10)
ROWS, COLUMNS = np.indices(GRID.shape)
DEM_ERROR, VELOCITY = 1.5 * ROWS, -0.005 * COLUMNS  # m, and m a year
BASELINES = [0, 6e3, -5e3, 4e3, -1e3]
YEARS = 12 * np.arange(5) / 365.25


@cache
def images():
    orbit, times = place_passes(survey(), PERIGEE, [(each, 0) for each in BASELINES[1:]], interval=12 * 86400)
    scene = Scene(GRID, targets=Targets(PAPER_SITE.position[None], np.ones(1)))
    return [support.image_of(replace(survey(), orbit=orbit), time, scene) for time in times]


def unwrapped(reference, secondary):
    sight = support.paper_orbit().state(PERIGEE).position - support.cartesian(-78.36, 105.58, 0)
    level = np.linalg.norm(support.east_north_up(PAPER_SITE)[:2] @ sight)  # R·sinθ
    first, second = (VELOCITY * YEARS[k] + BASELINES[k] * DEM_ERROR / level for k in (reference, secondary))
    pair = form_interferogram(images()[reference], images()[secondary], looks=1).pair
    phase = -4 * np.pi / 0.24 * (second - first)
    return Unwrapped(GRID, phase, np.full(GRID.shape, 0.9), np.ones(GRID.shape, int), 20, pair)


@pytest.mark.parametrize(
    "pairs", [[(0, 1), (1, 2), (2, 3), (3, 4)], [(0, 1), (2, 1), (2, 3), (4, 3)]], ids=["forward", "some backward"]
)
def test_the_dem_error_is_found_and_taken_out_of_every_date(pairs):
    corner = Place(*map(float, GRID.geodetic(0, 0)))
    layers = invert_series([unwrapped(*ends) for ends in pairs], reference=corner, dem_error=True).layers
    assert layers["dem_error"][:, :] == pytest.approx(DEM_ERROR, abs=0.05)
    assert layers["velocity"][:, :] == pytest.approx(VELOCITY, abs=1e-4)
    for k, years in enumerate(YEARS):
        assert layers[f"displacement[{k}]"][:, :] == pytest.approx(VELOCITY * years, abs=5e-5)  # of 10 mm feigned
