"""A NetCDF file whose tiles Dask workers write for themselves.

A large variable is contiguous: row r, column c of a layer lies at offset + (r·columns + c)·itemsize. So the caller
makes the file, with room for every variable, and closes it; each tile then goes straight to its bytes. Writing a tile
twice does no harm, so a worker may die at any moment. The file lies in a hidden directory until it is whole, and that
directory's random name proves that a worker which finds it has found this very file.

Neighbouring tiles share pages, and NFS may write a whole cached page back over another machine's bytes. It does not
under a lock on the range, so a worker that can have no lock, or cannot see the file, sends its tile to the caller.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from geosar_cli.formats.staging import Staged
from geosar_cli.runtime.messages import progress
from geosar_cli.runtime.tiles import Array, Sliceable, Window, borrow
from geosar_cli.runtime.workers import each

R = TypeVar("R")

_turn = threading.Lock()  # a process loses all its locks on a file when any of its threads closes that


@dataclass(frozen=True)
class _Place:
    """Of a layer in its file."""

    offset: int
    columns: int
    dtype: np.dtype[Any]


@contextmanager
def shared(path: Path) -> Iterator[Path]:
    """Where to make the file, which takes the place of `path` once it is whole."""
    staged = Staged(path, ".nc")
    try:
        yield staged.path
        staged.commit()
    finally:
        staged.discard()


def fill_shared(
    path: Path,
    layers: dict[tuple[Any, ...], Sliceable],
    parts: Sequence[Window],
    label: str,
    summary: Callable[[Array], R],
) -> Iterator[list[R]]:
    """Write each window of the `layers`, which are known by variable and leading index; give the `summary` of each."""
    places, sources = _places(path, list(layers)), list(layers.values())

    def work(window: Window) -> tuple[list[R], list[Array]]:
        blocks = [borrow(layer, window) for layer in sources]
        summaries = list(map(summary, blocks))
        try:
            _write(path, places, window, blocks, lock=True)
        except (OSError, ImportError):
            return summaries, blocks
        return summaries, []

    for window, (summaries, blocks) in zip(progress(parts, label), each(work, parts), strict=True):
        if blocks:
            try:
                _write(path, places, window, blocks, lock=True)
            except (OSError, ImportError):
                # If the disk is full, this says so.
                _write(path, places, window, blocks, lock=False)
        yield summaries


def _places(path: Path, layers: Sequence[tuple[Any, ...]]) -> list[_Place]:
    import h5py

    places = []
    with h5py.File(path, "r", locking=False) as file:
        for name, *index in layers:
            (rows, columns), dtype = file[name].shape[-2:], file[name].dtype
            places.append(
                _Place(file[name].id.get_offset() + sum(index) * rows * columns * dtype.itemsize, columns, dtype)
            )
    return places


def _write(path: Path, places: Sequence[_Place], window: Window, blocks: Sequence[Array], *, lock: bool) -> None:
    with _turn, path.open("r+b", buffering=0) as file:
        for place, block in zip(places, blocks, strict=True):
            values, stride = np.ascontiguousarray(block, place.dtype), place.columns * place.dtype.itemsize
            start = place.offset + window[0].start * stride + window[1].start * place.dtype.itemsize
            if lock:
                import fcntl

                fcntl.lockf(file, fcntl.LOCK_EX, (len(values) - 1) * stride + values[0].nbytes, start)
            for k, run in enumerate([values] if values.shape[1] == place.columns else values):
                file.seek(start + k * stride)
                left = run.reshape(-1).view(np.uint8).data
                while left:
                    left = left[file.write(left) :]
            if lock:
                fcntl.lockf(file, fcntl.LOCK_UN)
