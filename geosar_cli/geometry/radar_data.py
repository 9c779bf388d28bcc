"""What every stage passes on: echoes, and the images made of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.beam import Beam
from geosar_cli.geometry.carrier import PathPolynomial, fitted, waves
from geosar_cli.geometry.datasets import map_dataset
from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import drape
from geosar_cli.geometry.track import Track
from geosar_cli.orbit.datetimes import datetimes, time_coordinate
from geosar_cli.orbit.ephemeris import XYZ, Orbit
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Band, Variable, dataset, described
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window, overlap, padded, unshared, whole

if TYPE_CHECKING:
    import xarray

RADAR_FACTS = ("carrier_frequency", "bandwidth", "sample_rate", "chirp_rate")
TRACK_VECTORS = {
    "tx_position": ("m", "ITRF position of the transmitter at transmission"),
    "rx_position": ("m", "ITRF position of the receiver at sample 0"),
    "rx_velocity": ("m s-1", "ITRF velocity of the receiver at sample 0"),
}
SURFACE = "height above the ellipsoid of the surface focused on"


def track_columns(track: Track, pulse: str) -> dict[str, Variable]:
    """All of a track but its times, along the dimension `pulse`."""
    delay = described((pulse,), track.window_delay, "s", "delay from transmission to sample 0")
    return {"window_delay": delay} | {
        name: described((pulse, "xyz"), getattr(track, name), *notes) for name, notes in TRACK_VECTORS.items()
    }


@dataclass(frozen=True)
class Echoes:
    """One recording. A point of amplitude a and two-way delay τ gives the compressed sample n as

        a · g · sinc(B·(window_delay + n/fs − τ)) · exp(−j2πf₀τ),

    where g is the gain of the `beam` toward it, or 1 without one. The loss with range has been made good.

    Parameters
    ----------
    samples : (pulse, sample) complex baseband
    track : the time, the receive window and both antennas of each pulse
    carrier_frequency, bandwidth, sample_rate : f₀, B and fs, Hz
    chirp_rate : Hz/s, signed; 0 for range-compressed echoes
    scene_centre : (3,) the ITRF point that the beam followed, m, if it is known
    aperture : the seconds that are meant for one image, if they are known
    beam : the antenna's pattern, and where it pointed in each pulse, if that is known
    noise_coefficient : given only if a² is the radar cross-section in m². Times the fourth power of the slant range
        in metres, it is the power of the thermal noise in a compressed sample; 0 for none
    """

    samples: Sliceable
    track: Track
    carrier_frequency: float
    bandwidth: float
    sample_rate: float
    chirp_rate: float = 0.0
    scene_centre: Array | None = None
    aperture: float | None = None
    beam: Beam | None = None
    noise_coefficient: float | None = None

    def __post_init__(self) -> None:
        if self.beam is not None and len(self.beam) != len(self.track):
            raise GeosarError(f"the beam has {len(self.beam)} directions, for {len(self.track)} pulses")
        if self.noise_coefficient is not None and not self.noise_coefficient >= 0:
            raise GeosarError("noise_coefficient must not be negative")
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
        """Of the carrier, m."""
        return LIGHT_SPEED / self.carrier_frequency

    @property
    def pulse_duration(self) -> float:
        """Of the chirp, s; 0 for range-compressed echoes."""
        return self.bandwidth / abs(self.chirp_rate) if self.chirp_rate else 0.0

    def with_orbit(self, orbit: Orbit) -> Echoes:
        """The same echoes with the satellite's positions from another orbit. A fixed receiver stays.

        Parameters
        ----------
        orbit : must cover the recording, and lie within 100 km of its track
        """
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

    def part(self, index: int, count: int) -> Echoes:
        """One of some equal sub-apertures.

        Parameters
        ----------
        index : which, counted from 1
        count : how many the recording is divided into
        """
        span = float(np.ptp(self.track.time)) * len(self.track) / max(len(self.track) - 1, 1)
        return self.cut(self.track.centre + span * ((index - 0.5) / count - 0.5), span / count)

    def cut(self, centre: Instant, duration: float) -> Echoes:
        """A sub-aperture, which must lie within the recording.

        Parameters
        ----------
        centre : its middle
        duration : its length, s
        """
        time = self.track.time - (centre - self.track.epoch)
        if np.any(np.diff(time) < 0):
            raise GeosarError("the pulses are not in order of time, so no sub-aperture can be cut")
        slack = np.diff(time).max(initial=0) + 1e-3
        first, last = np.searchsorted(time, [-duration / 2, duration / 2])
        if time[0] > slack - duration / 2 or time[-1] < duration / 2 - slack or last - first < 2:
            start, stop = (self.track.epoch + self.track.time[k] for k in (0, -1))
            held = 2 * min(-time[0], time[-1])
            mend = f"choose a --duration of {math.floor(100 * held) / 100:g} s or less, or record for longer"
            if held < 4 * slack:
                mend = "choose a time within it, or the echoes of that pass"
            elif duration <= held:
                mend = "that is under two pulses, so choose a longer --duration"
            raise GeosarError(
                f"the recording, from {start} to {stop}, does not hold {duration:g} s around {centre}; {mend}"
            )
        return pulses_of(self, slice(int(first), int(last)))

    def to_xarray(self) -> xarray.Dataset:
        """`echo` (time, delay), lazily, with the track. `delay` counts from each pulse's `window_delay`."""
        variables = {"echo": Band(self.samples, "", "complex baseband echo")} | track_columns(self.track, "time")
        delay = np.arange(self.samples.shape[1]) / self.sample_rate
        coordinates = {
            "time": Variable(
                ("time",), datetimes(self.track.epoch, self.track.time), {"long_name": "time of transmission"}
            ),
            "delay": described(("delay",), delay, "s", "time since sample 0"),
            "xyz": XYZ,
        }
        attributes = {name: getattr(self, name) for name in RADAR_FACTS} | {"crs": "EPSG:4978"}
        return dataset(variables, coordinates, attributes, ("time", "delay"))


