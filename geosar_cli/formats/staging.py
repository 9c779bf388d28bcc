"""Whole-or-nothing output: written in a hidden directory beside its target, then renamed."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.stopping import at_stop, unbroken

_PREFIX, _SUFFIX = ".geosar-", ".part"


class Staged:
    """A file to be written at `path`, which `commit` moves to `target`. `discard` must follow in any case.

    Without a target it lies in the temporary directory, and is only to be read back.
    """

    def __init__(self, target: Path | None, suffix: str) -> None:
        self.target = target and Path(os.path.realpath(target))
        if self.target and self.target.is_dir():
            raise GeosarError("is a directory; name a file in it", target)
        parent = self.target.parent if self.target else Path(tempfile.gettempdir())
        try:
            with unbroken():
                self._directory, self._claim = _claimed_directory(parent)
                self._forget = at_stop(self.discard)
        except OSError as error:
            cause = "its directory does not exist" if isinstance(error, FileNotFoundError) else error.strerror
            raise GeosarError(f"cannot be written: {cause}", target or parent) from None
        self.path = self._directory / f"output{suffix}"

    def commit(self) -> None:
        if self.target:
            if self.target.exists():
                shutil.copymode(self.target, self.path)
            self.path.replace(self.target)

    def discard(self) -> None:
        shutil.rmtree(self._directory, ignore_errors=True)
        if self._claim is not None:
            os.close(self._claim)
            self._claim = None
        self._forget()


def sweep(parent: Path) -> None:
    """Remove what killed stages left. A live stage holds a lock on its directory, which dies with it."""
    for directory in parent.glob(f"{_PREFIX}*{_SUFFIX}"):
        with suppress(OSError):
            if (claim := lock_directory(directory)) is not None:
                shutil.rmtree(directory, ignore_errors=True)
                os.close(claim)


def _claimed_directory(parent: Path) -> tuple[Path, int | None]:
    sweep(parent)
    while True:
        directory = Path(tempfile.mkdtemp(_SUFFIX, _PREFIX, parent))
        # Another stage's sweep may take the directory in the moment before it is locked.
        with suppress(BlockingIOError, FileNotFoundError):
            claim = lock_directory(directory)
            if directory.exists():
                return directory, claim
            if claim is not None:
                os.close(claim)


def lock_directory(directory: Path) -> int | None:
    """An open descriptor that holds the lock, or None where there are no such locks."""
    try:
        import fcntl
    except ImportError:
        return None
    descriptor = os.open(directory, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            raise
        return None
    return descriptor
