"""What an image must know of its pass: the radar, and a few pulses of its track."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosar_cli.geometry.earth import LIGHT_SPEED, dot, local_axes, unit
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.spectrum import Spectrum
from geosar_cli.geometry.track import ARRAYS, Track
from geosar_cli.geometry.windows import taper
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array

_KEPT_PULSES = 65


@dataclass(frozen=True)
class Aperture:
    """A focused pass. `track` is an even selection of its `pulses`, the first and last included."""

    track: Track
    pulses: int
    carrier_frequency: float
    bandwidth: float
    window: str = "none"

    @classmethod
    def of(cls, track: Track, carrier_frequency: float, bandwidth: float, window: str = "none") -> "Aperture":
        return cls(track[_kept(len(track))], len(track), carrier_frequency, bandwidth, window)

    @property
    def wavelength(self) -> float:
        return LIGHT_SPEED / self.carrier_frequency

    @property
    def time(self) -> Instant:
        return self.track.centre

    @property
    def duration(self) -> float:
        """Seconds, counting half an interval before the first pulse and after the last."""
        return float(np.ptp(self.track.time)) * self.pulses / max(self.pulses - 1, 1)

    def at(self, fractions: Array) -> Track:
        """The track at fractions of the aperture, −½ to ½, by cubics through the kept pulses."""
        known = (_kept(self.pulses) + 0.5) / self.pulses - 0.5
        count = min(4, len(known))
        first = np.clip(np.searchsorted(known, fractions) - count // 2, 0, len(known) - count)
        weights = np.zeros((len(fractions), len(known)))
        for k in range(count):
            others = known[first[:, None] + np.delete(np.arange(count), k)]
            ratios = (fractions[:, None] - others) / (known[first + k][:, None] - others)
            weights[np.arange(len(fractions)), first + k] = ratios.prod(axis=1)
        # A receive window may jump between pulses, so the receiver is first moved to a steady one.
        delay = np.full(len(known), self.track.window_delay.mean())
        moved = self.track.rx_position + self.track.rx_velocity * (delay - self.track.window_delay)[:, None]
        steady = replace(self.track, window_delay=delay, rx_position=moved)
        return replace(steady, **{name: weights @ getattr(steady, name) for name in ARRAYS})

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The path to each point: its mean over the aperture, and its trend from start to end.

        The mean sets the phase of an image, and stands in for range; the trend stands in for Doppler.
        """
        from geosar_cli.geometry.paths import columns_of, combine_paths

        track, weights = self._quadrature
        mean, trend = combine_paths(columns_of(points), track.antennas(), weights)
        return mean.reshape(points.shape[:-1]), trend.reshape(points.shape[:-1])

    def gradients(self, points: Array) -> tuple[Array, Array]:
        """How both moments change as a point moves: (..., 3) each."""
        track, weights = self._quadrature
        mean, trend = np.zeros(points.shape), np.zeros(points.shape)
        for k, (tx, rx) in enumerate(zip(track.tx_position, track.rx_position, strict=True)):
            back = unit(points - rx)
            slope = (unit(points - tx) + back) / (1 + back @ track.rx_velocity[k] / LIGHT_SPEED)[..., None]
            mean += weights[0, k] * slope
            trend += weights[1, k] * slope
        return mean, trend

    def line_of_sight(self, points: Array) -> Array:
        """East, north and up of the vector that turns motion into displacement toward the radar.

        It has unit length, but for a bistatic pass or a long curved one.
        """
        return dot(local_axes(points), -self.gradients(points)[0][..., None, :] / 2)

    def spectrum(self, point: Array, axes: Array) -> Spectrum:
        """The image's support at a point, in cycles for each of the two steps that are the rows of `axes`."""
        mean, trend = (axes @ gradient for gradient in self.gradients(point))
        return Spectrum(mean / self.wavelength, mean * self.bandwidth / LIGHT_SPEED, trend / self.wavelength)

    def wavenumbers(self, point: Array, axes: Array) -> tuple[Array, Array]:
        """Samples (n, 2) of that support along the true curve of the track, and their weights, which sum to one."""
        pulses, band = ((np.arange(count) + 0.5) / count - 0.5 for count in (96 + int(40 * self.turn), 64))
        track = self.at(pulses)
        slopes = (unit(point - track.tx_position) + unit(point - track.rx_position)) @ axes.T
        frequency = self.carrier_frequency + self.bandwidth * band
        weights = np.outer(taper(self.window, band), taper(self.window, pulses))
        return np.multiply.outer(frequency / LIGHT_SPEED, slopes).reshape(-1, 2), weights.ravel() / weights.sum()

    @cached_property
    def turn(self) -> float:
        """Radians through which the track's heading turns, roughly."""
        chords = unit(np.diff(self.track.tx_position[:: max(1, len(self.track) // 8)], axis=0))
        return float(np.nansum(np.arccos(np.clip(dot(chords[1:], chords[:-1]), -1, 1))))

    @cached_property
    def _quadrature(self) -> tuple[Track, Array]:
        """Gauss nodes along the track, and the weights of both moments."""
        count = 3 + int(2 * self.turn)
        # Gauss's rule for the window as its weight, from the Lanczos recurrence.
        x = (np.arange(min(self.pulses, 512)) + 0.5) / min(self.pulses, 512) - 0.5
        root = np.sqrt(np.maximum(taper(self.window, x), 0))
        basis = np.linalg.qr(root[:, None] * np.polynomial.legendre.legvander(2 * x, count - 1))[0]
        nodes, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
        weights = vectors[0] ** 2
        spread = weights @ nodes**2
        return self.at(nodes), np.stack([weights, weights * nodes / (spread or math.inf)])


def pixel_axes(grid: Grid, row: float, column: float, height: float) -> tuple[Array, Array]:
    """A pixel's position, and the level steps to the next row and the next column."""
    rows, columns = row + np.array([0, 0.5, -0.5, 0, 0]), column + np.array([0, 0, 0, 0.5, -0.5])
    points = grid.position(rows, columns, height)
    return points[0], points[1::2] - points[2::2]


def _kept(pulses: int) -> Array:
    return np.round(np.linspace(0, pulses - 1, min(pulses, _KEPT_PULSES))).astype(int)
