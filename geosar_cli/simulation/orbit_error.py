"""The difference between where the satellite is believed to be and where it is.

At t seconds from the pass's centre, the error (pulse, 3) in metres is the sum of

    offset + random offset + drift·t     radially, along the inertial track and across it
    b·n − b²/(2R)·u                      a random baseline b along the elevation axis n, at a constant range R
    (σ_east·X, σ_north·Y, σ_radial·X)    X = Σ a_k·cos(kθ + ε_k),  Y = Σ b_k·cos(kθ + ε_k),  k = 2 … 6

u is the line of sight to the satellite, and θ turns once in a sidereal day. The random a_k and b_k are scaled so
that X and Y have unit variance. With σ_radial = σ_east/2 the last line is equation 36 of Kou, Wang, Xiang, Chong
and Zhu, "Effect of orbital errors on the geosynchronous circular synthetic aperture radar imaging and
interferometric processing".
"""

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
    """Believed less true position of the satellite. What is random is drawn afresh for each pass.

    Parameters
    ----------
    offset : m at the pass's centre: radial, along the inertial track, and across it along the orbit's normal
    drift : m a day from the pass's centre, along the same three axes
    offset_sigma : m, standard deviations of a random offset along the same three axes
    perpendicular_sigma : m, standard deviation of an error along the perpendicular baseline, which leaves the
        site's own range alone
    harmonics : m, standard deviations east, north and radially at the satellite, of terms of two to six cycles a
        sidereal day; the east and radial ones are in proportion
    seed : of all that is random
    """

    offset: Triple = (0.0, 0.0, 0.0)
    drift: Triple = (0.0, 0.0, 0.0)
    offset_sigma: Triple = (0.0, 0.0, 0.0)
    perpendicular_sigma: float = 0.0
    harmonics: Triple = (0.0, 0.0, 0.0)
    seed: int = 0

    def believed(self, survey: Survey, track: Track) -> Track:
        """The track with the error added to its positions. Velocities and a fixed receiver are left true.

        Parameters
        ----------
        survey : the true orbit, and the site
        track : the true pulses of one whole pass, whose centre picks the random draw
        """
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

        amplitudes, phases = random.normal(size=(2, 5)), random.uniform(0, 2 * np.pi, 5)
        amplitudes *= np.sqrt(2 / (amplitudes**2).sum(axis=1, keepdims=True))
        x, y = amplitudes @ np.cos(np.outer(np.arange(2, 7), 2 * np.pi * seconds / SIDEREAL_DAY) + phases[:, None])
        return error + np.einsum("pa,pak->pk", np.column_stack([x, y, x]) * self.harmonics, local_axes(position))
