"""A bounded pool of open files, so that a series of thousands of pairs stays under the limit of descriptors."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geosar_cli.errors import GeosarError

MOST_OPEN = 96  # each also holds about a megabyte; the usual limit is 1,024, and 256 on macOS


@dataclass(eq=False)
class _Slot:
    lock: Any
    identity: tuple[int, ...] | None
    dataset: Any = None

    def close(self) -> None:
        with self.lock:
            dataset, self.dataset = self.dataset, None
            with _guard:
                _open.pop(self, None)
            if dataset is not None:
                dataset.close()


_guard = threading.RLock()
_open: OrderedDict[_Slot, None] = OrderedDict()


class Handle:
    """A file that `opener` opens when it is needed. The least recently used is closed to make room for another.

    `lock` is held while it is in use; a library that is not thread-safe passes the same one for all its files.
    """

    def __init__(self, path: Path, opener: Callable[[], Any], lock: Any = None) -> None:
        self._path, self._opener, self._identity = path, opener, _identity(path)
        self._slot = _Slot(lock or threading.RLock(), self._identity)
        weakref.finalize(self, self._slot.close)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        slot = self._slot
        with slot.lock:
            if slot.dataset is None:
                if _identity(self._path) != self._identity:
                    raise GeosarError("was changed or removed while it was being read; open it again", self._path)
                _make_room()
                slot.dataset = self._opener()
            with _guard:
                _open[slot] = None
                _open.move_to_end(slot)
            yield slot.dataset


def close_readers(path: Path, *, unless_current: bool = False) -> None:
    """HDF5 will not write to a file that this process has open, under whatever name."""
    now = _identity(path)
    with _guard:
        slots = [slot for slot in _open if slot.identity and now and slot.identity[0] == now[0]]
    for slot in slots:
        if not (unless_current and slot.identity == now):
            slot.close()


def _make_room() -> None:
    with _guard:
        oldest = list(_open)[: max(len(_open) + 1 - MOST_OPEN, 0)]
    for slot in oldest:
        if slot.lock.acquire(blocking=False):
            try:
                slot.close()
            finally:
                slot.lock.release()


def _identity(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
