"""The difference between where the satellite is believed to be and where it is."""

from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.geometry.earth import local_axes, unit
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.track import Track
from geosar_cli.orbit.frames import EARTH_RATE
from geosar_cli.orbit.time import DAY, SIDEREAL_DAY
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation._random import stream_of

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class OrbitError:
    """Believed less true position, in metres. What is random is drawn afresh for each pass.

    `offset` and `drift` (a day, from the pass's centre) are radial, along the inertial track and across
    it; `offset_sigma` adds random offsets. `perpendicular_sigma` is a random error of the perpendicular
    baseline, which leaves the site's own range alone. `harmonics` are the standard deviations east, north
    and radially of terms of two to six cycles a day, as in equation 36 of Kou and others.
    """

    offset: Triple = (0.0, 0.0, 0.0)
    drift: Triple = (0.0, 0.0, 0.0)
    offset_sigma: Triple = (0.0, 0.0, 0.0)
    perpendicular_sigma: float = 0.0
    harmonics: Triple = (0.0, 0.0, 0.0)
    seed: int = 0

    def believed(self, survey: Survey, track: Track) -> Track:
        seconds = track.time - (track.centre - track.epoch)
        believed = replace(track, tx_position=track.tx_position + self._at(survey, track, seconds))
        if survey.receiver is not None:
            return believed
        return replace(believed, rx_position=track.rx_position + self._at(survey, track, seconds + track.window_delay))

    def _at(self, survey: Survey, track: Track, seconds: Array) -> Array:
        random = np.random.default_rng([self.seed, stream_of("orbit", track.centre.whole)])
        view = survey.view(track.centre, seconds)
        position = view.state.position
        radial = unit(position)
        across = unit(np.cross(position, view.state.velocity + np.cross([0, 0, EARTH_RATE], position)))
        steady = self.offset + random.normal(size=3) * self.offset_sigma + np.outer(seconds / DAY, self.drift)
        error = np.einsum("pa,apk->pk", steady, [radial, np.cross(across, radial), across])

        baseline = random.normal() * self.perpendicular_sigma
        if baseline:
            error += baseline * view.elevation_axis - (baseline**2 / 2 / view.slant_range)[:, None] * view.line_of_sight

        sizes, phases = random.normal(size=(2, 5)), random.uniform(0, 2 * np.pi, 5)
        sizes *= np.sqrt(2 / (sizes**2).sum(axis=1, keepdims=True))
        x, y = sizes @ np.cos(np.outer(np.arange(2, 7), 2 * np.pi * seconds / SIDEREAL_DAY) + phases[:, None])
        return error + np.einsum("pa,pak->pk", np.column_stack([x, y, x]) * self.harmonics, local_axes(position))
