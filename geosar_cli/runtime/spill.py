"""An array that is too large for memory, held on disk while one stage runs."""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from geosar_cli.runtime.capacity import spans, thread_count
from geosar_cli.runtime.limits import in_bytes
from geosar_cli.runtime.messages import announce, progress, warn
from geosar_cli.runtime.stopping import at_stop, unbroken
from geosar_cli.runtime.tiles import Array, Shape, Window, extent, inside, overlap, whole
from geosar_cli.runtime.workers import all_see, each, on_cluster

T = TypeVar("T")
Addend = tuple["Spill", Window, Window]  # what is parked, the window to which it is added, and its own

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
    def of(cls, shape: Shape, width: int, beside: float, gain: str = "be much quicker") -> "Spill | None":
        """None, with a warning, if it cannot be had and leave room for so many bytes `beside` it."""
        size, directory = _bytes_of(shape, width), _directory.get()
        beside = max(beside, size * on_cluster())  # see `transform`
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
        place = "beside the output" if directory else "in the temporary directory"
        if not cause:
            announce(size, f"using {{}} of scratch space {place}")
            return spill
        warn(f"this would {gain} with {in_bytes(size)} of scratch space {place}, but {cause}")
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

    def park(self, name: str, values: Array) -> "Spill | None":
        """On a worker, keep `values` in a file beside this one, until `transform` adds them. None without room.

        To add them now would count them twice if the worker died, and its task were done again.
        """
        shape = len(values), values.shape[1]
        usage = shutil.disk_usage(self._path)
        if usage.total and usage.free < _bytes_of(shape, self._width) + 2 * _bytes_of(self.shape, self._width):
            return None
        parked = self._beside(name, shape)
        parked.write(*whole(shape), values)
        return parked

    def transform(self, function: Callable[[Array], Array], label: str, parked: Sequence[Addend] = ()) -> None:
        """Replace each stripe, with what is `parked` added to it, by `function` of that.

        Dask workers write to a second file: in place, a task that is done again would transform its stripe twice.
        """
        rows, target = slice(0, self.shape[0]), self._beside("next", self.shape) if on_cluster() else self

        def work(columns: slice) -> None:
            values = self.read(rows, columns)
            for part, held, own in parked:
                if min(extent(shared := overlap(held, (rows, columns)))) > 0:
                    shift = own[1].start - held[1].start
                    there = slice(shared[1].start + shift, shared[1].stop + shift)
                    values[inside(shared, (rows, columns))] += part.read(own[0], there)
            target.write(rows, columns, function(values))

        for _ in zip(progress(self.stripes, label), each(work, self.stripes, thread_count()), strict=True):
            pass
        for spent in {self._path, *(part._path for part, *_ in parked)} - {target._path}:
            spent.unlink()
        self._path = target._path

    def _beside(self, name: str, shape: Shape) -> "Spill":
        """Another, which is removed with this one. Making it again keeps what it holds."""
        with (path := self._path.with_name(f"{self._path.name}.{name}")).open("ab") as file:
            file.truncate(_bytes_of(shape, self._width))
        return Spill(path, shape, self._width)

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


def _bytes_of(shape: Shape, width: int) -> int:
    return 8 * _padded(shape[0]) * width * len(spans(shape[1], width))


def _padded(rows: int) -> int:
    """So that no page of a network disk has two writers."""
    return -(-rows // 64) * 64


def _remove(path: Path, cancel: Callable[[], None] | None = None) -> None:
    with suppress(OSError):
        for name in os.listdir(path.parent):  # noqa: PTH208
            if name.startswith(path.name):
                (path.parent / name).unlink(missing_ok=True)
    if cancel:
        cancel()
