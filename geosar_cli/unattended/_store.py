"""The directory of a daily run.

A product's name holds a digest of what it was made from. Its content goes into the ledger before it takes that
name, so wherever a run is killed, a file that the ledger knows is whole and right, and any other is damaged.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from geosar_cli import __version__
from geosar_cli.errors import GeosarError
from geosar_cli.formats.claims import Claim
from geosar_cli.formats.staging import Staged
from geosar_cli.runtime.messages import warn
from geosar_cli.unattended._contents import Contents, content_of
from geosar_cli.unattended._ledger import GROWN, Edition, Ledger, digest
from geosar_cli.unattended._turn import alone_in
from geosar_cli.unattended._volumes import Volumes, read_head

__all__ = ["HISTORY", "PassingError", "Store", "alone_in"]

HISTORY = "geosar daily"

_TWIN = "twin-"
_SERIES = re.compile(r"series(?:-([2-9]|[1-9]\d+))?\.nc")

Writer = Callable[[Path], object]


class PassingError(GeosarError):
    """A fault that may be gone by the next run, and so is not remembered."""


class Store:
    """Without a claim it is only looked at.

    `inherited` is a ledger of version 1 that has yet to be carried over. `in_step` says that both copies of the
    ledger agree, and `unsettled` that something has to be tried again even if nothing changes.
    """

    def __init__(self, directory: Path, claim: Claim | None) -> None:
        self.directory, self.work, self._claim = directory, directory / "steps", claim
        self.page, self.alerts = directory / "status.html", directory / "alerts.geojson"
        self.motion = directory / "motion.nc"
        self._path, self._copy = directory / "ledger.json", self.work / "ledger.json"
        self.inherited: dict[str, Any] | None = None
        self.unsettled = self.in_step = False
        self._volumes = Volumes([self._copy, self._path])
        self.ledger = self._read()
        self.contents = Contents(self.ledger.seen, read=claim is not None)
        self._consulted: set[str] = set()
        if claim:
            self.work.mkdir(exist_ok=True)

    def _read(self) -> Ledger:
        first, copy = read_head(self._path), read_head(self._copy)
        if first is None:
            if not (self.series_of(1).exists() or any(self.work.glob("slc-*.nc"))):
                return Ledger()
            mend = f"copy {self._copy} over it" if copy else "restore it from a backup, or name a new output directory"
            raise GeosarError(f"is missing or damaged; {mend}", self._path)
        # The copy is written first, and is also the later if an old ledger has been restored.
        if heads := [each for each in (first, copy) if each and "version" not in each]:
            ledger = self._volumes.read(max(heads, key=lambda each: each["serial"]))
            self.in_step = first == copy and not self._volumes.lacking
            return ledger
        self.inherited = first
        return Ledger()

    def save(self) -> None:
        self.ledger.serial += 1
        self._volumes.write(self.ledger, lambda target, text: self.write(target, lambda path: path.write_bytes(text)))

    def write(
        self,
        target: Path,
        writer: Writer,
        record: Callable[[str], None] | None = None,
        identify: Callable[[Path], str] = content_of,
    ) -> None:
        """Whole or not at all. `record` enters its content in the ledger, which is saved before the file appears.

        Trouble with the disk is an OSError, and no fault of an input.
        """
        from geosar_cli.runtime.spill import spilling_in

        try:
            staged = Staged(target, target.suffix)
        except GeosarError as error:
            raise OSError(str(error)) from None
        try:
            with spilling_in(staged.path.parent):
                writer(staged.path)
            content = identify(staged.path) if record else ""
            with staged.path.open("rb") as file:
                os.fsync(file.fileno())
            if record:
                record(content)
                self.save()
            self._require_claim()
            staged.commit()
            if record:
                self.remember(target, content)
        except OSError as error:
            raise OSError(f"{target}: cannot be written: {error.strerror or error}") from None
        finally:
            staged.discard()

    def content(self, path: Path, *, afresh: bool = False) -> str:
        name, ledger = path.name.removeprefix(_TWIN), self.ledger
        sealed = any(each[name].content.startswith(GROWN) for each in (ledger.editions, ledger.former) if name in each)
        return self.contents.of(self._label(path), path, afresh=afresh, sealed=sealed)

    def remember(self, path: Path, content: str) -> None:
        self.contents.written(self._label(path), path, content)

    def distrust(self, path: Path) -> None:
        """For as long as its stamp stays."""
        self.remember(path, "damaged")

    def twin_of(self, series: Path) -> Path:
        return self.work / (_TWIN + series.name)

    def sound(self, name: str, *, afresh: bool = False) -> bool:
        """Whether a product is there as it was written. Ask `afresh` before making anything of it."""
        return name in self.ledger.products and (
            self.content(self.work / name, afresh=afresh) in self.ledger.products[name]
        )

    def series_of(self, view: int) -> Path:
        return self.directory / ("series.nc" if view == 1 else f"series-{view}.nc")

    def views(self) -> list[int]:
        """Those that have a series, or had one."""
        names = {*self.ledger.editions, *(path.name for path in self.directory.glob("series*.nc"))}
        return sorted(int(found[1] or 1) for name in names if (found := _SERIES.fullmatch(name)))

    def latest(self, path: Path) -> Edition:
        """What a series should hold."""
        return self.ledger.editions.get(path.name, Edition())

    def edition(self, path: Path, *, afresh: bool = False) -> Edition | None:
        """What a series is, if it is there as it was written. That is then the latest."""
        content = self.content(path, afresh=afresh)
        for editions in (self.ledger.editions, self.ledger.former):
            if (found := editions.get(path.name)) and found.content == content != "":
                self.ledger.editions[path.name] = found
                return found
        return None

    def publish(self, path: Path, edition: Edition, writer: Writer) -> None:
        """Write a series whole."""
        self.write(path, writer, partial(self.enter, path, edition))
        self.twin_of(path).unlink(missing_ok=True)

    def enter(self, path: Path, edition: Edition, content: str) -> None:
        edition.content = content
        self.ledger.former[path.name], self.ledger.editions[path.name] = self.latest(path), edition

    def withdraw(self, path: Path) -> None:
        for editions in (self.ledger.editions, self.ledger.former):
            editions.pop(path.name, None)
        for each in (path, self.twin_of(path)):
            each.unlink(missing_ok=True)

    def make(self, name: str, writer: Writer, what: str, attempt: object = None) -> str | None:
        """Make a product, or give the reason why its inputs are unusable. That holds for as long as `attempt` does."""

        damaged = name in self.ledger.products and (self.work / name).exists()
        reason = self.fault_of(partial(self.keep, name, writer), name, attempt)
        if damaged and not reason:
            warn(f"{what} was damaged, and has been made again")
        return reason

    def keep(self, name: str, writer: Writer) -> None:
        """Write a product."""

        def record(content: str) -> None:
            if content not in (contents := self.ledger.products.setdefault(name, [])):
                contents.append(content)

        self.write(self.work / name, writer, record)

    def fault_of(self, action: Callable[[], object], *facts: object) -> str | None:
        """Why an action fails, if it does. It is not tried again with the same `facts`."""
        self._consulted.add(key := digest(__version__, *facts))
        if key not in self.ledger.failures:
            try:
                action()
            except PassingError as error:
                self.unsettled = True
                return error.message
            except GeosarError as error:
                self.ledger.failures[key] = error.message
        return self.ledger.failures.get(key)

    def discard(self, names: Iterable[str]) -> None:
        """Delete products, which the caller knows can be made again."""
        ledger = self.ledger
        for name in names:
            self._require_claim()
            (self.work / name).unlink(missing_ok=True)
            for table in (ledger.products, ledger.images, ledger.pairs):
                table.pop(name, None)

    def remove(self, names: Iterable[str]) -> None:
        """`discard` at the end of a run, which also forgets the failures that were not asked about."""
        self.discard(names)
        ledger = self.ledger
        ledger.failures = {key: why for key, why in ledger.failures.items() if key in self._consulted}

    def keep_copy(self, series: Path) -> Path:
        """Copy a series to a name that nothing has."""
        names = (series.with_suffix(f".old{number or ''}.nc") for number in count())
        kept = next(path for path in names if not path.exists())
        self.write(kept, lambda path: shutil.copyfile(series, path))
        return kept

    def _label(self, path: Path) -> str:
        return f"out/steps/{path.name}" if path.parent == self.work else f"out/{path.name}"

    def _require_claim(self) -> None:
        if not (self._claim and self._claim.stands):
            raise OSError("this run was silent for so long that another has taken its place")
