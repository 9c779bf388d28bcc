"""Another processor's image in radar coordinates, and where a point of the ground lies in it.

A point x is imaged at the time t of closest approach, and at the range R then:

    (x − s(t))·v(t) = 0,    R = |x − s(t)|,

for the Earth-fixed position s and velocity v. A target of complex amplitude a has the value a·exp(−j4πR/λ) there.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.paths import columns_of
from geosar_cli.imaging.side_looking import sideways
from geosar_cli.orbit.ephemeris import Arc
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array, Sliceable

_STEP = 0.05  # s between tabulated states; a parabola from the nearest is within a micrometre of a low orbit
_SETTLED = 1e-7  # s, of Newton's last step; the error after it is far smaller
_MOST_STEPS = 12


@dataclass(frozen=True)
class RadarImage:
    """A single-look complex image in zero-Doppler time and slant range. `geocode` puts it on a map.

    Parameters
    ----------
    values : (line, sample) complex; NaN where there are none
    epoch : from which all its times count
    time, slant_range : (line,) s and (sample,) m, evenly spaced and rising
    orbit : the antenna's Earth-fixed states
    side : +1 if it looks to the right of its track, −1 to the left
    carrier_frequency, bandwidth, azimuth_bandwidth : as processed, Hz
    doppler : the Doppler centroid as a table: its times (m,), its ranges (n,), and Hz (m, n)
    weighting : the amplitude of the spectrum, evenly across the band, in azimuth and in range; None where it is flat
    """

    values: Sliceable
    epoch: Instant
    time: Array
    slant_range: Array
    orbit: Arc
    side: int
    carrier_frequency: float
    bandwidth: float
    azimuth_bandwidth: float
    doppler: tuple[Array, Array, Array]
    weighting: tuple[Array | None, Array | None] = (None, None)

    @property
    def wavelength(self) -> float:
        """Of the carrier, m."""
        return LIGHT_SPEED / self.carrier_frequency

    @property
    def spacing(self) -> tuple[float, float]:
        """Seconds from line to line, and metres from sample to sample."""
        interval, step = (float(np.ptp(axis)) / (len(axis) - 1) for axis in (self.time, self.slant_range))
        return interval, step

    def centroid(self, time: Array | float, slant_range: Array | float) -> Array:
        """The Doppler centroid in Hz: bilinear in its table, and held beyond it.

        Parameters
        ----------
        time, slant_range : s and m, which broadcast together
        """
        from geosar_cli.geometry.raster import bilinear

        *axes, table = self.doppler
        places = zip(np.broadcast_arrays(time, slant_range), axes, strict=True)
        return bilinear(table, *(np.asarray(np.interp(at, axis, np.arange(len(axis)))) for at, axis in places))

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The time (...) in s and the range (...) in m of points; NaN on the side that the radar does not look to.

        Parameters
        ----------
        points : (..., 3) ITRF, m
        """
        flat = columns_of(points)
        out, table = np.empty((2, flat.shape[1])), self._states
        parallel(lambda part: _approach(flat, part.start, part.stop, table, out), spans(flat.shape[1], 2**15))
        return self.time[0] + out[0].reshape(points.shape[:-1]), out[1].reshape(points.shape[:-1])

    @cached_property
    def _states(self) -> Array:
        """(n, 4, 3): position, velocity, acceleration and the level direction of the look, every `_STEP`."""
        state = self.orbit.at(self.time[0] + _STEP * np.arange(math.ceil(np.ptp(self.time) / _STEP) + 2))
        acceleration = np.gradient(state.velocity, _STEP, axis=0)
        return np.stack([state.position, state.velocity, acceleration, sideways(state, self.side)[1]], axis=1)


@kernel
def _approach(points: Array, first: int, last: int, table: Array, out: Array) -> None:
    for k in range(first, last):
        out[0, k] = out[1, k] = np.nan
        time = _STEP * (len(table) // 2)
        for _ in range(_MOST_STEPS if math.isfinite(points[0, k]) else 0):
            n = int(min(max(time / _STEP + 0.5, 0.0), len(table) - 1.0))
            lapse = time - n * _STEP
            ahead = rate = square = aside = 0.0
            for i in range(3):
                velocity = table[n, 1, i] + lapse * table[n, 2, i]
                offset = points[i, k] - table[n, 0, i] - lapse * (table[n, 1, i] + velocity) / 2
                ahead += offset * velocity
                rate += velocity * velocity - offset * table[n, 2, i]
                square += offset * offset
                aside += offset * table[n, 3, i]
            if not rate > 0:
                break
            time += ahead / rate
            if abs(ahead / rate) < _SETTLED:
                if aside > 0:
                    out[0, k], out[1, k] = time, math.sqrt(square)
                break
