"""No data, however it is marked: by a tag that GDAL does not heed, a producer's fill, or a value that cannot be."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from geosar_cli.runtime.tiles import Array, Sliceable

_SAMPLE = 2**20  # pixels from which a raster is judged
_PATCHES = 6  # along each side of a larger one
_NEAR = 0.02  # a fill is a true value if the raster has others within this share of it
_TAGS = re.compile(r"(\w+#)?(_?fill_?value|missing_?value|no_?data(_?value)?|data_?ignore_?value)", re.IGNORECASE)


def sample_of(values: Sliceable) -> Array:
    """The finite values of all of a raster, or of patches spread over a large one."""
    rows, columns = values.shape
    if rows * columns <= _SAMPLE:
        blocks = [values[:, :]]
    else:
        side = int(_SAMPLE**0.5) // _PATCHES
        tops, lefts = (np.unique(np.linspace(0, max(size - side, 0), _PATCHES).astype(int)) for size in (rows, columns))
        blocks = [values[top : top + side, left : left + side] for top in tops for left in lefts]
    return np.concatenate([block[np.isfinite(block)] for block in blocks])


def tagged_fills(*tag_sets: Mapping[str, object]) -> list[float]:
    fills = []
    for text in (str(text) for tags in tag_sets for key, text in tags.items() if _TAGS.fullmatch(key)):
        with suppress(ValueError):
            fills.append(float(text))
    return [fill for fill in fills if np.isfinite(fill)]


def stray_fills(sample: Array, fills: Array) -> Array:
    """Those of the usual fills that the data do not come near, as terrain in feet may come near 9999."""
    others = sample[~is_among(sample, fills)]
    return np.array([fill for fill in fills if not np.any(abs(others - fill) < _NEAR * abs(fill))])


def is_among(values: Array, fills: Array) -> Array:
    """To the precision of float32, in which most are stored."""
    found = np.zeros(values.shape, bool)
    for fill in fills:
        found |= abs(values - fill) <= 2e-7 * abs(fill)
    return found
