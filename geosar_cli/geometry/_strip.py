"""The aperture of each point under a beam that sweeps past it, as a low orbit's does.

A point's aperture is the run of pulses in which it lies within the half-power width in azimuth, and within a little
more than that in elevation. Times are fractions of the whole recording, −½ to ½.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from geosar_cli.geometry.beam import Beam, phase_centres
from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.paths import columns_of, path_of_point
from geosar_cli.geometry.track import Track
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array

_ELEVATION_MARGIN = 1.15  # half-power widths that are imaged: down to a gain of 0.4, as for a beam that stares
_SHORTEST = 0.25  # share of the middle's aperture below which a point at either end of the strip is left out
_DEGREE = 9  # of the polynomial that stands for the track: a tenth of an orbit to under a micrometre


@dataclass(frozen=True)
class Strip:
    """The `track` and the `beam` at evenly spaced fractions, both ends included."""

    track: Track
    beam: Beam

    def spans(self, points: Array) -> tuple[Array, Array]:
        """The start and the stop (...) of the aperture of points (..., 3); NaN where there is too little of one."""
        start, stop = self._crossings(points)
        return np.where(kept := stop - start >= _SHORTEST * self.dwell, start, np.nan), np.where(kept, stop, np.nan)

    @cached_property
    def dwell(self) -> float:
        """The aperture of a point on the boresight in the middle of the recording."""
        start, stop = self._crossings(self.trace[len(self.trace) // 2])
        return float(stop - start)

    @cached_property
    def trace(self) -> Array:
        """(n, 3) points on the boresight, at the range of the receive window."""
        return phase_centres(self.track) + self.beam.boresight * (self.track.window_delay * LIGHT_SPEED / 2)[:, None]

    def apertures(self, points: Array) -> tuple[Array, Array]:
        """The middle and the length (...) of each one's aperture. One that has none gets the nearest, for filters."""
        start, stop = self._crossings(points)
        length = np.maximum(stop - start, _SHORTEST * self.dwell)
        return np.clip((start + stop) / 2, (length - 1) / 2, (1 - length) / 2), length

    def antennas(self, fractions: Array) -> Array:
        """The ten numbers (10, ...) of `Track.antennas` at any fractions."""
        return polynomial.polyval(2 * fractions, self._curve)

    def moments(self, points: Array, pixels: Array, nodes: Array, weights: Array) -> Array:
        """`weights` (k, node) times the paths to points (..., 3), at `nodes` of the apertures of `pixels`: (k, ...)."""
        middle, length = (np.broadcast_to(each, points.shape[:-1]).flatten() for each in self.apertures(pixels))
        flat, out = columns_of(points), np.empty((len(weights), len(middle)))
        parallel(
            lambda part: _combine(flat, part.start, part.stop, middle, length, self._curve, nodes, weights, out),
            spans(len(middle), 2**16),
        )
        return out.reshape(len(weights), *points.shape[:-1])

    def carrier_path(self, points: Array, nodes: Array, weights: Array) -> Array:
        """A path to points (..., 3), in metres, whose gradient is that of a fixed aperture's: the carrier's phase.

        It is the path P at the middle c of each one's aperture, less ∫ Ṗ dc along the beam's trace, which is what P
        owes to the sliding of the aperture.
        """
        beyond = np.linspace(1, 0, 16, endpoint=False)[:, None] * self.dwell * (len(self.trace) - 1) / 2
        first, second, *_, before, last = self.trace
        line = np.vstack([first + beyond * (first - second), self.trace, last + beyond[::-1] * (last - before)])
        middle, length = self.apertures(line)
        middle, rate = np.maximum.accumulate(middle), self.moments(line, line, nodes, weights)[1] / length
        total = np.append(0, np.cumsum(np.diff(middle) * (rate[1:] + rate[:-1]) / 2))
        here = self.apertures(points)[0]
        # The rate is linear between the points of the trace, so its integral is quadratic.
        below = np.clip(np.searchsorted(middle, here) - 1, 0, len(middle) - 1)
        slide = total[below] + (here - middle[below]) * (rate[below] + np.interp(here, middle, rate)) / 2
        return self.moments(points, points, np.zeros(1), np.ones((1, 1)))[0] - slide

    @cached_property
    def _curve(self) -> Array:
        antennas = self.track.antennas()
        curve = polynomial.polyfit(np.linspace(-1, 1, len(antennas)), antennas - antennas[0], _DEGREE)
        curve[0] += antennas[0]
        return np.ascontiguousarray(curve)

    def _crossings(self, points: Array) -> tuple[Array, Array]:
        beam, (across, up) = self.beam, self.beam.pattern.widths
        elevation_axis = np.cross(beam.boresight, beam.azimuth_axis)
        frames = np.hstack(
            [
                phase_centres(self.track),
                beam.azimuth_axis * 2 / across,
                elevation_axis * 2 / (_ELEVATION_MARGIN * up),
                beam.boresight,
            ]
        )
        flat = columns_of(points)
        out = np.empty((2, flat.shape[1]))
        parallel(lambda part: _cross(flat, part.start, part.stop, frames, out), spans(flat.shape[1], 2**15))
        return out[0].reshape(points.shape[:-1]), out[1].reshape(points.shape[:-1])


