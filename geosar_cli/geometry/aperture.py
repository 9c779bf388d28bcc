"""What an image must know of its pass: the radar, and a few pulses of its track.

Let P(p, x) be the two-way path to a point p, in metres, at the fraction x of the aperture, −½ to ½. Two moments,
averaged ⟨·⟩ with the azimuth window as weight, play the parts of range and Doppler on a curved track:

    mean(p)  = ⟨P⟩            the image's carrier is exp(j2π·mean/λ)
    trend(p) = ⟨x·P⟩ / ⟨x²⟩   the Doppler centroid is −trend/(λT), for an aperture of T seconds

Their gradients follow from ∇P = (u_tx + u_rx) / (1 + u_rx·v_rx/c), with unit vectors u from each antenna to p.
The image's spectrum is centred on ∇mean/λ, and has the sides ∇mean·B/c in range and ∇trend/λ in azimuth.
"""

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

_KEPT_PULSES = 65  # stored with every image: more would follow a curved track better, in a larger header
_WINDOW_SAMPLES = 512  # at most, of the window from which Gauss's rule is built; trades its accuracy for time


@dataclass(frozen=True)
class Aperture:
    """The geometry of a focused pass, which an image carries as `aperture`.

    Parameters
    ----------
    track : an even selection of at most 65 of the pulses, the first and last included
    pulses : how many were focused
    carrier_frequency, bandwidth : Hz
    window : the taper in range and azimuth: "none", "hamming", "hann", "blackman" or "taylor"
    """

    track: Track
    pulses: int
    carrier_frequency: float
    bandwidth: float
    window: str = "none"

    @classmethod
    def of(cls, track: Track, carrier_frequency: float, bandwidth: float, window: str = "none") -> "Aperture":
        """The aperture of a whole track.

        Parameters
        ----------
        track : every pulse that is focused, in order
        carrier_frequency, bandwidth : Hz
        window : the taper in range and azimuth: "none", "hamming", "hann", "blackman" or "taylor"
        """
        return cls(track[_kept(len(track))], len(track), carrier_frequency, bandwidth, window)

    @property
    def wavelength(self) -> float:
        """Of the carrier, m."""
        return LIGHT_SPEED / self.carrier_frequency

    @property
    def time(self) -> Instant:
        """The moment halfway between the first pulse and the last."""
        return self.track.centre

    @property
    def duration(self) -> float:
        """Seconds, counting half an interval before the first pulse and after the last."""
        return float(np.ptp(self.track.time)) * self.pulses / max(self.pulses - 1, 1)

    def at(self, fractions: Array) -> Track:
        """The track between the kept pulses, by cubic Lagrange interpolation.

        Parameters
        ----------
        fractions : (n,) of the aperture, −½ at its start to ½ at its end

        Returns
        -------
        track : of n pulses, all with the mean window delay
        """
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
        """The two-way path to each point: its mean over the aperture, and its trend from start to end.

        Parameters
        ----------
        points : (..., 3) ITRF, m

        Returns
        -------
        mean : (...) m, weighted by the window; it sets the image's phase, and is about twice the slant range
        trend : (...) m, the rise of the best straight line over the aperture: −wavelength·duration·Doppler
        """
        from geosar_cli.geometry.paths import columns_of, combine_paths

        track, weights = self._quadrature
        mean, trend = combine_paths(columns_of(points), track.antennas(), weights)
        return mean.reshape(points.shape[:-1]), trend.reshape(points.shape[:-1])

    def gradients(self, points: Array) -> tuple[Array, Array]:
        """The gradients of both `moments` with respect to the point.

        Parameters
        ----------
        points : (..., 3) ITRF, m

        Returns
        -------
        mean, trend : (..., 3) ITRF, metres of path for a metre of motion
        """
        track, weights = self._quadrature
        mean, trend = np.zeros(points.shape), np.zeros(points.shape)
        for k, (tx, rx) in enumerate(zip(track.tx_position, track.rx_position, strict=True)):
            back = unit(points - rx)
            gradient = (unit(points - tx) + back) / (1 + back @ track.rx_velocity[k] / LIGHT_SPEED)[..., None]
            mean += weights[0, k] * gradient
            trend += weights[1, k] * gradient
        return mean, trend

    def line_of_sight(self, points: Array) -> Array:
        """The vector from the ground toward the radar, −∇mean/2, whose product with a motion is the displacement.

        It has unit length, but is shorter for a bistatic pass or a long curved one.

        Parameters
        ----------
        points : (..., 3) ITRF, m

        Returns
        -------
        line_of_sight : (..., 3) east, north and up at each point
        """
        return dot(local_axes(points), -self.gradients(points)[0][..., None, :] / 2)

    def spectrum(self, point: Array, axes: Array) -> Spectrum:
        """The parallelogram that the image's spectrum fills around a point, if the track is nearly straight.

        Parameters
        ----------
        point : (3,) ITRF, m
        axes : (2, 3) ITRF, m: two steps on the ground, such as to the next row and the next column

        Returns
        -------
        spectrum : in cycles for each of the two steps
        """
        mean, trend = (axes @ gradient for gradient in self.gradients(point))
        return Spectrum(mean / self.wavelength, mean * self.bandwidth / LIGHT_SPEED, trend / self.wavelength)

    def wavenumbers(self, point: Array, axes: Array) -> tuple[Array, Array]:
        """Samples of the image's spectrum along the true curve of the track: k = (f/c)·(u_tx + u_rx).

        f runs over the band, and the unit vectors u, from each antenna to the point, over the aperture.

        Parameters
        ----------
        point : (3,) ITRF, m
        axes : (2, 3) ITRF, m: two steps on the ground, such as to the next row and the next column

        Returns
        -------
        wavenumbers : (n, 2) cycles for each of the two steps
        weights : (n,) of the window, which sum to one
        """
        # A track that turns sweeps a longer curve of wavenumbers, so it gets more samples.
        pulses, band = ((np.arange(count) + 0.5) / count - 0.5 for count in (96 + int(40 * self.turn), 64))
        track = self.at(pulses)
        gradients = (unit(point - track.tx_position) + unit(point - track.rx_position)) @ axes.T
        frequency = self.carrier_frequency + self.bandwidth * band
        weights = np.outer(taper(self.window, band), taper(self.window, pulses))
        return np.multiply.outer(frequency / LIGHT_SPEED, gradients).reshape(-1, 2), weights.ravel() / weights.sum()

    @cached_property
    def turn(self) -> float:
        """Radians through which the track's heading turns, roughly."""
        chords = unit(np.diff(self.track.tx_position[:: max(1, len(self.track) // 8)], axis=0))
        return float(np.nansum(np.arccos(np.clip(dot(chords[1:], chords[:-1]), -1, 1))))

    @cached_property
    def _quadrature(self) -> tuple[Track, Array]:
        """The track at the nodes of a Gauss quadrature, and the weights (2, node) that give both moments."""
        # Three nodes are exact for a path of degree four in time, and one is added for each half radian of turn.
        count = 3 + int(2 * self.turn)
        # Gauss's rule with the window as its weight: the eigenvalues of the Jacobi matrix are the nodes.
        x = (np.arange(min(self.pulses, _WINDOW_SAMPLES)) + 0.5) / min(self.pulses, _WINDOW_SAMPLES) - 0.5
        root = np.sqrt(np.maximum(taper(self.window, x), 0))
        basis = np.linalg.qr(root[:, None] * np.polynomial.legendre.legvander(2 * x, count - 1))[0]
        nodes, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
        weights = vectors[0] ** 2
        variance = weights @ nodes**2
        return self.at(nodes), np.stack([weights, weights * nodes / (variance or math.inf)])


def pixel_axes(grid: Grid, row: float, column: float, height: float) -> tuple[Array, Array]:
    """A pixel's position (3,), and the level steps (2, 3) to the next row and the next column: ITRF, m."""
    rows, columns = row + np.array([0, 0.5, -0.5, 0, 0]), column + np.array([0, 0, 0, 0.5, -0.5])
    points = grid.position(rows, columns, height)
    return points[0], points[1::2] - points[2::2]


def _kept(pulses: int) -> Array:
    return np.round(np.linspace(0, pulses - 1, min(pulses, _KEPT_PULSES))).astype(int)
