"""Whether an output will fit its disk, asked before it is begun."""

import errno
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from geosar_cli.runtime.limits import in_bytes
from geosar_cli.runtime.messages import warn

# Deflate hardly shrinks speckle, and shrinks a blank tile about 200 times. Between the two it is only a doubt.
BEST_COMPRESSION = 200

_passage: ContextVar[tuple[str, int | None] | None] = ContextVar("passage", default=None)


@contextmanager
def in_passing(mend: str, descriptor: int | None = None) -> Iterator[None]:
    """What is written inside waits in the temporary directory, and may then be copied to `descriptor`."""
    token = _passage.set((mend, descriptor))
    try:
        yield
    finally:
        _passage.reset(token)


def require_room(path: Path, size: float, *, shrinks: float = 1, written: float = 0) -> None:
    """Raise the OSError of a full disk unless `size` bytes fit at `path`, where `written` of them are already.

    A file that may come out up to `shrinks` times smaller is refused only if even that is too much.
    """
    for room, where in _rooms(Path(path).absolute().parent, written):
        if size / shrinks > room:
            amount = in_bytes(size) + (" before compression" if shrinks > 1 else " or more" * bool(written))
            raise OSError(errno.ENOSPC, f"it would take {amount}, and {where}", os.fspath(path))
        if size > room:
            warn(f"the output may not fit: it takes {in_bytes(size)} before compression, and {where}")


def _rooms(directory: Path, written: float) -> list[tuple[float, str]]:
    """Each bound on the file's size, with the words for it."""
    rooms: list[tuple[float, str]] = []
    mend, descriptor = _passage.get() or ("", None)
    with suppress(OSError):
        # Some network file systems report no size at all.
        if (usage := shutil.disk_usage(directory)).total:
            disk = f"the temporary directory {directory.parent}, where it waits," if mend else "its disk"
            mend = mend or "make room, write to another disk, or ask for less"
            rooms.append((usage.free + written, f"{disk} has {in_bytes(usage.free + written)} free; {mend}"))
        if descriptor is not None and stat.S_ISREG((status := os.fstat(descriptor)).st_mode):
            if status.st_dev == directory.stat().st_dev and usage.total:
                where = f"is held twice on its way, on a disk with {in_bytes(usage.free)} free"
                rooms.append((usage.free / 2, f"{where}; name the file with -o"))
            elif hasattr(os, "fstatvfs") and (other := os.fstatvfs(descriptor)).f_blocks:
                free = other.f_bavail * other.f_frsize
                rooms.append((free, f"its disk has {in_bytes(free)} free; make room, or write to another disk"))
    with suppress(ImportError):
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) != resource.RLIM_INFINITY:
            rooms.append((most, f"`ulimit -f` allows a file {in_bytes(most)}; raise that, or ask for less"))
    return rooms
