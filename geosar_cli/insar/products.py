"""Interferograms, wrapped and unwrapped, and the heights made of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.datasets import map_dataset
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.layover import flag_bands
from geosar_cli.geometry.radar_data import SURFACE
from geosar_cli.geometry.screens import spelled
from geosar_cli.orbit.datetimes import time_coordinate
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Sliceable, Window

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Pair:
    """The two passes of an interferogram, and the `height` of the surface that both were focused on.

    `relative_looks` (row, column) are the independent looks of a pixel over those in the middle of the grid. They
    differ over a wide swath, as its resolution does; None where they do not.
    """

    reference: Aperture
    secondary: Aperture
    height: Sliceable
    relative_looks: Sliceable | None = None


@dataclass(frozen=True)
class Origin:
    """What is known of another producer's pair: its two times, and perhaps its east, north and up to the satellite.

    `corrections` are the effects of the `Screens` that geosar has taken out of it. The `wavelength`, m, is NaN if
    nobody has said it.
    """

    reference: Instant
    secondary: Instant
    wavelength: float
    sight: tuple[Sliceable, Sliceable, Sliceable] | None = None
    corrections: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Screen:
    """A phase that was taken out, and its sigma, in radians; smoothed over `width` metres at half maximum."""

    phase: Sliceable
    sigma: Sliceable
    width: float


@dataclass(frozen=True)
class Interferogram:
    """reference × conj(secondary): a positive phase means that the secondary's range is longer.

    Parameters
    ----------
    grid : its pixels
    values : (row, column) complex
    coherence : (row, column) 0 to 1
    looks : the independent samples behind a pixel's phase, in the middle of the grid
    pair : the two passes; None for images from other processors
    pixels_per_window : how many pixels share one estimate, through smoothing
    leakage : (row, column) rad RMS, the phase error from a curved track's far sidelobes; None for a straight one
    origin : the dates of another processor's images, in place of `pair`, if they are known
    """

    grid: Grid
    values: Sliceable
    coherence: Sliceable
    looks: float
    pair: Pair | None = None
    pixels_per_window: float = 1.0
    leakage: Sliceable | None = None
    origin: Origin | None = None

    def to_xarray(self) -> xarray.Dataset:
        """`interferogram` and `coherence` (y, x), lazily, with `reference_time` and `secondary_time`."""
        return _pair_dataset(self, interferogram_bands(self), self.origin or _origin_of(self.pair))


@dataclass(frozen=True)
class Unwrapped:
    """An unwrapped interferogram.

    Parameters
    ----------
    grid : its pixels
    phase : (row, column) rad, positive where the secondary's range is longer
    coherence : (row, column) 0 to 1
    component : (row, column) the connected region, within which the phase is consistent; 0 is not to be trusted
    looks, pair, pixels_per_window, leakage : as of an `Interferogram`
    ionosphere : the screen that `correct_ionosphere` took out
    origin : what is known of another producer's pair, in place of `pair`
    """

    grid: Grid
    phase: Sliceable
    coherence: Sliceable
    component: Sliceable
    looks: float
    pair: Pair | None = None
    pixels_per_window: float = 1.0
    ionosphere: Screen | None = None
    origin: Origin | None = None
    leakage: Sliceable | None = None

    @property
    def times(self) -> tuple[Instant, Instant]:
        """Of the reference and the secondary."""
        if self.origin:
            return self.origin.reference, self.origin.secondary
        return self.require_pair().reference.time, self.require_pair().secondary.time

    @property
    def wavelength(self) -> float:
        """Of the carrier, m."""
        if self.origin and np.isnan(self.origin.wavelength):
            raise GeosarError("the interferogram does not say what its wavelength is; give it to `interfere`")
        return self.origin.wavelength if self.origin else self.require_pair().reference.wavelength

    @property
    def corrections(self) -> frozenset[str]:
        """What screens took out of both passes: some of "troposphere", "ionosphere", "tide" and "variation"."""
        if self.pair:
            return self.pair.reference.corrections & self.pair.secondary.corrections
        return self.origin.corrections if self.origin else frozenset()

    def require_pair(self) -> Pair:
        """The `pair`, or an error if the interferogram has none."""
        if self.pair is None:
            raise GeosarError(
                "the interferogram does not carry the tracks of its passes; it must come from images of `geosar focus`"
            )
        return self.pair

    def to_xarray(self) -> xarray.Dataset:
        """`phase`, `coherence` and `component` (y, x), lazily, with `reference_time` and `secondary_time`."""
        return _pair_dataset(self, unwrapped_bands(self), self.origin or _origin_of(self.pair))


@dataclass(frozen=True)
class HeightMap:
    """The terrain, with each height where it truly stands.

    Parameters
    ----------
    grid : its pixels
    height, sigma : (row, column) m above the ellipsoid, and their standard deviation
    ambiguity : the height of one fringe, m
    datum : in words, what fixed the level
    layover, shadow : (row, column) 1 where the ground is so, and its value means little; None where not known
    """

    grid: Grid
    height: Sliceable
    sigma: Sliceable
    ambiguity: float
    datum: str
    layover: Sliceable | None = None
    shadow: Sliceable | None = None

    def to_xarray(self) -> xarray.Dataset:
        """`height`, `height_sigma`, `layover` and `shadow` (y, x), lazily."""
        return map_dataset(self.grid, height_bands(self), height_ambiguity=self.ambiguity, datum=self.datum)


def is_bare_date(time: Instant) -> bool:
    """Whether it is a midnight, which in an `Origin` means that the producer gave no time of day."""
    return time.calendar()[1] == 0


def doubt_corrections(first: Aperture, second: Aperture) -> None:
    """Warn of two passes whose difference holds the whole of a delay, since only one of them has lost it."""
    if unshared := (first.corrections ^ second.corrections) - {"variation"}:
        warn(
            f"a correction ({spelled(unshared)}) was taken out of only one of the passes, so the other's whole delay "
            "is in the phase between them; focus both with the same --screens"
        )


def phase_sigma(coherence: Array, looks: float | Array) -> Array:
    """The standard deviation of a multilooked phase, rad: σ² = (1 − γ²) / (2·(L − 1)·γ²).

    That is the Cramér–Rao bound with one look fewer, which allows for a coherence γ that was estimated from the
    same L looks. It stops at π²/3, the variance of a phase that is pure noise.
    """
    spare = np.maximum(looks - 1, 0.5) if isinstance(looks, np.ndarray) else max(looks - 1, 0.5)
    with np.errstate(divide="ignore"):
        variance = np.maximum(1 - coherence**2, 1e-8) / (2 * spare * coherence**2)
    return np.sqrt(np.minimum(variance, np.pi**2 / 3))


def looks_in(product: Interferogram | Unwrapped, window: Window) -> float | Array:
    """The independent looks behind each pixel of a window, or one number if all have the same."""
    if product.pair is None or product.pair.relative_looks is None:
        return product.looks
    return product.looks * product.pair.relative_looks[window]


def phase_noise(product: Interferogram | Unwrapped, window: Window) -> Array:
    """`phase_sigma` in a window, from each pixel's own coherence and looks."""
    return phase_sigma(product.coherence[window], looks_in(product, window))


