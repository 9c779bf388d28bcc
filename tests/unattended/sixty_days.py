"""Sixty days of three views: their recordings, and the errors of what a daily run makes of them."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from geosar_cli.formats import write_echoes
from geosar_cli.geometry import Place, select_passes
from geosar_cli.mission import Mission, read_recording, read_scene
from geosar_cli.orbit import Instant, propagate
from geosar_cli.simulation import Scene, simulate
from geosar_cli.simulation.truth import true_state
from tests import support

MISSION, TERRAIN = Path(__file__).with_suffix(".toml"), support.ROOT / "recipes/daily/terrain.tif"
DAYS, DAY, YEAR = 60, 86400, 365.25 * 86400
FIRST_PASSES = ("2025-03-01T08:50Z", "2025-03-01T15:00Z", "2025-03-01T17:30Z")
# As the mission has them.
REFERENCE, REFERENCE_RADIUS = Place(36.5855, -84.2445), 150
SLIDE, SLIDE_RADIUS, FIRST_SLIDING, START = Place(36.593, -84.2525), 200, 45, Instant.parse("2025-04-15T00:00Z")


@cache
def plan():
    """The survey, and the times of each view."""
    mission = Mission(MISSION)
    survey = mission.survey(propagate(mission.initial_state(), days=DAYS + 1))
    return survey, [select_passes(survey, Instant.parse(each), list(range(1, DAYS)), "omrd") for each in FIRST_PASSES]


@dataclass
class Errors:
    """Each pixel's distance from the reference, and by name its `error` and `sigma`."""

    distance: np.ndarray
    error: dict[str, np.ndarray]
    sigma: dict[str, np.ndarray]


class World:
    """One draw of the ground, the weather, the orbit's errors and the noise. `options` are for `geosar daily`."""

    def __init__(self, seed, hilly=False):
        changes = [f"scene.seed={seed}", f"orbit_error.seed={seed}"]
        changes += [f"{section}.dem={TERRAIN}" for section in ("scene", "daily") if hilly]
        self.options = ["--settle", 0, "-m", MISSION, *(f"--set={each}" for each in changes)]
        mission = Mission(MISSION, changes=changes)
        self.seed, self._scene, self._recording = seed, read_scene(mission), read_recording(mission)

    def record(self, view, day, inbox, true_inbox=None):
        """The same echoes go into `true_inbox` with the true orbit."""
        (survey, times), exact = plan(), replace(self._recording, orbit_error=None)
        echoes = simulate(survey, times[view][day], self._scene, recording=exact, seed=self.seed)
        echoes = replace(echoes, samples=echoes.samples[:, :])
        believed = replace(echoes, track=self._recording.orbit_error.believed(survey, echoes.track))
        for directory, each in ((inbox, believed), (true_inbox, echoes)):
            if directory:
                directory.mkdir(parents=True, exist_ok=True)
                write_echoes(directory / f"day{day}-{view}.nc", each)

    def errors(self, series, component=None):
        """Of one view's series, or of a component of the motion."""
        name, rate = (component, f"{component}_velocity") if component else ("displacement", "velocity")
        grid, dates, layers, scene = series.grid, series.dates, series.layers, self._scene
        ground = Scene(grid, scene.terrain, epoch=scene.epoch, motion=scene.motion)
        truth = np.array([true_state(plan()[0], date, ground)[name][:, :] for date in dates])
        distance = apart(support.pixel_places(grid, *np.indices(grid.shape)), REFERENCE)
        truth -= truth[0]
        truth -= truth[:, distance <= REFERENCE_RADIUS].mean(axis=1)[:, None, None]
        found, sigma = (
            np.array([layers[f"{stem}[{k}]"][:, :] for k in range(1, len(dates))]) for stem in (name, f"{name}_sigma")
        )
        velocity = layers[rate][:, :] - truth[-1] / (dates[-1] - dates[0]) * YEAR
        # Ground that starts to move has no one velocity.
        velocity[apart(support.pixel_places(grid, *np.indices(grid.shape)), SLIDE) < 1.75 * SLIDE_RADIUS] = np.nan
        return Errors(
            distance,
            {"displacement": found - truth[1:], "velocity": velocity},
            {"displacement": sigma, "velocity": layers[f"{rate}_sigma"][:, :]},
        )


def apart(places, place):
    """Metres from latitudes and longitudes to a place."""
    centre = support.cartesian(place.latitude_deg, place.longitude_deg, 0)
    return np.linalg.norm(support.cartesian(*places, 0) - centre, axis=-1)
