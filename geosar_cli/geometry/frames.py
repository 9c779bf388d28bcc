"""Maps whose pixels lie on one lattice, but whose frames differ by whole pixels. Nothing here interpolates."""

import math
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window, extent, overlap, padded, unshared, whole

P = TypeVar("P")


def window_in(frame: Grid, grid: Grid, mend: str) -> Window:
    """The rows and columns of `grid` that `frame` would take. An error if they share no lattice, or no pixel."""
    offset = frame.offset_in(grid)
    # Without a place on Earth, nothing says where a smaller image lies in a larger.
    if offset is None or (grid.crs is None and frame.shape != grid.shape):
        raise GeosarError(f"the grids differ: one has {frame}, the other {grid}; {mend}")
    window = slice(offset[0], offset[0] + frame.shape[0]), slice(offset[1], offset[1] + frame.shape[1])
    if min(extent(overlap(window, whole(grid.shape)))) <= 0:
        raise GeosarError(f"the frames do not overlap: one has {frame}, the other {grid}")
    return window


def common_frame(grids: Sequence[Grid], mend: str, names: Sequence[str] = ()) -> Grid:
    """The pixels that all the grids have, with a warning if that leaves any out. `names` are for messages."""
    windows = []
    for index, grid in enumerate(grids):
        with blame(names[index] if names else None):
            windows.append(window_in(grid, grids[0], mend))
    if min(extent(shared := reduce(overlap, windows))) <= 0:
        raise GeosarError("no pixel lies in all the frames; leave out those of other ground")
    if any(window != shared for window in windows):
        rows, columns = extent(shared)
        share = rows * columns / max(math.prod(grid.shape) for grid in grids)
        warn(f"the frames differ, so only their overlap is used: {columns} × {rows} pixels, {share:.0%} of the largest")
    return grids[0] if shared == windows[0] else grids[0].cropped(shared)


def reframed(values: Sliceable, source: Grid, frame: Grid) -> Sliceable:
    """Values on `source` as they fall in `frame`; beyond their own they are NaN, or 0 if they are integers."""
    if frame.matches(source):
        return values
    top, left = (part.start for part in window_in(frame, source, "resample one with gdalwarp"))
    fill = np.nan if values.dtype.kind in "fc" else 0

    def fetch(window: Window) -> Array:
        rows, columns = window
        moved = slice(rows.start + top, rows.stop + top), slice(columns.start + left, columns.stop + left)
        return unshared(padded(values, moved, fill), values)

    return Lazy(frame.shape, values.dtype, fetch)


def in_frame(product: P, frame: Grid) -> P:
    """A product with a `grid`, such as an image or an interferogram, with each of its maps `reframed`."""
    source: Grid = product.grid  # type: ignore[attr-defined]

    def moved(part: Any) -> Any:
        if isinstance(part, Grid):
            return frame
        if isinstance(part, tuple):
            return tuple(map(moved, part))
        if is_dataclass(part) and not isinstance(part, Aperture | type):
            return replace(part, **{each.name: moved(getattr(part, each.name)) for each in fields(part)})
        return reframed(part, source, frame) if getattr(part, "shape", None) == source.shape else part

    return product if frame.matches(source) else moved(product)


def on_overlap(products: Sequence[P], mend: str, names: Sequence[str] = ()) -> list[P]:
    """Each product in the `common_frame` of them all."""
    frame = common_frame([product.grid for product in products], mend, names)  # type: ignore[attr-defined]
    return [in_frame(product, frame) for product in products]