def interferogram_bands(product: Interferogram) -> dict[str, Band]:
    bands = {
        "interferogram": Band(product.values, "", "reference × conj(secondary)"),
        "coherence": Band(product.coherence, "1", "coherence"),
    }
    bands |= _leakage_bands(product)
    return bands | _pair_bands(product.pair)


def unwrapped_bands(product: Unwrapped) -> dict[str, Band]:
    bands = {
        "phase": Band(product.phase, "rad", "unwrapped phase, positive where the secondary's range is longer"),
        "coherence": Band(product.coherence, "1", "coherence"),
        "component": Band(product.component, "1", "connected component, 0 where unreliable"),
    }
    bands |= _pair_bands(product.pair) | _leakage_bands(product)
    if screen := product.ionosphere:
        bands["ionosphere"] = Band(screen.phase, "rad", "phase of the ionosphere, which was taken out")
        bands["ionosphere_sigma"] = Band(screen.sigma, "rad", "standard deviation of that phase")
    return bands | (sight_bands(*product.origin.sight) if product.origin and product.origin.sight else {})


def sight_bands(east: Sliceable, north: Sliceable, up: Sliceable) -> dict[str, Band]:
    parts = {"east": east, "north": north, "up": up}
    return {name: Band(part, "1", f"{name} part of the unit vector to the satellite") for name, part in parts.items()}


def height_bands(product: HeightMap) -> dict[str, Band]:
    return {
        "height": Band(product.height, "m", "height above the WGS 84 ellipsoid"),
        "height_sigma": Band(product.sigma, "m", "standard deviation of the height"),
    } | flag_bands(product.layover, product.shadow)


def _pair_bands(pair: Pair | None) -> dict[str, Band]:
    bands = {"height": Band(pair.height, "m", SURFACE)} if pair else {}
    if pair and pair.relative_looks is not None:
        bands["relative_looks"] = Band(pair.relative_looks, "1", "independent looks over those in the middle")
    return bands


def _leakage_bands(product: Interferogram | Unwrapped) -> dict[str, Band]:
    if product.leakage is None:
        return {}
    return {"leakage": Band(product.leakage, "rad", "RMS error of the phase from far sidelobes")}


def _origin_of(pair: Pair | None) -> Origin | None:
    return Origin(pair.reference.time, pair.secondary.time, pair.reference.wavelength) if pair else None


def _pair_dataset(product: Interferogram | Unwrapped, bands: dict[str, Band], origin: Origin | None) -> xarray.Dataset:
    if not origin:
        return map_dataset(product.grid, bands, looks=product.looks)
    times = {
        f"{which}_time": time_coordinate(None, [getattr(origin, which)], f"centre of the {which} pass")
        for which in ("reference", "secondary")
    }
    return map_dataset(product.grid, bands, times, looks=product.looks, wavelength=origin.wavelength)
