"""Two-dimensional arrays that are read or computed a window at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geosar_cli.runtime.capacity import memory_budget, spans
from geosar_cli.runtime.workers import each, on_cluster, worker_count

Array = NDArray[Any]
Shape = tuple[int, int]
Window = tuple[slice, slice]

EVERYTHING: Window = (slice(None), slice(None))


class Sliceable(Protocol):
    """Anything that gives a NumPy array for `thing[rows, columns]`, NumPy's own arrays included.

    It needs a 2-D `shape` and a `dtype`, and is only ever given two slices without a step.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, window: Window, /) -> Array: ...


class Lazy:
    """A 2-D array that is read or computed only where it is indexed. It takes any index that NumPy takes.

    What it gives is the caller's own: changing that changes nothing here.

    Parameters
    ----------
    shape, dtype : of the whole
    fetch : gives a window, from two slices with explicit bounds. An array that it keeps must be read-only
    tile : rows and columns of the windows in which it is cheapest to take the whole
    """

    ndim = 2

    def __init__(
        self, shape: Shape, dtype: DTypeLike, fetch: Callable[[Window], Array], tile: Shape | None = None
    ) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self._tile = tile
        self._fetch = fetch

    @property
    def tile(self) -> Shape | None:
        """Rows and columns of the windows in which it is cheapest to take the whole."""
        return self._tile

    @tile.setter
    def tile(self, tile: Shape | None) -> None:
        self._tile = tile

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<lazy {self.dtype} array of shape {self.shape}>"

    def __getitem__(self, key: Any, /) -> Array:
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) <= 2 and all(
            isinstance(part, slice | int | np.integer) and type(part) is not bool for part in parts
        ):
            rows, columns = (*parts, slice(None))[:2]
            if not all(isinstance(part, slice) and part.step in (None, 1) for part in (rows, columns)):
                return picked([self], rows, columns)[0]
            values = self._borrowed((rows, columns))
            return values if values.flags.writeable else values.copy()
        # NumPy itself works out which pixels any other index means.
        rows, columns = (np.broadcast_to(axis, self.shape)[key] for axis in np.ogrid[whole(self.shape)])
        return self._scattered(np.ravel(rows), np.ravel(columns)).reshape(np.shape(rows))[()]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("a lazy array has no memory to share")
        return np.asarray(self[EVERYTHING], dtype)

    def _borrowed(self, window: Window) -> Array:
        """A window that may be read-only, which spares a writer the copy of each tile."""
        rows, columns = (slice(*part.indices(size)[:2]) for part, size in zip(window, self.shape, strict=True))
        if min(extent((rows, columns))) <= 0:
            return np.empty(np.maximum(extent((rows, columns)), 0), self.dtype)
        return np.asarray(self._fetch((rows, columns)), self.dtype)

    def _scattered(self, rows: Array, columns: Array) -> Array:
        values, (down, across) = np.empty(len(rows), self.dtype), _tile_of(self)
        for members in _groups(rows // down * self.shape[1] + columns // across):
            row, column = rows[members], columns[members]
            values[members] = self._borrowed((_span(row), _span(column)))[row - row.min(), column - column.min()]
        return values


def picked(layers: Sequence[Sliceable], rows: Any, columns: Any) -> Array:
    """`np.stack(layers)[:, rows, columns]` for two integers or slices, without ever holding more than a tile.

    It takes each tile of all the layers together, since layers that are computed together share their tiles.
    """
    chosen = [np.arange(size)[part] for size, part in zip(layers[0].shape, (rows, columns), strict=True)]
    (down, across), tile = map(np.ravel, chosen), _tile_of(layers[0])
    values = np.empty((len(layers), len(down), len(across)), layers[0].dtype)
    for here in _groups(down // tile[0]):
        for there in _groups(across // tile[1]):
            window = _span(down[here]), _span(across[there])
            within = np.ix_(down[here] - window[0].start, across[there] - window[1].start)
            for target, layer in zip(values, layers, strict=True):
                target[_span(here), _span(there)] = borrow(layer, window)[within]
    return values.reshape(len(layers), *chosen[0].shape, *chosen[1].shape)


def _groups(labels: Array) -> list[Array]:
    """For each label that occurs, the indices that have it, in order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def _span(indices: Array) -> slice:
    return slice(int(indices.min()), int(indices.max()) + 1)


def borrow(layer: Sliceable, window: Window) -> Array:
    """A window that is to be read and not changed."""
    return layer._borrowed(window) if isinstance(layer, Lazy) else layer[window]


def _tile_of(array: Sliceable) -> Shape:
    return getattr(array, "tile", None) or square_tile(array.shape, 64)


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
            down, across = (
                [slice(k, min(k + side, size)) for k in range(span.start // side * side, span.stop, side)]
                for span, side, size in zip(window, tile, shape, strict=True)
            )
            parts = [(rows, columns) for rows in down for columns in across]
            if parts == [window]:
                kept = computed(window)[name].view()
                kept.flags.writeable = False
                return kept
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
    return Lazy(shape, dtype, lambda window: unshared(function(source[window]), source), getattr(source, "tile", None))


def unshared(values: Array, source: Sliceable) -> Array:
    """What a `fetch` took from `source`, copied if it is a view of it."""
    return values.copy() if isinstance(source, np.ndarray) and np.may_share_memory(values, source) else values


def compute_all(layers: Sequence[Sliceable], parts: Sequence[Window]) -> Iterator[list[Array]]:
    """Each window of all the layers, in turn, to be read and not changed."""

    def work(window: Window) -> list[Array]:
        return [borrow(layer, window) for layer in layers]

    return each(work, parts) if for_workers(layers) else map(work, parts)


def for_workers(layers: Sequence[Sliceable]) -> bool:
    """Whether there is a cluster, and something to compute; what is all in memory is not worth the journey."""
    return on_cluster() and not all(isinstance(layer, np.ndarray) for layer in layers)


def windows(shape: tuple[int, ...], tile: Shape) -> list[Window]:
    return [(rows, columns) for rows in spans(shape[0], tile[0]) for columns in spans(shape[1], tile[1])]


def windows_of(array: Sliceable) -> list[Window]:
    """The windows in which to go through the whole of an array."""
    return windows(array.shape, _tile_of(array))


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
