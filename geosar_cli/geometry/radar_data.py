"""The two things that every stage passes on: echoes, and the images made of them."""

from dataclasses import dataclass, field, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import drape
from geosar_cli.geometry.track import Track
from geosar_cli.orbit.ephemeris import Orbit
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.fft import phasors
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window, overlap, padded, whole


@dataclass(frozen=True)
class Echoes:
    """Complex baseband `samples` (pulse, sample). Frequencies are in Hz.

    `chirp_rate` is in Hz/s, and 0 for range-compressed echoes. `scene_centre` is the ITRF point that the
    beam followed and `aperture` the seconds meant for one image, where these are known.
    """

    samples: Sliceable
    track: Track
    carrier_frequency: float
    bandwidth: float
    sample_rate: float
    chirp_rate: float = 0.0
    scene_centre: Array | None = None
    aperture: float | None = None

    def __post_init__(self) -> None:
        if len(self.samples.shape) != 2 or self.samples.shape[0] != len(self.track) or not self.samples.shape[1]:
            raise GeosarError(f"the echoes have the shape {self.samples.shape}, for {len(self.track)} pulses")
        if not 0 < self.bandwidth <= self.sample_rate * (1 + 1e-9) or not self.bandwidth < 2 * self.carrier_frequency:
            raise GeosarError(
                f"a bandwidth of {self.bandwidth:g} Hz does not fit a sample rate of {self.sample_rate:g} Hz and "
                f"a carrier of {self.carrier_frequency:g} Hz; all three must be in hertz"
            )
        if not self.pulse_duration * self.sample_rate < self.samples.shape[1]:
            raise GeosarError(
                f"a chirp rate of {self.chirp_rate:g} Hz/s makes the pulse longer than the recording of it"
            )

    @property
    def wavelength(self) -> float:
        return LIGHT_SPEED / self.carrier_frequency

    @property
    def pulse_duration(self) -> float:
        return self.bandwidth / abs(self.chirp_rate) if self.chirp_rate else 0.0

    def with_orbit(self, orbit: Orbit) -> "Echoes":
        """The same echoes with the satellite's positions from another orbit. A fixed receiver stays."""
        track = self.track
        offsets = track.time - (track.centre - track.epoch)
        sent = orbit.state(track.centre, offsets).position
        if (apart := np.linalg.norm(sent - track.tx_position, axis=1).max()) > 1e5:
            raise GeosarError(
                f"the orbit is {apart / 1e3:.0f} km from the track in the echoes; is it this satellite's?"
            )
        track = replace(track, tx_position=sent)
        if np.ptp(track.rx_position, axis=0).any():
            heard = orbit.state(track.centre, offsets + track.window_delay)
            track = replace(track, rx_position=heard.position, rx_velocity=heard.velocity)
        return replace(self, track=track)

    def part(self, index: int, count: int) -> "Echoes":
        """One of `count` equal sub-apertures, counted from 1."""
        span = float(np.ptp(self.track.time)) * len(self.track) / max(len(self.track) - 1, 1)
        return self.cut(self.track.centre + span * ((index - 0.5) / count - 0.5), span / count)

    def cut(self, centre: Instant, duration: float) -> "Echoes":
        """The sub-aperture of `duration` seconds around `centre`, which must lie within the recording."""
        time = self.track.time - (centre - self.track.epoch)
        if np.any(np.diff(time) < 0):
            raise GeosarError("the pulses are not in order of time, so no sub-aperture can be cut")
        slack = np.diff(time).max(initial=0) + 1e-3
        first, last = np.searchsorted(time, [-duration / 2, duration / 2])
        if time[0] > slack - duration / 2 or time[-1] < duration / 2 - slack or last - first < 2:
            start, stop = (self.track.epoch + self.track.time[k] for k in (0, -1))
            raise GeosarError(
                f"the recording, from {start} to {stop}, does not hold {duration:g} s around {centre}; "
                "choose a shorter --duration, or record for longer"
            )

        def fetch(window: Window) -> Array:
            return self.samples[slice(window[0].start + first, window[0].stop + first), window[1]]

        samples = Lazy((int(last - first), self.samples.shape[1]), np.complex64, fetch)
        return replace(self, samples=samples, track=self.track[first:last])


@dataclass(frozen=True)
class Slc:
    """A single-look complex image on a surface, whose `height` is in metres above the ellipsoid.

    An image from another processor has neither `height` nor `aperture`. `notes` holds what a stage
    measured on the way, such as the offsets of a coregistration. `path_shift` is the two-way path, in
    metres, by which resampling has brought each pixel's envelope forward. A synthesized image has its other
    passes as `partners`.
    """

    grid: Grid
    values: Sliceable
    height: Sliceable | None = None
    aperture: Aperture | None = None
    notes: dict[str, Array] = field(default_factory=dict)
    path_shift: Sliceable | None = None
    partners: tuple[Aperture, ...] = ()

    @property
    def apertures(self) -> list[Aperture]:
        return [self.aperture, *self.partners] if self.aperture else []

    def points(self, window: Window) -> Array:
        """ITRF positions of a window's pixels; NaN beyond the grid."""
        if self.height is None:
            raise GeosarError(
                "the image does not say what surface it was focused on; `geosar focus` makes one that does"
            )
        return drape(self.grid, window, padded(self.height, window))

    def points_around(self, window: Window) -> Array:
        """As `points`, but with the surface carried on, level, beyond the grid and across its voids."""
        assert self.height is not None
        shared = overlap(window, whole(self.grid.shape))
        height = np.pad(
            self.height[shared],
            [(a.start - b.start, b.stop - a.stop) for a, b in zip(shared, window, strict=True)],
            mode="edge",
        )
        if (void := np.isnan(height)).any():
            height[void] = 0 if void.all() else height[~void].mean()
        return drape(self.grid, window, height)

    def carrier(self, window: Window) -> Array:
        """The range-phase ramp to take off before filtering, and put back after; ones without geometry."""
        if self.aperture is None:
            return np.ones((1, 1), np.complex64)
        points = self.points(window)
        cycles = sum(each.moments(points)[0] for each in self.apertures) / (
            len(self.apertures) * self.aperture.wavelength
        )
        return phasors(np.asarray(cycles))
