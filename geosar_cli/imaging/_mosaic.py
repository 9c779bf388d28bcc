"""The spectra of several passes as one: which pass supplies which wavenumber, and how the whole is tapered.

The equations are those of
Chen, Chen, Li, Hu, Dong and Hobbs, "Improving 2-D Resolution in Geosynchronous SAR via Spatial Spectrum
Synthesis: Method and Verification".

A pass's spectrum is a parallelogram (equation 4), displaced from another's by Δk = 2·(u_1 − u_2)/λ for lines of
sight u projected on the ground (equation 10). Let (α_i, β_i) be a wavenumber k from the centre of pass i, in units of
its range and azimuth sides. The mosaic window of that pass is

    m_i(k) = q_i / Σ_j q_j,    q_i = (¼ − α_i²)·(¼ − β_i²) inside it, and zero outside.

These sum to one wherever any pass has signal, as the linear pair of equation 15 does for two images. The filter is
m_i·W·A_i. W is the window over the parallelogram that holds all the passes, and the area A_i levels their spectra,
each of which is 1/A_i high for a target of unit peak. Wavenumbers (..., 2) are in cycles a pixel or a metre, as
the spectra are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.geometry.spectrum import Spectrum
from geosar_cli.geometry.windows import taper
from geosar_cli.imaging._response import Response
from geosar_cli.runtime.tiles import Array

# Weightings whose sidelobes fall in different places: a Hann window along one axis of the whole, one over
# each pass, and the overlaps alone.
APODIZATIONS = ("range", "azimuth", "each", "shared")

_CORNERS = np.array([[-0.5, -0.5], [-0.5, 0.5], [0.5, 0.5], [0.5, -0.5]])
_NODES = 72  # along each side of a pass, for sums over it


@dataclass(frozen=True)
class Mosaic:
    """The first pass is the reference, whose two sides are the axes of the taper."""

    spectra: list[Spectrum]

    @cached_property
    def centre(self) -> Array:
        return np.mean([each.centre for each in self.spectra], axis=0)

    @cached_property
    def corners(self) -> Array:
        """Of every pass, from the common centre."""
        return np.vstack([each.centre - self.centre + _CORNERS @ each.sides for each in self.spectra])

    def shares(self, index: int, offsets: Array) -> Array:
        """What one pass supplies at `offsets` (..., 2) from its own centre; the shares of all sum to one.

        This is m_i. Beyond the pass's edges, where it has no signal, the edge's value goes on, which keeps the
        filter's tails short.
        """
        own = self.spectra[index]
        inside = np.clip(np.stack(own.fractions(offsets), axis=-1), -0.499, 0.499) @ own.sides + own.centre
        q = {}
        for other, spectrum in enumerate(self.spectra):
            if other == index or self.overlaps[index, other] > 0:
                first, second = (np.maximum(0.25 - side**2, 0) for side in spectrum.fractions(inside - spectrum.centre))
                q[other] = first * second
        return q[index] / sum(q.values())

    def weights(self, window: str, index: int, offsets: Array) -> Array:
        """One pass's share times a window over the parallelogram that just holds every pass, times its area.

        `window` may also be one of `APODIZATIONS`.
        """
        own, reference, shares = self.spectra[index], self.spectra[0], self.shares(index, offsets)
        if window == "shared":
            return shares * (1 - shares) * own.area
        if window == "each":
            return np.prod([taper("hann", side) for side in own.fractions(offsets)], axis=0) * own.area
        names = {"range": ("hann", "none"), "azimuth": ("none", "hann")}.get(window, (window, window))
        spans, places = reference.fractions(self.corners), reference.fractions(offsets + own.centre - self.centre)
        for name, place, span in zip(names, places, spans, strict=True):
            shares = shares * taper(name, (place - (span.min() + span.max()) / 2) / np.ptp(span))
        return shares * own.area

    @cached_property
    def overlaps(self) -> Array:
        """(pass, pass): the share of each row's spectrum that each column's has too, the γ_G of equation 16."""
        sides = [own.centre + _lattice(40) @ own.sides for own in self.spectra]
        return np.array(
            [
                [np.mean(np.maximum(*map(abs, other.fractions(own - other.centre))) < 0.5) for other in self.spectra]
                for own in sides
            ]
        )

    def response(self, window: str = "none", nodes: int = _NODES) -> Response:
        """The theoretical one, with the nodes of each pass in turn. Its weights sum to one."""
        wavenumbers, weights = [], []
        for index, own in enumerate(self.spectra):
            offsets = _lattice(nodes) @ own.sides
            wavenumbers.append(offsets + own.centre - self.centre)
            weights.append(self.weights(window, index, offsets))
        return Response(np.vstack(wavenumbers), np.concatenate(weights) / np.sum(weights))

    def parts(self, window: str) -> Array:
        """Each pass's part in a target's peak, before they are scaled to a sum of one."""
        offsets = [_lattice(24) @ own.sides for own in self.spectra]
        return np.array([np.mean(self.weights(window, k, at)) for k, at in enumerate(offsets)])

    def hull_gain(self) -> float:
        """The area of the convex hull, over that of the reference."""
        from scipy.spatial import ConvexHull

        return float(ConvexHull(np.column_stack(self.spectra[0].fractions(self.corners))).volume)


def _lattice(count: int) -> Array:
    steps = (np.arange(count) + 0.5) / count - 0.5
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


def connected(overlaps: Array) -> Array:
    """Which passes can be reached from the first, through pairs that `overlaps` marks."""
    reached = np.arange(len(overlaps)) == 0
    for _ in overlaps:
        reached = reached | overlaps[reached].any(axis=0)
    return reached