@kernel
def _cross(points: Array, first: int, last: int, frames: Array, out: Array) -> None:
    """The longest run in which both sines, in units of their limits, lie within ±1; they are linear between frames.

    A point that is never within gets a run of no length, at the frame in which it is nearest.
    """
    steps = len(frames) - 1
    for k in range(first, last):
        start = stop = best_start = best_stop = -1.0
        u0 = v0 = 0.0
        nearest, when = np.inf, np.nan
        for n in range(steps + 1):
            f = frames[n]
            x, y, z = points[0, k] - f[0], points[1, k] - f[1], points[2, k] - f[2]
            scale = 1 / math.sqrt(x * x + y * y + z * z)
            u, v = (x * f[3] + y * f[4] + z * f[5]) * scale, (x * f[6] + y * f[7] + z * f[8]) * scale
            if x * f[9] + y * f[10] + z * f[11] < 0:
                v = 1e9
            if u * u + v * v < nearest:
                nearest, when = u * u + v * v, float(n)
            if n and min(u, u0) <= 1 and max(u, u0) >= -1 and min(v, v0) <= 1 and max(v, v0) >= -1:
                enter, leave = 0.0, 1.0
                for before, change in ((u0, u - u0), (v0, v - v0)):
                    if change != 0:
                        a, b = (-1 - before) / change, (1 - before) / change
                        enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
                if enter < leave:
                    if stop != n - 1 + enter:
                        start = n - 1 + enter
                    stop = n - 1 + leave
                    if stop - start > best_stop - best_start:
                        best_start, best_stop = start, stop
            u0, v0 = u, v
        if best_stop < 0:
            best_start = best_stop = when
        out[0, k], out[1, k] = best_start / steps - 0.5, best_stop / steps - 0.5


@kernel
def _combine(
    points: Array,
    first: int,
    last: int,
    middle: Array,
    length: Array,
    curve: Array,
    nodes: Array,
    weights: Array,
    out: Array,
) -> None:
    antenna = np.empty(curve.shape[1])
    for k in range(first, last):
        for row in range(len(weights)):
            out[row, k] = 0
        for n in range(len(nodes)):
            x = 2 * (middle[k] + length[k] * nodes[n])
            for i in range(len(antenna)):
                antenna[i] = curve[-1, i]
            for power in range(len(curve) - 2, -1, -1):
                for i in range(len(antenna)):
                    antenna[i] = antenna[i] * x + curve[power, i]
            path = path_of_point(points[0, k], points[1, k], points[2, k], antenna)
            for row in range(len(weights)):
                out[row, k] += weights[row, n] * path
