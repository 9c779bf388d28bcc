"""The images of a view on one frame, that of its first pass.

Speckle fades, so each image is matched with one just before it, and the offsets are summed. The sum is rounded, so
that a pass which is focused again seldom changes the pairs of the later ones.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar.common_frame import TERMS, moved, smooth_offset
from geosar_cli.runtime.tiles import Array
from geosar_cli.unattended._images import Images
from geosar_cli.unattended._ledger import Ledger, digest

_NEGLIGIBLE = 0.04  # pixels; a smaller offset is mostly the noise of its measurement, and costs 0.2 % of the coherence
_STEP = 1 / 16  # pixels; rounding to it costs 0.1 %
_TRIES = 5  # earlier images that one may be matched with


class Offsets:
    """Each is measured once, and kept in the ledger for as long as its two images are."""

    def __init__(self, images: Images, ledger: Ledger) -> None:
        self._images, self._known = images, ledger.offsets

    def between(self, first: str, second: str) -> Array | None:
        """None if they do not match, or if one was lost before they were compared."""
        if (key := f"{first} {second}") not in self._known:
            reference, secondary = self._images.open(first), self._images.open(second)
            if reference is None or secondary is None:
                return None
            found = smooth_offset(reference, secondary)
            self._known[key] = [] if found is None else np.trim_zeros(found.round(4).ravel(), "b").tolist() or [0.0]
        if not (values := self._known[key]):
            return None
        offset = np.zeros(TERMS)
        offset.flat[: len(values)] = values
        return offset


class Alignment:
    """`files` are the images of the passes in order, and `names` say what each is once it has been moved.

    Without `offsets` nothing is moved. An image that matches none of the earlier ones is moved as they mostly were.
    """

    def __init__(self, files: Sequence[str], images: Images, offsets: Offsets | None) -> None:
        self.files, self._images = files, images
        summed = np.zeros((len(files), *TERMS))
        matched = [True]
        for k in range(1, len(files)) if offsets else ():
            assert offsets
            earlier = sorted(range(max(k - _TRIES, 0), k), key=lambda j: (not matched[j], -j))
            found = ((j, step) for j in earlier if (step := offsets.between(files[j], files[k])) is not None)
            if match := next(found, None):
                summed[k] = summed[match[0]] + match[1] * (abs(match[1]).max() > _NEGLIGIBLE)
            else:
                summed[k] = np.median(summed[earlier], axis=0)
            matched.append(bool(match))
        self._steps = np.rint(summed / _STEP).astype(int)
        self.names = [
            digest(file, steps.tolist()) if steps.any() else file
            for file, steps in zip(files, self._steps, strict=True)
        ]
        self.image = lru_cache(_TRIES)(self._image)

    def _image(self, index: int) -> Slc | None:
        """Lazily, or None if it is lost."""
        image = self._images.open(self.files[index])
        return image and moved(image, _STEP * self._steps[index])
