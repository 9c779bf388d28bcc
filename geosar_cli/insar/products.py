"""Interferograms, wrapped and unwrapped."""

from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.grid import Grid
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array, Sliceable


@dataclass(frozen=True)
class Pair:
    """The two passes of an interferogram, and the `height` of the surface that both were focused on."""

    reference: Aperture
    secondary: Aperture
    height: Sliceable


@dataclass(frozen=True)
class Origin:
    """What is known of another producer's pair: its two times, and perhaps its east, north and up to the satellite."""

    reference: Instant
    secondary: Instant
    wavelength: float
    sight: tuple[Sliceable, Sliceable, Sliceable] | None = None


@dataclass(frozen=True)
class Screen:
    """A phase that was taken out, and its sigma, in radians; smoothed over `width` metres at half maximum."""

    phase: Sliceable
    sigma: Sliceable
    width: float


@dataclass(frozen=True)
class Interferogram:
    """reference × conj(secondary): a positive phase means that the secondary's range is longer.

    `looks` counts the independent samples behind a pixel's phase. `pair` is None for images from
    other processors. `pixels_per_window` is how many pixels share one estimate, through smoothing.
    """

    grid: Grid
    values: Sliceable
    coherence: Sliceable
    looks: float
    pair: Pair | None = None
    pixels_per_window: float = 1.0


@dataclass(frozen=True)
class Unwrapped:
    """Phase in radians. Within one `component` it is consistent; component 0 is not to be trusted."""

    grid: Grid
    phase: Sliceable
    coherence: Sliceable
    component: Sliceable
    looks: float
    pair: Pair | None = None
    pixels_per_window: float = 1.0
    ionosphere: Screen | None = None
    origin: Origin | None = None

    @property
    def times(self) -> tuple[Instant, Instant]:
        """Of the reference and the secondary."""
        if self.origin:
            return self.origin.reference, self.origin.secondary
        return self.require_pair().reference.time, self.require_pair().secondary.time

    @property
    def wavelength(self) -> float:
        return self.origin.wavelength if self.origin else self.require_pair().reference.wavelength

    def require_pair(self) -> Pair:
        if self.pair is None:
            raise GeosarError(
                "the interferogram does not carry the tracks of its passes; it must come from images of `geosar focus`"
            )
        return self.pair


def phase_sigma(coherence: Array, looks: float) -> Array:
    """Radians. The Cramér–Rao bound with one look fewer, which allows for a coherence that was estimated."""
    with np.errstate(divide="ignore"):
        variance = np.maximum(1 - coherence**2, 1e-8) / (2 * max(looks - 1, 0.5) * coherence**2)
    return np.sqrt(np.minimum(variance, np.pi**2 / 3))


@dataclass(frozen=True)
class HeightMap:
    """Metres above the ellipsoid where the terrain truly stands, and their standard deviation.

    `ambiguity` is the height of one fringe, and `datum` says in words what fixed the level.
    """

    grid: Grid
    height: Sliceable
    sigma: Sliceable
    ambiguity: float
    datum: str
