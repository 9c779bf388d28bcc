"""Interferograms, wrapped and unwrapped."""

from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry._aperture import Aperture
from geosar_cli.geometry._grid import Grid
from geosar_cli.runtime._tiles import Array, Sliceable


@dataclass(frozen=True)
class Pair:
    """The two passes of an interferogram, and the `height` of the surface that both were focused on."""

    reference: Aperture
    secondary: Aperture
    height: Sliceable


@dataclass(frozen=True)
class Interferogram:
    """reference × conj(secondary): a positive phase means that the secondary's range is longer.

    `looks` counts the independent samples behind a pixel's phase. `pair` is None for images from
    other processors.
    """

    grid: Grid
    values: Sliceable
    coherence: Sliceable
    looks: float
    pair: Pair | None = None


@dataclass(frozen=True)
class Unwrapped:
    """Phase in radians. Within one `component` it is consistent; component 0 is not to be trusted."""

    grid: Grid
    phase: Sliceable
    coherence: Sliceable
    component: Sliceable
    looks: float
    pair: Pair | None = None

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
