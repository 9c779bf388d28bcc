"""An array that is too large for memory, held on disk while one stage runs."""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from geosar_cli.runtime.capacity import spans
from geosar_cli.runtime.limits import in_bytes
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.stopping import at_stop, unbroken
from geosar_cli.runtime.tiles import Array, Shape
from geosar_cli.runtime.workers import all_see

T = TypeVar("T")

_directory: ContextVar[Path | None] = ContextVar("spill", default=None)


@contextmanager
def spilling_in(directory: Path) -> Iterator[None]:
    """In place of the temporary directory."""
    token = _directory.set(directory)
    try:
        yield
    finally:
        _directory.reset(token)


class Spill:
    """Complex64 (row, column), zero at first. It lies in `stripes` of columns, so rows and columns are both quick.

    Threads and Dask workers may write at once, to different stripes or to rows that part at multiples of 64.
    """

    def __init__(self, path: Path, shape: Shape, width: int) -> None:
        self._path, self.shape, self._width = path, shape, width
        self.stripes = spans(shape[1], width)

    @classmethod
    def of(cls, shape: Shape, width: int, beside: float) -> "Spill | None":
        """None, with a warning, if it cannot be had and leave room for so many bytes `beside` it."""
        size, directory = 8 * _padded(shape[0]) * width * len(spans(shape[1], width)), _directory.get()
        try:
            with unbroken():
                descriptor, name = tempfile.mkstemp(".spill", "geosar-", directory)
                spill = cls(path := Path(name).absolute(), shape, width)
                weakref.finalize(spill, _remove, path, at_stop(partial(_remove, path)))
            with os.fdopen(descriptor, "wb") as file:
                file.truncate(size)
            usage = shutil.disk_usage(path)
            cause = f"its disk has {in_bytes(usage.free)} free" * (usage.total > 0 and usage.free < size + beside)
            cause = cause or "the Dask workers cannot see it" * (not all_see(str(path)))
        except OSError as error:
            cause = error.strerror or str(error)
        if not cause:
            return spill
        place = "beside the output" if directory else "in the temporary directory"
        warn(f"this would be much quicker with {in_bytes(size)} of scratch space {place}, but {cause}")
        return None

    def read(self, rows: slice, columns: slice) -> Array:
        values = np.empty((rows.stop - rows.start, columns.stop - columns.start), np.complex64)
        held = np.empty((len(values), self._width), np.complex64)
        with self._path.open("rb") as file:
            for offset, here, there in self._parts(rows, columns):
                file.seek(offset)
                file.readinto(held.data)
                values[:, there] = held[:, here]
        return values

    def write(self, rows: slice, columns: slice, values: Array, *, add: bool = False) -> None:
        """Unless it is to `add`, the rest of each stripe that it touches becomes zero."""
        held = np.zeros((len(values), self._width), np.complex64)
        with self._path.open("r+b") as file:
            for offset, here, there in self._parts(rows, columns):
                if add:
                    file.seek(offset)
                    file.readinto(held.data)
                    held[:, here] += values[:, there]
                else:
                    held[:, : here.start], held[:, here], held[:, here.stop :] = 0, values[:, there], 0
                file.seek(offset)
                file.write(held.data)

    def _parts(self, rows: slice, columns: slice) -> Iterator[tuple[int, slice, slice]]:
        """For each stripe: where the rows begin in the file, and the columns within it and within those asked for."""
        width = self._width
        for k in range(columns.start // width, -(-columns.stop // width)):
            first, last = max(columns.start, k * width), min(columns.stop, (k + 1) * width)
            offset = 8 * width * (k * _padded(self.shape[0]) + rows.start)
            yield offset, slice(first - k * width, last - k * width), slice(first - columns.start, last - columns.start)


class Prepared(Generic[T]):
    """What all tiles need, made when the first is wanted. Dask workers are sent it ready made."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make, self._made, self._lock = make, list[T](), threading.Lock()

    def __call__(self) -> T:
        with self._lock:
            if not self._made:
                self._made.append(self._make())
            return self._made[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_same, self())


def _same(value: T) -> T:
    return value


def _padded(rows: int) -> int:
    """So that no page of a network disk has two writers."""
    return -(-rows // 64) * 64


def _remove(path: Path, cancel: Callable[[], None] | None = None) -> None:
    with suppress(OSError):
        path.unlink()
    if cancel:
        cancel()
