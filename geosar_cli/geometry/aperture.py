"""What an image must know of its pass: the radar, and a few pulses of its track.

Let P(p, x) be the two-way path to a point p, in metres, at the fraction x of the aperture, −½ to ½. Two moments,
averaged ⟨·⟩ with the azimuth window as weight, play the parts of range and Doppler on a curved track:

    mean(p)  = ⟨P⟩            the image's carrier is exp(j2π·mean/λ)
    trend(p) = ⟨x·P⟩ / ⟨x²⟩   the Doppler centroid is −trend/(λT), for an aperture of T seconds

Their gradients follow from ∇P = (u_tx + u_rx) / (1 + u_rx·v_rx/c), with unit vectors u from each antenna to p.
The image's spectrum is centred on ∇mean/λ, and has the sides ∇mean·B/c in range and ∇trend/λ in azimuth.

Under a beam that sweeps past, each pixel has its own part of the aperture (`_strip`), and x counts along that part.
`_quadrature` takes the means, and `_gain` has the beam's part in them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from geosar_cli.geometry._gain import main_lobe_gain, weighting, window_loss
from geosar_cli.geometry._quadrature import KEPT_PULSES, gauss_rule, kept_fractions, kept_pulses, track_between
from geosar_cli.geometry.beam import Beam, phase_centres
from geosar_cli.geometry.earth import LIGHT_SPEED, dot, local_axes, unit
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.spectrum import Spectrum
from geosar_cli.geometry.track import Track
from geosar_cli.geometry.windows import taper
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array

if TYPE_CHECKING:
    from geosar_cli.geometry._strip import Strip

LEAST_GAIN = 0.4  # mean two-way amplitude that is imaged: −8 dB, a little beyond the half-power footprint's −6 dB
# Widths of the beam that must pass a point for it to get an aperture of its own. With less, the gain at the edge of
# what is imaged stays above 0.15, so every pulse has seen it.
_SWEEP = 0.5


@dataclass(frozen=True)
class Aperture:
    """The geometry of a focused pass, which an image carries as `aperture`.

    Parameters
    ----------
    track : an even selection of at most 65 of the pulses, the first and last included
    pulses : how many were focused
    carrier_frequency, bandwidth : Hz
    window : the taper in range and azimuth: "none", "hamming", "hann", "blackman" or "taylor"
    beam : at the pulses of `track`, if the echoes said where it pointed
    noise_coefficient : as of the `Echoes`; None for an image that is not calibrated
    corrections : the effects of the `Screens` that were taken out of it
    """

    track: Track
    pulses: int
    carrier_frequency: float
    bandwidth: float
    window: str = "none"
    beam: Beam | None = None
    noise_coefficient: float | None = None
    corrections: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        track: Track,
        carrier_frequency: float,
        bandwidth: float,
        window: str = "none",
        beam: Beam | None = None,
        noise_coefficient: float | None = None,
    ) -> "Aperture":
        """The aperture of a whole track.

        Parameters
        ----------
        track : every pulse that is focused, in order
        carrier_frequency, bandwidth : Hz
        window : the taper in range and azimuth: "none", "hamming", "hann", "blackman" or "taylor"
        beam, noise_coefficient : as of the `Echoes`
        """
        kept = kept_pulses(len(track))
        return cls(
            track[kept], len(track), carrier_frequency, bandwidth, window, beam and beam[kept], noise_coefficient
        )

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
        return track_between(self.track, kept_fractions(self.pulses), fractions)

    def moments(self, points: Array, pixels: Array | None = None) -> tuple[Array, Array]:
        """The two-way path to each point: its mean over the aperture, and its trend from start to end.

        Parameters
        ----------
        points : (..., 3) ITRF, m
        pixels : (..., 3) under a beam that sweeps, the points whose apertures to take; by default their own

        Returns
        -------
        mean : (...) m, weighted by the window; it sets the image's phase, and is about twice the slant range
        trend : (...) m, the rise of the best straight line over the aperture: −wavelength·duration·Doppler
        """
        from geosar_cli.geometry.paths import columns_of, combine_paths

        nodes, track, weights = self._quadrature
        if self._strip:
            mean, trend = self._strip.moments(points, points if pixels is None else pixels, nodes, weights)
            return mean, trend
        mean, trend = combine_paths(columns_of(points), track.antennas(), weights)
        return mean.reshape(points.shape[:-1]), trend.reshape(points.shape[:-1])

    def gradients(self, points: Array, pixels: Array | None = None) -> tuple[Array, Array]:
        """The gradients of both `moments` with respect to the point, with its aperture held fixed.

        Parameters
        ----------
        points : (..., 3) ITRF, m
        pixels : (..., 3) under a beam that sweeps, the points whose apertures to take; by default their own

        Returns
        -------
        mean, trend : (..., 3) ITRF, metres of path for a metre of motion
        """
        nodes, track, weights = self._quadrature
        states: Any = zip(track.tx_position, track.rx_position, track.rx_velocity / LIGHT_SPEED, strict=True)
        if strip := self._strip:
            middle, length = strip.apertures(points if pixels is None else pixels)
            tables = (np.moveaxis(strip.antennas(middle + length * node), 0, -1) for node in nodes)
            flight = track.window_delay[0] * LIGHT_SPEED
            states = ((each[..., :3], each[..., 3:6] + flight * each[..., 6:9], each[..., 6:9]) for each in tables)
        mean, trend = np.zeros(points.shape), np.zeros(points.shape)
        for k, (tx, rx, drift) in enumerate(states):
            back = unit(points - rx)
            gradient = (unit(points - tx) + back) / (1 + (dot(back, drift) if strip else back @ drift))[..., None]
            mean += weights[0, k] * gradient
            trend += weights[1, k] * gradient
        return mean, trend

    def carrier_path(self, points: Array) -> Array:
        """The path (...), in metres, whose phase 2π·path/λ is the image's carrier: the mean, for a fixed aperture.

        Parameters
        ----------
        points : (..., 3) ITRF, m
        """
        nodes, _, weights = self._quadrature
        return self._strip.carrier_path(points, nodes, weights) if self._strip else self.moments(points)[0]

    @property
    def sweeps(self) -> bool:
        """Whether the beam moves so far over the ground that each pixel has an aperture of its own."""
        return self._strip is not None

    @property
    def dwell(self) -> float:
        """The share of the recording that makes the aperture of a pixel in the middle of the beam."""
        return self._strip.dwell if self._strip else 1.0

    def span(self, points: Array) -> tuple[Array, Array]:
        """The start and the stop (...) of each point's aperture, as fractions −½ to ½; NaN outside the beam.

        Parameters
        ----------
        points : (..., 3) ITRF, m
        """
        if self._strip:
            return self._strip.spans(points)
        blank = np.where(self.mean_gain(points) >= LEAST_GAIN, 0.0, np.nan)
        return blank - 0.5, blank + 0.5

    def mean_gain(self, points: Array) -> Array:
        """The beam's two-way amplitude (...) over the whole recording, weighted by the window; 1 without a beam.

        It is zero for a point that is far outside the beam, whatever sidelobe lights it.

        Parameters
        ----------
        points : (..., 3) ITRF, m
        """
        if self.beam is None:
            return np.ones(points.shape[:-1])
        nodes, track, weights = self._quadrature
        return main_lobe_gain(self.beam_at(nodes), track, weights[0], points)

    def beam_at(self, fractions: Array) -> Beam:
        """The beam between the kept pulses.

        Parameters
        ----------
        fractions : (n,) of the whole recording, −½ at its start to ½ at its end
        """
        assert self.beam is not None
        known = kept_fractions(self.pulses)
        beyond = (fractions - np.clip(fractions, known[0], known[-1])) * (len(known) - 1)
        return self.beam.between(np.interp(fractions, known, np.arange(len(known))) + beyond)

    def noise_power(self, points: Array) -> Array:
        """The mean power (...) of the thermal noise in a pixel; NaN outside the beam, or if it is not known.

        With the weights w_p of a pixel's pulses, it is noise_coefficient·R⁴·⟨W²⟩·Σw_p², for the range window W.

        Parameters
        ----------
        points : (..., 3) ITRF, m
        """
        start, stop = self.span(points)
        weights, _ = weighting(self, self._strip, points)
        per_pulse = (
            np.nan if self.noise_coefficient is None else self.noise_coefficient * (self.moments(points)[0] / 2) ** 4
        )
        return per_pulse * window_loss(self.window) * np.mean(weights**2, axis=-1) / (self.pulses * (stop - start))

    def cell_area(self, points: Array, normals: Array) -> Array:
        """The square metres (...) of a plane whose clutter adds its power to a pixel: |I|² = σ⁰ × this, on average.

        It is one over the area of the spectrum in that plane, times the windows' and the pattern's broadening.

        Parameters
        ----------
        points : (..., 3) ITRF, m
        normals : (..., 3) ITRF unit vectors normal to the plane
        """
        mean, trend = self.gradients(points)
        area = abs(dot(np.cross(mean, trend), normals)) * self.bandwidth / (LIGHT_SPEED * self.wavelength)
        weights, gain = weighting(self, self._strip, points)
        with np.errstate(divide="ignore"):
            return window_loss(self.window) * np.mean((weights * gain) ** 2, axis=-1) / area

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
        weights : (n,) of the window and the pattern, which sum to one
        """
        # A track that turns sweeps a longer curve of wavenumbers, so it gets more samples.
        pulses, band = ((np.arange(count) + 0.5) / count - 0.5 for count in (96 + int(40 * self.turn), 64))
        middle, length = self._strip.apertures(point) if self._strip else (0.0, 1.0)
        track = self.at(middle + length * pulses)
        tapered = self.beam and not self._strip
        gain = self.beam_at(pulses).gain(phase_centres(track), point) if tapered else 1.0
        gradients = (unit(point - track.tx_position) + unit(point - track.rx_position)) @ axes.T
        frequency = self.carrier_frequency + self.bandwidth * band
        weights = np.outer(taper(self.window, band), gain * taper(self.window, pulses))
        return np.multiply.outer(frequency / LIGHT_SPEED, gradients).reshape(-1, 2), weights.ravel() / weights.sum()

    @cached_property
    def turn(self) -> float:
        """Radians through which the track's heading turns, roughly."""
        chords = unit(np.diff(self.track.tx_position[:: max(1, len(self.track) // 8)], axis=0))
        return float(np.nansum(np.arccos(np.clip(dot(chords[1:], chords[:-1]), -1, 1))))

    @cached_property
    def _quadrature(self) -> tuple[Array, Track, Array]:
        """The nodes of a Gauss quadrature, the track there, and the weights (2, node) that give both moments."""
        nodes, weights = gauss_rule(self.window, self.pulses, self.turn)
        return nodes, self.at(nodes), weights

    @cached_property
    def _strip(self) -> "Strip | None":
        if self.beam is None or self.pulses < 2:
            return None
        from geosar_cli.geometry._strip import Strip

        fractions = np.linspace(-0.5, 0.5, KEPT_PULSES)
        strip = Strip(self.at(fractions), self.beam_at(fractions))
        sines = strip.beam.sines(phase_centres(strip.track), strip.trace[len(fractions) // 2])
        return strip if (np.ptp(sines, axis=-1) / self.beam.pattern.widths).max() > _SWEEP else None


def pixel_axes(grid: Grid, row: float, column: float, height: float) -> tuple[Array, Array]:
    """A pixel's position (3,), and the level steps (2, 3) to the next row and the next column: ITRF, m."""
    rows, columns = row + np.array([0, 0.5, -0.5, 0, 0]), column + np.array([0, 0, 0, 0.5, -0.5])
    points = grid.position(rows, columns, height)
    return points[0], points[1::2] - points[2::2]
