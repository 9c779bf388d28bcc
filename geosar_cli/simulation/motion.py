"""How the ground moves, and how it changes, between passes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.geometry.earth import Place, local_axes, to_geodetic
from geosar_cli.geometry.raster import Raster
from geosar_cli.orbit.time import DAY
from geosar_cli.runtime.jit import kernel, phasor
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation._random import gaussian, stream_of, uniform


@dataclass(frozen=True)
class VolumeSource:
    """A layer `depth` metres down and `thickness` thick, in an elastic half-space, that swells.

    Its volume changes by the fraction `strain`·exp(−r²/radius²) around `centre`. Each part pushes the
    surface away by (1 + ν)/(3π) of its change, over the distance squared.
    """

    centre: Place
    strain: float
    radius: float
    depth: float
    thickness: float
    poisson_ratio: float = 0.25

    def at(self, points: Array) -> Array:
        """East, north and up (n, 3) at ITRF points (n, 3)."""
        offsets = (points - self.centre.position) @ local_axes(self.centre.position)[:2].T
        distance = np.hypot(offsets[:, 0], offsets[:, 1])
        radii, outward, upward = self._profile
        fading = np.minimum(radii[-1] / np.maximum(distance, 1e-9), 1)
        sideways = np.interp(distance, radii, outward) * fading**2 / np.maximum(distance, 1e-9)
        return np.column_stack([offsets * sideways[:, None], np.interp(distance, radii, upward) * fading**3])

    @cached_property
    def _profile(self) -> tuple[Array, Array, Array]:
        """The integral over the layer, which for a Gaussian is a Hankel transform."""
        from scipy.special import j0, j1

        size = math.hypot(self.depth, self.radius)
        radii = 20 * size * np.linspace(0, 1, 1200) ** 2
        step = min(30 / self.depth, 10 / self.radius) / 2000
        k = step * (np.arange(2000) + 0.5)
        volume = self.strain * self.thickness * math.pi * self.radius**2
        weights = k * np.exp(-k * self.depth - (k * self.radius / 2) ** 2) * step
        weights *= volume * (1 + self.poisson_ratio) / (3 * math.pi)
        return radii, j1(np.outer(radii, k)) @ weights, j0(np.outer(radii, k)) @ weights


@dataclass(frozen=True)
class Motion:
    """A displacement in metres: the sum of east, north and up `maps`, a `source` and a `uniform` vector.

    It builds up steadily, once in each `days` from the scene's epoch; with `days` zero it happens at once.
    """

    maps: tuple[Raster, Raster, Raster] | None = None
    source: VolumeSource | None = None
    uniform: tuple[float, float, float] = (0.0, 0.0, 0.0)
    days: float = 1.0

    def share(self, seconds: float) -> float:
        """How much of the displacement has happened, so long after the epoch."""
        return seconds / (self.days * DAY) if self.days else float(seconds >= 0)

    def at(self, points: Array) -> Array:
        """East, north and up (n, 3) at ITRF points (n, 3). Beyond the maps, they add nothing."""
        total = np.tile(np.array(self.uniform, float), (len(points), 1))
        if self.maps:
            pixels = self.maps[0].grid.locate(*to_geodetic(points)[:2])
            total += np.nan_to_num(np.column_stack([each.sample(*pixels) for each in self.maps]))
        return total + self.source.at(points) if self.source else total


@dataclass(frozen=True)
class Decorrelation:
    """A coherence of (initial − long_term)·exp(−t/time_constant) + long_term between passes t seconds apart.

    It is equation 25 of Chen and others. Point targets do not decorrelate.
    """

    time_constant: float
    initial: float = 1.0
    long_term: float = 0.0

    def apply(self, amplitude: Array, cells: Array, seed: int, seconds: float) -> Array:
        """The amplitudes of the scatterers in `cells`, so long after the epoch."""
        # Their phase is a random walk of variance 2t/τ. Lévy's construction by halving gives its value at
        # any time without knowing the other passes.
        place = seconds / (64 * self.time_constant)
        first = math.floor(place)
        streams, weights = (
            [stream_of("walk", -1, first), stream_of("walk", -1, first + 1)],
            [first + 1 - place, place - first],
        )
        weights = [8 * weight for weight in weights]
        for level in range(16):
            index, within = divmod(place * 2**level, 1)
            streams.append(stream_of("walk", level, int(index)))
            weights.append(math.sqrt(32 / 2**level) * (1 - abs(2 * within - 1)))
        shares = np.sqrt([self.long_term, self.initial - self.long_term, 1 - self.initial])
        changed = np.empty_like(amplitude)
        _change(
            amplitude,
            cells,
            seed,
            np.array(streams),
            np.array(weights),
            shares,
            stream_of("fresh", round(seconds)),
            changed,
        )
        return changed


@kernel
def _change(
    amplitude: Array, cells: Array, seed: int, streams: Array, weights: Array, shares: Array, fresh: int, out: Array
) -> None:
    walk = np.zeros(len(cells))
    for term in range(len(streams)):
        for k in range(len(cells)):
            walk[k] += weights[term] * math.sqrt(2) * gaussian(seed, streams[term], cells[k]).real
    for k in range(len(cells)):
        wandering = phasor(uniform(seed, 2, cells[k])[0] + walk[k] / (2 * math.pi))
        out[k] = amplitude[k] * (
            shares[0] + shares[1] * wandering + shares[2] * phasor(uniform(seed, fresh, cells[k])[0])
        )
