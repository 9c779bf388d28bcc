"""A long series that is replaced whole, and yet is only written at its end.

The file that is replaced lives on in steps/ as a twin. The next run takes the twin out of sight, brings its end up to
date, and swaps it in. So readers and kills only ever meet a whole file, and a day writes what two days have changed.
A twin that is missing, changed, linked elsewhere or still being read is not used, and the series is copied instead.
"""

import fcntl
import os
import shutil
import stat
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from geosar_cli.formats.growing import seal, seal_of
from geosar_cli.unattended._ledger import GROWN, Edition
from geosar_cli.unattended._store import Store

Kept = dict[str, int]  # how many indices of each axis are right as they are


class DamageError(Exception):
    """A series turned out to be damaged after the run had taken it for whole. The run begins again."""


def kept_of(old: Edition | None, new: Edition) -> Kept:
    """Nothing unless the old is a growing file of the same frame."""
    if not (old and old.content.startswith(GROWN) and old.datum == new.datum):
        return dict.fromkeys(new.axes, 0)
    return {axis: _agreed(old.axes[axis], versions) for axis, versions in new.axes.items()}


def require_sound(store: Store, path: Path, since: Kept) -> None:
    """Read again what is about to be used, since decay changes no stamp."""
    if (content := store.latest(path).content).startswith(GROWN) and GROWN + (seal_of(path, since) or "") != content:
        store.distrust(path)
        raise DamageError


def grow(store: Store, path: Path, edition: Edition, fill: Callable[[Path, Kept], None]) -> None:
    """Publish an `edition`. `fill` writes all that is not kept into the file that it is given."""
    twin, current, former = store.twin_of(path), store.edition(path), store.ledger.former.get(path.name)
    kept = kept_of(None, edition)

    def fits(old: Edition | None) -> bool:
        # An axis cannot be made shorter.
        return bool(
            old
            and any(kept_of(old, edition).values())
            and all(len(old.axes[axis]) <= len(versions) for axis, versions in edition.axes.items())
        )

    def write(target: Path) -> None:
        if former and fits(former) and store.content(twin) == former.content and _taken(twin, target):
            kept.update(kept_of(former, edition))
        elif fits(current):
            shutil.copyfile(path, target)
            kept.update(kept_of(current, edition))
        twin.unlink(missing_ok=True)
        fill(target, kept)

    def identify(target: Path) -> str:
        content = GROWN + seal(target, kept)
        if current and current.content.startswith(GROWN):
            with suppress(OSError):
                os.link(path.resolve(), twin)
        return content

    store.write(path, write, partial(store.enter, path, edition), identify)
    if current and twin.exists():
        store.remember(twin, current.content)


def _taken(twin: Path, target: Path) -> bool:
    """HDF5 holds a shared lock on what it reads."""
    try:
        with twin.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_nlink > 1 or _is_locked(file.fileno()):
                return False
        twin.rename(target)
    except OSError:
        return False
    target.chmod(status.st_mode | stat.S_IWUSR)
    return True


def _is_locked(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _agreed(old: list[str], new: list[str]) -> int:
    return next(
        (k for k, both in enumerate(zip(old, new, strict=False)) if both[0] != both[1]), min(len(old), len(new))
    )
