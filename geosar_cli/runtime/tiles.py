"""Two-dimensional arrays that are read or computed a window at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geosar_cli.runtime.capacity import memory_budget, spans
from geosar_cli.runtime.workers import each, worker_count

Array = NDArray[Any]
Shape = tuple[int, int]
Window = tuple[slice, slice]

EVERYTHING: Window = (slice(None), slice(None))


class Sliceable(Protocol):
    """Anything that gives a NumPy array for `thing[rows, columns]`, NumPy's own arrays included."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, window: Window, /) -> Array: ...


class Lazy:
    """An array whose windows come from `fetch`, which is given slices with explicit bounds.

    `tile` is the window in which it is cheapest to take the whole.
    """

    def __init__(
        self, shape: Shape, dtype: DTypeLike, fetch: Callable[[Window], Array], tile: Shape | None = None
    ) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.tile = tile
        self._fetch = fetch

    def __getitem__(self, window: Window, /) -> Array:
        rows, columns = (slice(*part.indices(size)) for part, size in zip(window, self.shape, strict=True))
        if rows.step != 1 or columns.step != 1:
            raise IndexError("a lazy array takes slices without a step")
        bounded = (slice(rows.start, rows.stop), slice(columns.start, columns.stop))
        if min(extent(bounded)) <= 0:
            return np.empty(np.maximum(extent(bounded), 0), self.dtype)
        return np.asarray(self._fetch(bounded), self.dtype)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[EVERYTHING], dtype)


def tiled(
    shape: Shape, tile: Shape, compute: Callable[[Window], Mapping[str, Array]], **dtypes: DTypeLike
) -> dict[str, Lazy]:
    """Named layers that `compute` makes together, on a fixed lattice of tiles.

    The lattice makes a pixel's value independent of the window that asks for it. The latest tile is
    kept, so taking each layer of a tile in turn computes it once.
    """
    latest: list[tuple[Window, Mapping[str, Array]]] = []

    def computed(part: Window) -> Mapping[str, Array]:
        for window, values in latest[:]:
            if window == part:
                return values
        latest.clear()
        values = compute(part)
        latest[:] = [(part, values)]
        return values

    def layer(name: str, dtype: DTypeLike) -> Lazy:
        def fetch(window: Window) -> Array:
            parts = [part for part in windows(shape, tile) if min(extent(overlap(part, window))) > 0]
            if parts == [window]:
                return computed(window)[name]
            values = np.empty(extent(window), dtype)
            for part in parts:
                shared = overlap(part, window)
                values[inside(shared, window)] = computed(part)[name][inside(shared, part)]
            return values

        return Lazy(shape, dtype, fetch, tile)

    return {name: layer(name, dtype) for name, dtype in dtypes.items()}


def constant(shape: Shape, value: float) -> Lazy:
    return Lazy(shape, np.float64, lambda window: np.full(extent(window), value))


def mapped(source: Sliceable, function: Callable[[Array], Array], dtype: DTypeLike) -> Lazy:
    """`function` of each value, applied as windows are read."""
    shape = source.shape[0], source.shape[1]
    return Lazy(shape, dtype, lambda window: function(source[window]), getattr(source, "tile", None))


def compute_all(layers: Sequence[Sliceable], parts: Sequence[Window]) -> Iterator[list[Array]]:
    """Each window of all the layers, in turn."""
    return each(lambda window: [layer[window] for layer in layers], parts)


def windows(shape: tuple[int, ...], tile: Shape) -> list[Window]:
    return [(rows, columns) for rows in spans(shape[0], tile[0]) for columns in spans(shape[1], tile[1])]


def windows_of(array: Sliceable) -> list[Window]:
    """The windows in which to go through the whole of an array."""
    return windows(array.shape, getattr(array, "tile", None) or square_tile(array.shape, 64))


def square_tile(shape: tuple[int, ...], bytes_per_pixel: float, largest: int = 2048) -> Shape:
    """Equal tiles, as large as the memory budget allows, up to `largest` pixels a side; enough for a cluster."""
    side = max(32, min(largest, int(math.sqrt(memory_budget() / bytes_per_pixel))))
    if (workers := worker_count()) > 1:
        side = min(side, max(256, math.ceil(math.sqrt(math.prod(shape) / workers))))
    rows, columns = (math.ceil(size / math.ceil(size / side)) for size in shape)
    return rows, columns


def extent(window: Window) -> Shape:
    return window[0].stop - window[0].start, window[1].stop - window[1].start


def overlap(first: Window, second: Window) -> Window:
    rows, columns = (slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return rows, columns


def inside(window: Window, outer: Window) -> Window:
    """`window` counted from the corner of `outer`."""
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, outer, strict=True))
    return rows, columns


def whole(shape: tuple[int, ...]) -> Window:
    return slice(0, shape[0]), slice(0, shape[1])


def central(shape: tuple[int, ...], side: int) -> Window:
    """The middle `side` rows and columns, or all that there are."""
    rows, columns = (slice(max((size - side) // 2, 0), min((size + side) // 2, size)) for size in shape)
    return rows, columns


def widened(window: Window, halo: int | Shape) -> Window:
    down, across = (halo, halo) if isinstance(halo, int) else halo
    rows, columns = window
    return slice(rows.start - down, rows.stop + down), slice(columns.start - across, columns.stop + across)


def padded(array: Sliceable, window: Window, fill: float = np.nan) -> Array:
    """A window that may reach beyond the array, filled there."""
    shared = overlap(window, whole(array.shape))
    if shared == window:
        return array[window]
    values = np.full(extent(window), fill, array.dtype if fill == 0 else np.result_type(array.dtype, np.float32))
    if min(extent(shared)) > 0:
        values[inside(shared, window)] = array[shared]
    return values
