"""Which way the disturbances point."""

import numpy as np
import pytest

from geosar_cli.geometry import Grid
from geosar_cli.simulation import Ionosphere, OrbitError, Scene, Targets, Troposphere, simulate
from tests import support
from tests.support import EQUATOR, SQUINTED_SITE, rms, survey

GRID = Grid.around(SQUINTED_SITE, 500, 10)
SITE = support.cartesian(22, 135, 0)


def test_a_perpendicular_orbit_error_is_normal_to_the_track_and_keeps_the_range():
    watch = survey(SQUINTED_SITE)
    track = simulate(watch, EQUATOR, Scene(GRID, targets=Targets(SITE[None], np.ones(1)))).track[::32]
    state = watch.orbit.state(track.epoch, track.time[0])
    sight = state.position - SITE
    normal = np.cross(sight, state.velocity)
    along = np.cross(normal, sight)
    believed = np.array(
        [OrbitError(perpendicular_sigma=300, seed=seed).believed(watch, track).tx_position[0] for seed in range(200)]
    )
    errors = believed - track.tx_position[0]
    assert rms(errors @ normal) / np.linalg.norm(normal) == pytest.approx(300, rel=0.15)  # 3σ of 200 draws
    assert errors @ along / np.linalg.norm(along) == pytest.approx(0, abs=1e-4)
    assert np.linalg.norm(believed - SITE, axis=1) == pytest.approx(np.linalg.norm(sight), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "layer"),
    [
        ("troposphere", lambda speed: Troposphere(turbulence=0.01, wind=speed)),
        ("ionosphere", lambda speed: Ionosphere(variation=0.01, scale=5e3, drift=speed)),
    ],
)
def test_a_screen_is_carried_east_unchanged(name, layer):
    """Frozen flow: after t seconds at speed u, the delay at x + ut is what still air has at x."""
    east, north, _ = support.east_north_up(SQUINTED_SITE)
    points = SITE + np.random.default_rng(0).uniform(-2e4, 2e4, (50, 2)) @ [east, north]

    def delays(speed, places):
        sky = Scene(GRID, **{name: layer(speed)}).sky(survey(SQUINTED_SITE), EQUATOR)
        return getattr(sky.delays(places, np.array([50.0])), name)

    still = delays(0, points)
    assert still.std() > 1e-3
    assert delays(20, points + 20 * 50 * east) == pytest.approx(still, abs=1e-6)
