"""Whole-or-nothing output: written in a hidden directory beside its target, then renamed."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats.claims import Claim

# geosar 0.1 clears every ".part" that it can lock, another machine's too, so ours end otherwise.
_SUFFIX, _FORMER_SUFFIX = ".partial", ".part"
_PATIENCE = 7 * 86400.0  # s; a job on another machine may be suspended for days


class Staged:
    """A file to be written at `path`, which `commit` moves to `target`. `discard` must follow in any case.

    Without a target it lies in the temporary directory, and is only to be read back. What killed stages left
    beside it is cleared away.
    """

    def __init__(self, target: Path | None, suffix: str) -> None:
        self.target = target and Path(os.path.realpath(target))
        if self.target and self.target.is_dir():
            raise GeosarError("is a directory; name a file in it", target)
        parent = self.target.parent if self.target else Path(tempfile.gettempdir())
        try:
            self._claim = Claim(parent, _SUFFIX)
        except OSError as error:
            cause = "its directory does not exist" if isinstance(error, FileNotFoundError) else error.strerror
            raise GeosarError(f"cannot be written: {cause}", target or parent) from None
        self.path = self._claim.directory / f"output{suffix}"
        with suppress(OSError):
            for ending in (_SUFFIX, _FORMER_SUFFIX):
                self._claim.sweep(ending, _PATIENCE)

    def commit(self) -> None:
        if self.target:
            if self.target.exists():
                shutil.copymode(self.target, self.path)
            self.path.replace(self.target)

    def discard(self) -> None:
        self._claim.release()
