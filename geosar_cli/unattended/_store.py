"""The directory of a daily run, and its ledger of what has been made.

A product's name holds a digest of all that it was made from, and it appears only when whole. So whatever is
there is right, wherever a run was killed, and the ledger knows which pass each image is.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from geosar_cli.errors import GeosarError
from geosar_cli.formats.staging import Staged, lock_directory, sweep

_VERSION = 1


class PassingError(GeosarError):
    """A fault that may be gone by the next run, and so is not remembered."""


@dataclass
class Ledger:
    """`files` has an entry for each name seen in the inbox, and `failures` the reason why a product was not made.

    `aside` is what has been reported as set aside.
    `look` is the view that every pass is cut to.
    `series` lists what series.nc was made from, and `done` is the digest of the last whole run's inputs.
    """

    version: int = _VERSION
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    aside: dict[str, str] = field(default_factory=dict)
    look: dict[str, Any] = field(default_factory=dict)
    series: list[str] = field(default_factory=list)
    done: str = ""


class Store:
    """`unsettled` says that something has to be tried again, even if the inbox stays as it is."""

    def __init__(self, directory: Path) -> None:
        self.directory, self.work = directory, directory / "steps"
        self.series, self.page, self._path = (
            directory / "series.nc",
            directory / "status.html",
            directory / "ledger.json",
        )
        self.work.mkdir(exist_ok=True)
        sweep(directory)
        sweep(self.work)
        self.unsettled, self.ledger = False, self._read()

    def _read(self) -> Ledger:
        try:
            stored = json.loads(self._path.read_text())
            if stored["version"] != _VERSION:
                raise GeosarError("was written by a later geosar; upgrade this one", self._path)
            return Ledger(**stored)
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            if any(self.work.glob("slc-*.nc")):
                raise GeosarError(
                    f"is missing or damaged; restore it, or move {self.work} away to start again from the inbox",
                    self._path,
                ) from None
            return Ledger()

    def save(self) -> None:
        self.write(self._path, lambda path: path.write_text(json.dumps(asdict(self.ledger), indent=1)))

    def write(self, target: Path, writer: Callable[[Path], object]) -> None:
        """Whole or not at all. Trouble with the disk is an OSError, and no fault of an input."""
        try:
            staged = Staged(target, target.suffix)
        except GeosarError as error:
            raise OSError(str(error)) from None
        try:
            writer(staged.path)
            with staged.path.open("rb") as file:
                os.fsync(file.fileno())
            staged.commit()
        except OSError as error:
            raise OSError(f"{target}: cannot be written: {error.strerror or error}") from None
        finally:
            staged.discard()

    def made(self, name: str, writer: Callable[[Path], object]) -> str | None:
        """Make a product unless it is there. If its inputs are unusable, give the reason, now and from then on."""
        if name not in self.ledger.failures and not (self.work / name).exists():
            try:
                self.write(self.work / name, writer)
            except PassingError as error:
                self.unsettled = True
                return error.message
            except GeosarError as error:
                self.ledger.failures[name] = error.message
        return self.ledger.failures.get(name)

    def keep_only(self, names: set[str]) -> None:
        self.ledger.failures = {name: why for name, why in self.ledger.failures.items() if name in names}
        for path in (*self.work.glob("slc-*.nc"), *self.work.glob("unw-*.nc")):
            if path.name not in names:
                path.unlink()


@contextmanager
def alone_in(directory: Path) -> Iterator[bool]:
    """Whether no other run is at work there. The lock dies with its process."""
    directory.mkdir(parents=True, exist_ok=True)
    try:
        claim = lock_directory(directory.resolve())
    except BlockingIOError:
        yield False
        return
    try:
        yield True
    finally:
        if claim is not None:
            os.close(claim)


def digest(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
