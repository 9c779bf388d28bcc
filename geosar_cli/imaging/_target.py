"""The point target that a rough place means: the top of its main lobe, and not a flank or a sidelobe.

A sidelobe has a neighbour as bright as itself a cell or two away, and a main lobe has none. From a sidelobe, ever
brighter pixels lead to the target. Pixels are (row, column), and a cell is the distance to the first null.
"""

import math

import numpy as np

from geosar_cli.runtime.tiles import Array, Shape, Sliceable, Window, padded, widened

_NEIGHBOURS = (1.5, 3.5)  # cells, between which the next lobes lie, clear of a tapered main lobe
_CLEAR = 2.5  # power of a main lobe over theirs, 4 dB; a ring spectrum has 7.9
_STRIDE = 10  # cells that one step of the climb may cover
_LONGEST_STRIDE = 160  # pixels
_BRIGHTER = 4  # power of a target over its sidelobe's, at least; speckle has no such peak beside a bright one
_SURROUNDINGS = 3  # strides either side, over which the clutter is measured


def main_lobe(values: Sliceable, pixel: Shape, cells: Array) -> tuple[Shape, bool]:
    """The brightest pixel of the target that lights `pixel`, and whether that was in one of its sidelobes.

    `cells` (2, 2) are the rows and columns to the first null in range, and in azimuth.
    """
    top, stride = _climb(values, pixel, (1, 1)), _stride(cells)
    power = _power(values, top, stride)
    offsets = np.moveaxis(np.indices(power.shape), 0, -1) - stride
    distance = abs(offsets @ np.linalg.inv(cells)).max(axis=-1)
    # On a coarse grid the next pixel may be cells away, and yet in the main lobe.
    beside = (distance >= _NEIGHBOURS[0]) & (distance <= _NEIGHBOURS[1]) & (abs(offsets).max(axis=-1) > 1)
    if power[stride] > _CLEAR * power[beside].max(initial=0):
        return top, False
    summit = _climb(values, top, stride)
    return (summit, True) if _power(values, summit, (0, 0)).item() > _BRIGHTER * power[stride] else (top, False)


def contrast(values: Sliceable, pixel: Shape, cells: Array) -> float:
    """A pixel's power over the mean of the speckle around it, which is the median over ln 2."""
    down, across = (min(_SURROUNDINGS * each, _LONGEST_STRIDE) for each in _stride(cells))
    power = _power(values, pixel, (down, across))
    return float(power[down, across] / np.median(power[power > 0]) * math.log(2))


def around(pixel: Shape, reach: Shape | list[int]) -> Window:
    return widened((slice(pixel[0], pixel[0] + 1), slice(pixel[1], pixel[1] + 1)), (reach[0], reach[1]))


def _stride(cells: Array) -> Shape:
    down, across = np.clip(np.ceil(_STRIDE * abs(cells).max(axis=0)), _STRIDE, _LONGEST_STRIDE)
    return int(down), int(across)


def _climb(values: Sliceable, pixel: Shape, reach: Shape) -> Shape:
    """To the brightest pixel within `reach`, again and again."""
    seen = set()
    while pixel not in seen:
        seen.add(pixel)
        if (power := _power(values, pixel, reach)).max() > power[reach]:
            down, across = np.unravel_index(np.argmax(power), power.shape)
            pixel = pixel[0] + int(down) - reach[0], pixel[1] + int(across) - reach[1]
    return pixel


def _power(values: Sliceable, pixel: Shape, reach: Shape) -> Array:
    return np.nan_to_num(abs(padded(values, around(pixel, reach))).astype(float) ** 2)
