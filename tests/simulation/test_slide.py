"""A patch that starts to slide, from the mission's keys to the echoes and the truth."""

from dataclasses import replace

import numpy as np
import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.geometry import Place
from geosar_cli.mission import Mission, read_scene
from geosar_cli.simulation import Targets
from geosar_cli.simulation.truth import true_state
from tests import support
from tests.support import EQUATOR, SQUINTED_SITE, survey

NOW = EQUATOR + 3 * 86400
CENTRE, VELOCITY = Place(22.001, 134.999), np.array([3e-3, -4e-3, -12e-3])  # m a day
MISSION = f"""
[site]
latitude_deg = 22
longitude_deg = 135
size_km = 1
spacing_m = 10

[motion]
epoch = {NOW - 5 * 86400}
days = 10
uniform_m = [0, 0, 0.002]
slide_mm_per_day = [3, -4, -12]
slide_start = {NOW - 2 * 86400}
slide_radius_m = 200
slide_latitude_deg = 22.001
slide_longitude_deg = 134.999
"""


@pytest.fixture
def scene_with(tmp_path):
    (tmp_path / "m.toml").write_text(MISSION)
    return lambda *changes: read_scene(Mission(tmp_path / "m.toml", changes=[f"motion.{each}" for each in changes]))


@pytest.mark.parametrize(("days", "sliding"), [(-3, 0), (-2, 0), (0, 2), (4, 6)])
def test_the_truth_slides_from_the_start_on_top_of_the_steady_motion(scene_with, days, sliding):
    scene = scene_with()
    truth = true_state(survey(SQUINTED_SITE), NOW + days * 86400, scene)
    points = support.cartesian(*support.pixel_places(scene.grid, *np.indices(scene.grid.shape)), 0)
    distance = np.linalg.norm(points - support.cartesian(22.001, 134.999, 0), axis=-1)
    share = np.select([distance < 100, distance < 300], [1, np.cos(np.pi * (distance - 100) / 400) ** 2])
    expected = sliding * share[..., None] * VELOCITY + [0, 0, 2e-4 * (days + 5)]
    assert np.stack([truth[name][:, :] for name in ("east", "north", "up")], -1) == pytest.approx(expected, abs=1e-7)


def test_a_target_on_it_echoes_from_where_it_has_slid_to(scene_with):
    scene, watch = replace(scene_with(), targets=Targets(CENTRE.position[None], np.ones(1))), survey(SQUINTED_SITE)
    moved = CENTRE.position + (2 * VELOCITY + [0, 0, 1e-3]) @ support.east_north_up(CENTRE)
    there, before = support.direct_sum(support.echoes_of(watch, NOW, scene), [moved, CENTRE.position])
    assert abs(np.angle(there)) < 1e-3 < 0.5 < abs(np.angle(before))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("slide_mm_per_day=", "slide_start needs slide_mm_per_day"),
        ("slide_radius_m=", "needs slide_radius_m"),
        ("epoch=", "needs an epoch"),
        ("slide_start=soon", "soon"),
    ],
)
def test_half_a_slide_is_refused(scene_with, change, words):
    with pytest.raises(GeosarError, match=words):
        scene_with(change)
