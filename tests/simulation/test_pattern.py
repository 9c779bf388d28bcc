"""The echoes of an instrument, sample by sample."""

from dataclasses import replace

import numpy as np
import pytest

from geosar_cli.errors import GeosarWarning
from geosar_cli.geometry import Grid
from geosar_cli.geometry.beam import phase_centres
from geosar_cli.instrument import Antenna
from geosar_cli.runtime import resources
from geosar_cli.simulation import Scene, Targets, Troposphere, _recorder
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
from tests.support import PAPER_SITE, PERIGEE, delays, echoes_of, error_db, survey

# Whether a PRF is clear makes no difference to the samples.
pytestmark = pytest.mark.filterwarnings("ignore:at a PRF of .* the radar is sending")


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


def test_a_scene_deeper_than_the_interval_fills_the_window_and_folds_onto_itself():
    watch, grid, prf = survey(bandwidth=1e5, aperture=0.2), Grid.around(PAPER_SITE, 500e3, 5000), 1500
    targets = scattered(grid, 12)
    with pytest.warns(GeosarWarning, match="the radar is sending"):
        echoes = recorded(watch, PERIGEE, Scene(grid, targets=targets), quiet(DISH), prf)
    assert echoes.samples.shape[1] == int(1.25e5 / prf)
    folded, unfolded = (plain_sum(watch, echoes, targets, dish_gain, orders) for orders in (range(-2, 3), [0]))
    assert error_db(echoes.samples[::16], folded) < -25
    assert error_db(unfolded, folded) > -10


def test_the_atmosphere_and_the_pattern_act_together_in_blocks_of_any_size():
    watch, air = survey(bandwidth=1e6, aperture=20), Troposphere(2.3, 0.005)
    grid = Grid.around(PAPER_SITE, 4000, 100)
    # A fixed beam that is 3 km wide, and sweeps over 30 km.
    narrow = quiet(replace(DISH, antenna=Antenna.circular(2700, 0.24, 0.6), pointing="satellite"))
    targets = scattered(grid, 1)
    plain = echoes_of(watch, PERIGEE, Scene(grid, targets=targets, troposphere=air), prf=13.3, samples=256)
    crowd = Targets(np.repeat(targets.position, 65, axis=0), np.repeat(targets.amplitude, 65) / 65)
    for each in (targets, crowd):
        with resources(threads=1, memory=2**18):
            echoes = recorded(watch, PERIGEE, Scene(grid, targets=each, troposphere=air), narrow, 13.3, samples=256)
        gains = echoes.beam.gain(phase_centres(echoes.track), targets.position[0])
        assert np.ptp(gains) > 0.9
        # The windows differ, so each is read at the target's own delay.
        ours, theirs = (at_delay(one, targets.position[0]) for one in (echoes, plain))
        assert error_db(ours, gains * theirs) < -35


def at_delay(echoes, point):
    position = (delays(echoes.track, point) - echoes.track.window_delay) * echoes.sample_rate
    return (echoes.samples * np.sinc(position[:, None] - np.arange(echoes.samples.shape[1]))).sum(axis=1)


def test_a_long_strip_projects_each_point_only_while_it_is_near_the_beam(monkeypatch):
    counts = []
    monkeypatch.setattr(_recorder, "project", lambda sampling, points, *_: counts.append(points.shape[1]))
    totals, windows = [], []
    for seconds in (6, 12):
        watch = low_survey(seconds, 1e6)
        grid = Grid.around(watch.site, 2000, 100)
        echoes = recorded(watch, OVERHEAD, Scene(grid, targets=scattered(grid, 100)), quiet(PLANK), 1300)
        totals.append(sum(counts) - sum(totals))
        windows.append(echoes.track.window_delay)
    assert totals[1] == pytest.approx(totals[0], rel=0.25)
    assert windows[1] == pytest.approx(windows[0][0], abs=2e-6)


def test_many_targets_keep_their_first_ambiguity_however_far_it_is():
    """At this PRF it is 10.5 widths from the boresight, where the pattern alone would not be worth following."""
    watch, prf = low_survey(0.1, 5e6), 9420
    targets = scattered(Grid.around(ambiguous_place(watch, OVERHEAD, prf, 1, 0), 200, 10), 70)
    echoes = recorded(watch, OVERHEAD, Scene(Grid.around(watch.site, 500, 50), targets=targets), quiet(PLANK), prf)
    assert error_db(echoes.samples[::16], plain_sum(watch, echoes, targets, plank_gain)) < -30


@pytest.mark.long
def test_a_squinted_strip_twenty_beams_long_loses_nothing_but_the_far_sidelobes():
    watch = low_survey(8, 1e6, 385e3)
    grid = Grid.around(watch.site, 45e3, 500)
    targets = scattered(grid, 70)
    with resources(threads=1, memory=2**25):
        echoes = recorded(watch, OVERHEAD, Scene(grid, targets=targets), quiet(PLANK), 1300)
    assert error_db(echoes.samples[::64], plain_sum(watch, echoes, targets, plank_gain, every=64)) < -40
