"""What an image shows of its own soundness, measured on nine patches so that a large scene costs no more.

cover = the share of the pixels that have data
contrast = ⟨|I|⁴⟩ / ⟨|I|²⟩², which is 2 for speckle and falls toward that as bright points blur
coherence = the mean over blocks of |⟨I₁·conj(I₂)⟩| / √(⟨|I₁|²⟩·⟨|I₂|²⟩), with 0 for a block without data
"""

import numpy as np

from geosar_cli.geometry.radar_data import Slc
from geosar_cli.runtime.tiles import Array

_BLOCK = 8  # pixels a side; noise then has a coherence near 0.15
_PATCH = 20 * _BLOCK


def blocks_of(image: Slc) -> Array:
    """(block, pixel) complex, 0 where there is no data. A small image is taken whole."""
    side = min(_BLOCK, *image.grid.shape)

    def spans(size: int) -> list[slice]:
        if size <= 3 * _PATCH:
            return [slice(0, size // side * side)]
        return [slice(start, start + _PATCH) for start in (size * k // 6 - _PATCH // 2 for k in (1, 3, 5))]

    rows, columns = map(spans, image.grid.shape)
    values = np.block([[image.values[down, across] for across in columns] for down in rows])
    values = np.where(np.isfinite(values), values, 0).astype(complex)
    return values.reshape(len(values) // side, side, -1, side).swapaxes(1, 2).reshape(-1, side**2)


def cover_and_contrast(blocks: Array) -> list[float]:
    power = abs(blocks[blocks != 0]) ** 2
    return [power.size / blocks.size, float(np.mean(power**2) / np.mean(power) ** 2) if power.size else 0.0]


def coherence(first: Array, second: Array) -> list[float]:
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return [float(np.mean(abs(np.sum(first * second.conj(), axis=1)) / np.where(norms > 0, norms, 1)))]
