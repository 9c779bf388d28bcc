"""What an image shows of its own soundness, measured on nine patches so that a large scene costs no more.

cover = the share of the pixels that have data
contrast = ⟨|I|⁴⟩ / ⟨|I|²⟩², which is 2 for speckle and falls toward that as bright points blur
coherence = the mean over blocks of |⟨I₁·conj(I₂)⟩| / √(⟨|I₁|²⟩·⟨|I₂|²⟩), with 0 for a block without data
aligned coherence = the same once the second is coregistered, over the blocks that both have whole
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar.common_frame import moved
from geosar_cli.runtime.tiles import Array
from geosar_cli.unattended._alignment import Offsets
from geosar_cli.unattended._images import Images
from geosar_cli.unattended._ledger import Ledger, digest

_BLOCK = 8  # pixels a side; noise then has a coherence near 0.15
_PATCH = 20 * _BLOCK
_LOST = np.zeros((0, 0))
_IN_PLACE = 0.15  # pixels; two images that lie further apart do not both have a true orbit


class Evidence:
    """Each figure is measured once, and is None if an image was lost before then. Those not asked for are forgotten."""

    def __init__(self, images: Images, offsets: Offsets | None, ledger: Ledger) -> None:
        self._images, self._offsets, self._ledger = images, offsets, ledger
        self._known, ledger.measures = ledger.measures, {}
        self._blocks = lru_cache(32)(lambda name: blocks_of(image) if (image := images.open(name)) else _LOST)

    def cover_and_contrast(self, name: str) -> list[float] | None:
        return self._once(lambda: cover_and_contrast(self._blocks(name)), name)

    def coherence(self, earlier: str, later: str, aligned: bool) -> float | None:
        if aligned and self._offsets and (offset := self._offsets.between(earlier, later)) is not None:

            def measure() -> list[float]:
                image = self._images.open(later)
                assert image
                first, second = self._blocks(earlier), blocks_of(moved(image, offset))
                whole = (first * second != 0).all(axis=1)
                return coherence(first[whole], second[whole]) if whole.any() else [0.0]

            found = self._once(measure, earlier, later, kind="aligned")
        else:
            found = self._once(lambda: coherence(*map(self._blocks, (earlier, later))), *sorted((earlier, later)))
        return found[0] if found else None

    def need_aligning(self, earlier: str, later: str) -> bool:
        """Whether the run coregisters, and these two do not lie in the same place as they are."""
        if not self._offsets:
            return False
        offset = self._offsets.between(earlier, later)
        return offset is None or bool(abs(offset).max() > _IN_PLACE)

    def _once(self, measure: Callable[[], list[float]], *names: str, kind: str = "") -> list[float] | None:
        if (key := digest(*names) + kind) not in self._known:
            if any(self._blocks(name) is _LOST for name in names):
                return None
            self._known[key] = measure()
        return self._ledger.measures.setdefault(key, self._known[key])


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
