"""The echoes of an instrument, sample by sample."""

from dataclasses import replace

import numpy as np
import pytest

from geosar_cli.geometry import Grid
from geosar_cli.simulation import Scene, Targets
from tests.simulation.instruments import (
    DISH,
    OVERHEAD,
    PLANK,
    ambiguous_place,
    dish_gain,
    low_survey,
    plain_sum,
    plank_gain,
    quiet,
    recorded,
)
from tests.support import PAPER_SITE, PERIGEE, error_db, survey


def scattered(grid, count, seed=0):
    random = np.random.default_rng(seed)
    pixels = random.uniform(0, grid.shape[0] - 1, (2, count))
    return Targets(grid.position(*pixels, 0), np.exp(1j * random.uniform(0, 6, count)))


@pytest.mark.parametrize(("count", "most"), [(3, -55), (150, -45)])
@pytest.mark.parametrize("pointing", ["site", "satellite"])
def test_from_a_low_orbit_each_echo_has_the_gain_of_its_pulse(count, most, pointing):
    watch = low_survey(1.0, 5e6)
    grid = Grid.around(watch.site, 6000, 100)
    targets = scattered(grid, count)
    echoes = recorded(watch, OVERHEAD, Scene(grid, targets=targets), quiet(replace(PLANK, pointing=pointing)), 1300)
    assert error_db(echoes.samples[::16], plain_sum(watch, echoes, targets, plank_gain)) < most


@pytest.mark.parametrize("count", [3, 150])
@pytest.mark.parametrize("pointing", ["site", "satellite"])
def test_from_a_high_orbit_too(count, pointing):
    watch, grid = survey(bandwidth=1e5, aperture=30), Grid.around(PAPER_SITE, 400e3, 4000)
    targets = scattered(grid, count)
    echoes = recorded(watch, PERIGEE, Scene(grid, targets=targets), quiet(replace(DISH, pointing=pointing)), 51.3)
    assert error_db(echoes.samples[::16], plain_sum(watch, echoes, targets, dish_gain)) < -48


@pytest.mark.parametrize(("count", "chirp"), [(4, False), (4, True), (150, False)])
def test_targets_whole_intervals_away_fold_into_the_window(count, chirp):
    watch, prf = low_survey(0.2, 5e6), 5600
    places = [ambiguous_place(watch, OVERHEAD, prf, 0, order) for order in (-1, 2)]
    parts = [scattered(Grid.around(place, 1000, 10), count // 2) for place in places]
    targets = Targets(np.vstack([part.position for part in parts]), np.hstack([part.amplitude for part in parts]))
    scene = Scene(Grid.around(watch.site, 1500, 50), targets=targets)
    echoes = recorded(watch, OVERHEAD, scene, quiet(PLANK), prf, pulse_duration=0.05 / prf if chirp else None)
    assert echoes.samples.shape[1] / echoes.sample_rate < 0.5 / prf
    assert error_db(echoes.samples[::16], plain_sum(watch, echoes, targets, plank_gain, (-1, 2))) < -35
