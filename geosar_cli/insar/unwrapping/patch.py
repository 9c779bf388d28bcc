"""One window of an interferogram, unwrapped by itself: the whole image, or a tile with its margin.

The solver weighs the wrapped phase ψ by its coherence and looks. Only whole cycles are taken from its solution u,
so that the result wraps back to ψ: φ = ψ + 2π·round((u − ψ)/2π), in radians.

A solver joins up noise as readily as fringes, so what `_noise` finds is taken out of its components.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geosar_cli.insar._noise import find_noise
from geosar_cli.insar.unwrapping._gaps import level_islands
from geosar_cli.insar.unwrapping.solvers import SOLVERS, smallest_component
from geosar_cli.runtime.tiles import Array, Sliceable, Window

_MOST_LOOKS = 100.0  # beyond this the solvers' cost tables no longer change
_MOST_COHERENCE = 0.999  # at one the phase would have no variance, and a cut no finite cost


@dataclass(frozen=True)
class Patch:
    """All are (row, column). Where a pixel is not `valid`, its phase means nothing, and its label is 0."""

    phase: Array
    coherence: Array
    valid: Array
    labels: Array  # the components, in no order; 0 is not to be trusted
    noise: Array


@dataclass(frozen=True)
class Problem:
    """An interferogram's layers and looks, and the choices of `unwrap`."""

    values: Sliceable
    coherence: Sliceable
    looks: float
    pixels_per_window: float
    method: str
    min_coherence: float

    def solve(self, window: Window) -> Patch:
        values = np.asarray(self.values[window], np.complex64)
        coherence = np.asarray(self.coherence[window], np.float32)
        present = np.isfinite(values) & (values != 0) & (coherence > 0)
        valid = present & (coherence >= self.min_coherence)
        if not valid.any():
            return Patch(np.zeros(valid.shape, np.float32), coherence, valid, np.zeros(valid.shape, np.int32), valid)
        # Of all the pixels: those that pass `min_coherence` are coherent by selection.
        noise = find_noise(values, coherence, present, self.looks, self.pixels_per_window) & valid
        wrapped = np.where(valid, np.angle(values), 0)
        values = np.where(valid, np.exp(1j * wrapped), 0).astype(np.complex64, copy=False)
        weights = np.where(valid, np.minimum(coherence, _MOST_COHERENCE), 0).astype(np.float32, copy=False)
        solved, labels = SOLVERS[self.method](values, weights, min(self.looks, _MOST_LOOKS), valid)
        solved = level_islands(np.nan_to_num(solved), weights, valid)
        phase = wrapped + 2 * np.pi * np.round((solved - wrapped) / (2 * np.pi))
        labels = _without(noise, np.where(valid, labels, 0).astype(np.int32), smallest_component(int(valid.sum())))
        return Patch(phase, coherence, valid, labels, noise)


def by_size(labels: Array) -> Array:
    """The same regions, numbered from 1 by falling size."""
    return ranks(np.bincount(labels.ravel()))[labels]


def ranks(sizes: Array) -> Array:
    """For each label, its place from 1 by falling size; the label 0 stays 0."""
    return np.concatenate([[0], np.argsort(np.argsort(-sizes[1:], kind="stable")) + 1]).astype(np.int32)


def _without(noise: Array, labels: Array, smallest: int) -> Array:
    """The components less the noise. Parts that only noise joined may differ by whole cycles, and so come apart."""
    boxes, last = ndimage.find_objects(labels), labels.max()
    for label in np.unique(labels[noise & (labels > 0)]):
        box = boxes[label - 1]
        own = labels[box] == label
        parts = ndimage.label(own & ~noise[box])[0][own]
        labels[box][own] = np.where((parts > 0) & (np.bincount(parts)[parts] >= smallest), parts + last, 0)
        last += parts.max()
    return labels
