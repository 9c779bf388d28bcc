"""The passes' phase errors at every pixel, from those of the patches around it.

At the nodes of a lattice twice as fine as the patches, a plane is fitted to each pass's phases in the nearest patches,
counted from the very nearest so that they do not wrap. Between the nodes the phasors are bilinear.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geosar_cli.runtime.tiles import Array, Shape, Window

_NEAREST = 9  # patches behind a plane
# In patches. A weight is 1/(d² + core²)² at the distance d, so a node within a patch has mostly that patch's phase.
_CORE = 0.4
_LEAST_SPREAD = 0.1  # below which the patches' places do not fix a slope, and it is taken toward zero
_FARTHEST = 1.0  # from their centroid, beyond which a slope is not followed


@dataclass(frozen=True)
class PhaseErrors:
    """exp(jε) as `phasors` (patch, pass), at `places` (patch, 2) in rows and columns, for patches of `size` pixels."""

    places: Array
    phasors: Array
    size: Shape

    def at(self, window: Window) -> Array:
        """exp(jε) (row, column, pass), or (pass,) if it is the same everywhere."""
        if len(self.places) == 1:
            return self.phasors[0].astype(np.complex64)
        steps = [np.arange(part.start, part.stop) * 2 / side for part, side in zip(window, self.size, strict=True)]
        lines = [np.arange(np.floor(each[0]), each[-1] + 1) for each in steps]
        down, across = (
            np.maximum(1 - abs(each[:, None] - line), 0).astype(np.float32)
            for each, line in zip(steps, lines, strict=True)
        )
        nodes = self._fitted(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1) / 2).astype(np.complex64)
        values = across @ np.tensordot(down, nodes, 1)
        return values / np.maximum(abs(values), np.finfo(np.float32).tiny)

    def _fitted(self, nodes: Array) -> Array:
        """(..., pass) at `nodes` (..., 2), which count in patches."""
        distances, nearest = self._tree.query(nodes, min(_NEAREST, len(self.places)))
        weights = (distances[..., None, :] ** 2 + _CORE**2) ** -2
        weights /= weights.sum(axis=-1, keepdims=True)
        places, base = self._tree.data[nearest], self.phasors[nearest[..., :1]]
        centroid = weights @ places
        lever = (places - centroid).swapaxes(-1, -2) * weights
        slopes = np.linalg.solve(lever @ (places - centroid) + _LEAST_SPREAD**2 * np.eye(2), lever)
        gains = weights + np.clip(nodes[..., None, :] - centroid, -_FARTHEST, _FARTHEST) @ slopes
        return (base * np.exp(1j * gains @ np.angle(self.phasors[nearest] * base.conj())))[..., 0, :]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.places / self.size)