def pulses_of(echoes: Echoes, run: slice) -> Echoes:
    """Some consecutive pulses, given with explicit bounds."""

    def fetch(window: Window) -> Array:
        pulses = slice(window[0].start + run.start, window[0].stop + run.start)
        return unshared(echoes.samples[pulses, window[1]], echoes.samples)

    samples = Lazy((run.stop - run.start, echoes.samples.shape[1]), np.complex64, fetch)
    return replace(echoes, samples=samples, track=echoes.track[run], beam=echoes.beam and echoes.beam[run])


@dataclass(frozen=True)
class Slc:
    """A single-look complex image on a map. A target of complex amplitude a on a pixel centre has the value a.

    Parameters
    ----------
    grid : its pixels
    values : (row, column) complex; NaN where there are none
    height : (row, column) of the surface that it was focused on, m above the ellipsoid
    aperture : the radar and the track of its pass. An image from another processor has neither this nor `height`
    notes : what a stage measured on the way, such as the offsets of a coregistration
    path_shift : (row, column) two-way path by which resampling has brought each pixel's envelope forward, m
    partners : the other passes of a synthesized image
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
        """All the passes in the image, the first one first."""
        return [self.aperture, *self.partners] if self.aperture else []

    def points(self, window: Window) -> Array:
        """ITRF positions (row, column, 3) of pixels on the surface, m; NaN beyond the grid.

        Parameters
        ----------
        window : slices of rows and columns with explicit bounds, which may reach beyond the grid
        """
        if self.height is None:
            raise GeosarError(
                "the image does not say what surface it was focused on; `geosar focus` makes one that does"
            )
        return drape(self.grid, window, padded(self.height, window))

    def points_around(self, window: Window) -> Array:
        """As `points`, but with the surface carried on, level, beyond the grid and across its voids.

        Parameters
        ----------
        window : slices of rows and columns with explicit bounds, which may reach beyond the grid
        """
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
        """The phase ramp exp(+j2π·path/λ) of the mean two-way path; ones for an image without geometry.

        Divide by it before you interpolate or filter, and multiply afterwards.

        Parameters
        ----------
        window : slices of rows and columns with explicit bounds, which may reach beyond the grid
        """
        if self.aperture is None:
            return np.ones((1, 1), np.complex64)
        return waves(self._carrier_path(window), self.aperture.wavelength)

    def _carrier_path(self, window: Window) -> Array:
        if self.height is None or self._polynomial is None:
            return self._mean_path(self.points(window))
        return self._polynomial.over(window, padded(self.height, window))

    def _mean_path(self, points: Array) -> Array:
        return np.asarray(sum(each.carrier_path(points) for each in self.apertures)) / len(self.apertures)

    @cached_property
    def _polynomial(self) -> PathPolynomial | None:
        return None if any(each.sweeps for each in self.apertures) else fitted(self.grid, self._mean_path)

    def to_xarray(self) -> xarray.Dataset:
        """`slc` and `height` (y, x), lazily, at the `time` of the pass."""
        return _image_dataset(self, image_bands(self), {})


@dataclass(frozen=True)
class Volume:
    """A 3-D image: one pass focused at several heights.

    Parameters
    ----------
    levels : m above the DEM, or without one above the ellipsoid
    images : one for each level, as `focus_stack` gives them
    """

    levels: Sequence[float]
    images: Sequence[Slc]

    def to_xarray(self) -> xarray.Dataset:
        """`slc` and `height` (level, y, x), lazily."""
        return _image_dataset(self.images[0], *volume_parts(self))


def image_bands(image: Slc) -> dict[str, Band]:
    bands = {"slc": Band(image.values, "", "single-look complex image")}
    if image.height is not None:
        bands["height"] = Band(image.height, "m", SURFACE)
    if image.path_shift is not None:
        bands["path_shift"] = Band(image.path_shift, "m", "two-way path by which resampling advanced the envelope")
    return bands


def volume_parts(volume: Volume) -> tuple[dict[str, Band], dict[str, Variable]]:
    """Its bands, and the coordinate that they are stacked along."""
    bands = {
        f"{name}[{index}]": replace(band, axis="level")
        for index, image in enumerate(volume.images)
        for name, band in image_bands(image).items()
    }
    return bands, {
        "level": described(("level",), volume.levels, "m", "height above the DEM, or else above the ellipsoid")
    }


def _image_dataset(image: Slc, bands: dict[str, Band], coordinates: dict[str, Variable]) -> xarray.Dataset:
    if not (aperture := image.aperture):
        return map_dataset(image.grid, bands, coordinates)
    time = time_coordinate(None, [aperture.time], "centre of the pass")
    facts = {name: getattr(aperture, name) for name in ("wavelength", "bandwidth", "duration", "window")}
    return map_dataset(image.grid, bands, coordinates | {"time": time}, **facts)
