"""How the ground moves, and how it changes, between passes.

A volume source. In an elastic half-space of Poisson's ratio ν, a volume strain ε at y moves the surface at x by

    u(x) = (1 + ν)/(3π)·∫ ε(y)·(x − y)/|x − y|³ dV,  ε = strain·exp(−r²/a²)

These are equations 12 to 14 of the 3-D motion paper, which has (1 + ν)/π, three times the usual factor. For a thin
layer at the depth d, which gains the volume ΔV = strain·thickness·π·a², the integral is a Hankel transform:

    (outward, up)(r) = (1 + ν)/(3π)·ΔV·∫ k·exp(−k·d − k²a²/4)·(J₁(kr), J₀(kr)) dk

A slide. From its start t₀ a round patch of the radius R moves by v·(t − t₀)·w(r) at the distance r from its centre.
w is 1 out to R/2, and falls as cos²(π·(r − R/2)/(2R)) through ½ at R to 0 at 3R/2.

Temporal decorrelation. Between passes t apart the coherence is γ(t) = (γ₀ − γ∞)·exp(−t/τ) + γ∞, equation 25 of
Chen, Chen, Li, Hu, Dong and Hobbs, "Improving 2-D Resolution in Geosynchronous SAR via Spatial Spectrum Synthesis:
Method and Verification". To give every pair that, each scatterer's amplitude is multiplied by

    √γ∞ + √(γ₀ − γ∞)·exp(j·(φ + W(t))) + √(1 − γ₀)·exp(j·ψ)

where φ is a uniform phase of its own, ψ another that is new in each pass, and W a random walk of variance 2t/τ.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.geometry.earth import Place, local_axes, to_geodetic
from geosar_cli.geometry.raster import Raster
from geosar_cli.orbit.time import DAY, YEAR
from geosar_cli.runtime.jit import kernel, phasor
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation._random import gaussian, stream_of, uniform
from geosar_cli.simulation.fault import Fault

# A source's profile is tabulated to so many times its size. Beyond, it falls off like that of a point source.
_PROFILE_REACH = 20
_PROFILE_RADII, _WAVENUMBERS = 1200, 2000  # samples of that profile, and of its integral; they trade accuracy for time
# The integral ends where k·depth or k·radius reaches these, and so the exponential is e^−30 or e^−25.
_DEPTH_CUTOFF, _RADIUS_CUTOFF = 30, 10
_WALK_SPAN = 64  # time constants between independent values of the walk, across which no coherence is left
_WALK_LEVELS = 16  # halvings of that span, which resolve the walk to a thousandth of a time constant


@dataclass(frozen=True)
class VolumeSource:
    """A thin buried layer that swells or shrinks in an elastic half-space, such as an aquifer.

    Its volume changes by the fraction strain·exp(−r²/radius²) at the distance r from its centre. Each part pushes
    the surface away by (1 + ν)/(3π) of its change of volume, over the distance squared.

    Parameters
    ----------
    centre : the place on the ground above the layer's centre
    strain : fractional change of volume at the centre; positive lifts the ground
    radius : m, over 0, at which the strain has fallen to 1/e
    depth : m, over 0, of the layer below the surface
    thickness : m; it only scales the volume, so it should be well under the depth
    poisson_ratio : ν of the rock, 0 to 0.5
    """

    centre: Place
    strain: float
    radius: float
    depth: float
    thickness: float
    poisson_ratio: float = 0.25

    def at(self, points: Array) -> Array:
        """The displacement of the surface, which is taken as flat.

        Parameters
        ----------
        points : (n, 3) ITRF, m

        Returns
        -------
        displacement : (n, 3) east, north and up, m
        """
        offsets = (points - self.centre.position) @ local_axes(self.centre.position)[:2].T
        distance = np.hypot(offsets[:, 0], offsets[:, 1])
        radii, outward, upward = self._profile
        falloff = np.minimum(radii[-1] / np.maximum(distance, 1e-9), 1)
        sideways = np.interp(distance, radii, outward) * falloff**2 / np.maximum(distance, 1e-9)
        return np.column_stack([offsets * sideways[:, None], np.interp(distance, radii, upward) * falloff**3])

    @cached_property
    def _profile(self) -> tuple[Array, Array, Array]:
        """Radii, and the outward and upward displacement at each, in m: the Hankel transform by the midpoint rule."""
        from scipy.special import j0, j1

        size = math.hypot(self.depth, self.radius)
        radii = _PROFILE_REACH * size * np.linspace(0, 1, _PROFILE_RADII) ** 2
        step = min(_DEPTH_CUTOFF / self.depth, _RADIUS_CUTOFF / self.radius) / _WAVENUMBERS
        k = step * (np.arange(_WAVENUMBERS) + 0.5)
        volume = self.strain * self.thickness * math.pi * self.radius**2
        weights = k * np.exp(-k * self.depth - (k * self.radius / 2) ** 2) * step
        weights *= volume * (1 + self.poisson_ratio) / (3 * math.pi)
        return radii, j1(np.outer(radii, k)) @ weights, j0(np.outer(radii, k)) @ weights


@dataclass(frozen=True)
class Slide:
    """A round patch of slope that lies still until its start, and then moves steadily.

    Parameters
    ----------
    centre : of the patch; its height does not count
    velocity : east, north and up at the centre, m a year
    radius : m, over 0, at which the ground has half that velocity. It has all of it out to half the radius, and none
        beyond one and a half
    start : s after the scene's epoch
    """

    centre: Place
    velocity: tuple[float, float, float]
    radius: float
    start: float = 0.0

    def after(self, points: Array, seconds: float) -> Array:
        """The displacement since the start.

        Parameters
        ----------
        points : (n, 3) ITRF, m
        seconds : since the scene's epoch

        Returns
        -------
        displacement : (n, 3) east, north and up, m
        """
        east, north = local_axes(self.centre.position)[:2] @ (points - self.centre.position).T
        edge = np.clip(np.hypot(east, north) / self.radius - 0.5, 0, 1)
        return np.outer((1 + np.cos(np.pi * edge)) / 2, self.velocity) * max(seconds - self.start, 0) / YEAR


@dataclass(frozen=True)
class Motion:
    """The ground's displacement: four parts whose sum builds up steadily from the scene's epoch, and a slide.

    Parameters
    ----------
    maps : east, north and up on one grid, m; they add nothing beyond their edges or where they are NaN
    source : a buried layer that swells
    uniform : east, north and up everywhere, m
    days : in which the sum is reached, after which it goes on at that rate; 0 makes it a step at the epoch
    slide : a patch that moves from a time of its own, whatever `days`
    fault : a buried rectangle that slips
    """

    maps: tuple[Raster, Raster, Raster] | None = None
    source: VolumeSource | None = None
    uniform: tuple[float, float, float] = (0.0, 0.0, 0.0)
    days: float = 1.0
    slide: Slide | None = None
    fault: Fault | None = None

    def after(self, points: Array, seconds: float) -> Array:
        """The displacement of all the parts at one time.

        Parameters
        ----------
        points : (n, 3) ITRF, m
        seconds : since the scene's epoch; negative before it

        Returns
        -------
        displacement : (n, 3) east, north and up, m
        """
        steady = self.at(points) * share if (share := self.share(seconds)) else np.zeros(points.shape)
        return steady + self.slide.after(points, seconds) if self.slide else steady

    def share(self, seconds: float) -> float:
        """The multiple of the displacement that has happened: 0 at the epoch and 1 after `days`, or a step to 1.

        Parameters
        ----------
        seconds : since the scene's epoch; negative before it
        """
        return seconds / (self.days * DAY) if self.days else float(seconds >= 0)

    def at(self, points: Array) -> Array:
        """The displacement that is reached after `days`, without the slide.

        Parameters
        ----------
        points : (n, 3) ITRF, m

        Returns
        -------
        displacement : (n, 3) east, north and up, m
        """
        total = np.tile(np.array(self.uniform, float), (len(points), 1))
        if self.maps:
            pixels = self.maps[0].grid.locate(*to_geodetic(points)[:2])
            total += np.nan_to_num(np.column_stack([each.sample(*pixels) for each in self.maps]))
        total += self.source.at(points) if self.source else 0
        return total + self.fault.at(points) if self.fault else total


@dataclass(frozen=True)
class Decorrelation:
    """The clutter's loss of coherence with time. Point targets do not decorrelate.

    Passes t seconds apart have the coherence (initial − long_term)·exp(−t/time_constant) + long_term.

    Parameters
    ----------
    time_constant : s, over 0
    initial : coherence of two passes in quick succession, from `long_term` to 1
    long_term : coherence that never fades, from 0 to `initial`
    """

    time_constant: float
    initial: float = 1.0
    long_term: float = 0.0

    def apply(self, amplitude: Array, cells: Array, seed: int, seconds: float) -> Array:
        """The amplitudes that scatterers have in one pass, as a new array. Their mean power is unchanged.

        Parameters
        ----------
        amplitude : (n,) complex, without decorrelation
        cells : (n,) integers that name the scatterers, the same in every pass
        seed : the scene's, the same in every pass
        seconds : from the scene's epoch to the pass
        """
        # Their phase is a random walk of variance 2t/τ. Lévy's construction by halving gives its value at
        # any time without knowing the other passes.
        place = seconds / (_WALK_SPAN * self.time_constant)
        first = math.floor(place)
        streams, weights = (
            [stream_of("walk", -1, first), stream_of("walk", -1, first + 1)],
            [first + 1 - place, place - first],
        )
        # The ends of a span have the variance 8² each, so they differ by 2·64; its midpoint adds a quarter of that.
        weights = [8 * weight for weight in weights]
        for level in range(_WALK_LEVELS):
            index, within = divmod(place * 2**level, 1)
            streams.append(stream_of("walk", level, int(index)))
            weights.append(math.sqrt(32 / 2**level) * (1 - abs(2 * within - 1)))
        parts = np.sqrt([self.long_term, self.initial - self.long_term, 1 - self.initial])
        changed = np.empty_like(amplitude)
        _decorrelate(
            amplitude,
            cells,
            seed,
            np.array(streams),
            np.array(weights),
            parts,
            stream_of("fresh", round(seconds)),
            changed,
        )
        return changed


@kernel
def _decorrelate(
    amplitude: Array, cells: Array, seed: int, streams: Array, weights: Array, parts: Array, fresh: int, out: Array
) -> None:
    walk = np.zeros(len(cells))
    for term in range(len(streams)):
        for k in range(len(cells)):
            walk[k] += weights[term] * math.sqrt(2) * gaussian(seed, streams[term], cells[k]).real
    for k in range(len(cells)):
        wandering = phasor(uniform(seed, 2, cells[k])[0] + walk[k] / (2 * math.pi))
        out[k] = amplitude[k] * (parts[0] + parts[1] * wandering + parts[2] * phasor(uniform(seed, fresh, cells[k])[0]))
