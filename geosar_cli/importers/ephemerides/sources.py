"""Any files that describe an orbit, narrowed to one satellite."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats.text import printable
from geosar_cli.importers.ephemerides import oem, omm, sp3, stk, tle
from geosar_cli.importers.ephemerides.entries import Entry
from geosar_cli.importers.text import read_text
from geosar_cli.orbit.element_sets import ElementSet
from geosar_cli.orbit.records import Records
from geosar_cli.runtime.messages import blame, gathered, warn

FORMATS = {"SP3": sp3, "STK": stk, "OEM": oem, "OMM": omm, "TLE": tle}

_MOST_LISTED = 200


@dataclass(frozen=True)
class Source:
    """One satellite's element sets, or its tabulated states."""

    satellite: str
    sets: list[ElementSet] = field(default_factory=list)
    records: list[Records] = field(default_factory=list)


def format_of(text: str) -> str | None:
    return next((name for name, module in FORMATS.items() if module.recognises(text)), None)


def read_entries(path: Path) -> list[Entry]:
    text = read_text(path)
    if (name := format_of(text)) is None:
        raise GeosarError(f"is not a mission file or an orbit in any of the formats {', '.join(FORMATS)}", path)
    try:
        found = list(FORMATS[name].entries(text))
    except GeosarError as error:
        raise GeosarError(error.message, path) from None
    if not found:
        raise GeosarError(f"is in the {name} format, but holds no satellite", path)
    return found


def read_source(paths: Sequence[Path], satellite: str | None = None) -> Source:
    """`satellite` is a catalogue number, an SP3 code or a name, and may be left out if there is only one."""
    found = [(path, entry) for path in paths for entry in read_entries(path)]
    chosen = _choose([entry for _, entry in found], satellite)
    own = [(path, entry) for path, entry in found if entry.satellite == chosen]
    source, faults = Source(label(own[-1][1])), []
    for path, entry in own:
        try:
            with blame(path):
                items = list(entry.load())
        except GeosarError as error:
            faults.append(error)
            continue
        source.sets.extend(item for item in items if isinstance(item, ElementSet))
        source.records.extend(item for item in items if isinstance(item, Records))
    # One bad set in a history of years is passed over. A bad ephemeris is not.
    if faults and len(faults) > len(source.sets):
        raise faults[0]
    if faults:
        warn(f"{len(faults)} of {len(own)} element sets are left out; the first: {faults[0]}")
    if source.sets and source.records:
        raise GeosarError("element sets and tabulated states cannot be mixed; propagate each kind apart")
    if not source.sets and not source.records:
        raise GeosarError(f"every position of {source.satellite} is marked as missing")
    return source


def label(entry: Entry) -> str:
    name = entry.names[0] if entry.names else ""
    return printable(entry.satellite if name in ("", entry.satellite) else f"{entry.satellite} {name}")[:120]


def _choose(entries: list[Entry], wanted: str | None) -> str:
    present = {entry.satellite: label(entry) for entry in entries}
    matches = set(present)
    if wanted is not None:
        word = wanted.strip().upper()
        tests = (
            lambda name: name.lstrip("0") == word.lstrip("0"),
            lambda name: re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", name),
        )
        for test in tests:
            matches = {
                entry.satellite
                for entry in entries
                if any(name and test(name.upper()) for name in (entry.satellite, *entry.names))
            }
            if matches:
                break
    if len(matches) == 1:
        return matches.pop()
    labels = [text or "one without a name" for key, text in present.items() if key in matches or not matches]
    listed = ", ".join(labels[:_MOST_LISTED]) + (
        f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    )
    if not matches:
        raise GeosarError(f"there is no satellite {wanted!r}; those present are {listed}")
    _require_a_choice([entry for entry in entries if entry.satellite in matches])
    raise GeosarError(f"there are {len(matches)} satellites to choose from; give --satellite one of {listed}")


def _require_a_choice(entries: list[Entry]) -> None:
    """There is no point in asking for a choice among satellites unless two of them can be read."""
    faults: dict[str, GeosarError] = {}
    readable: set[str] = set()
    for entry in entries:
        if entry.satellite in readable:
            continue
        try:
            with gathered():
                list(entry.load())
        except GeosarError as error:
            faults.setdefault(entry.satellite, error)
        else:
            readable.add(entry.satellite)
        if len(readable) > 1:
            return
    fault = next(error for satellite, error in faults.items() if satellite not in readable)
    if not readable:
        raise fault
    other = printable(readable.pop())
    raise GeosarError(f"{fault.message}; remove it" + (f", or give --satellite {shlex.quote(other)}" if other else ""))
