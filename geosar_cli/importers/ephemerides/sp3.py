"""SP3 precise orbits, versions a to d."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.importers.ephemerides.entries import Entry, numbers
from geosar_cli.importers.ephemerides.names import frame_named, is_frame, warn_of_glonass
from geosar_cli.orbit.records import Records
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import warn

_MANOEUVRE_COLUMN = 78
_FRAME_COLUMNS = slice(46, 51)

Line = tuple[Instant, int, str]


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*#[a-d ][PV ]\d{4} ", text))


def entries(text: str) -> Iterator[Entry]:
    lines = text.split("\n")
    scale = next((line[9:12].strip() for line in lines if line.startswith("%c")), "")
    scale = "GPS" if scale in ("ccc", "") else scale
    # The header's list of satellites is not trusted: epochs may omit some, and its count may overflow.
    found: dict[str, list[Line]] = defaultdict(list)
    epoch, counts = None, []
    for number, line in enumerate(lines, 1):
        if line.startswith("* "):
            epoch = _epoch(line, number, scale)
            counts.append(0)
        elif line[:1] in ("P", "V") and epoch:
            found[_satellite(line[1:4])].append((epoch, number, line))
            counts[-1] += len(line.rstrip()) >= 46
    if not text.rstrip().endswith("EOF"):
        promised = text.lstrip()[32:39].strip()
        if not counts or promised != str(len(counts)) or counts[-1] < counts[max(len(counts) - 2, 0)]:
            raise GeosarError(f"is truncated: it has no EOF line, and ends in epoch {len(counts)} of {promised}")
    for satellite, own in found.items():
        yield Entry(satellite, (), partial(_records, own, text.lstrip().partition("\n")[0], scale))


def _frame(header: str) -> str:
    name = header[_FRAME_COLUMNS].strip()
    # Writers let the field run over, or slip by a column.
    for word in (*(each[0] for each in re.finditer(r"\S+", header) if each.start() < 50 and each.end() > 47), name):
        if is_frame(word):
            return frame_named(word)[0]
    named = f"the unknown frame {name!r}" if name else "no frame"
    warn(f"the SP3 header names {named}; its positions are taken to be Earth-fixed (ITRF), as is usual")
    return "ITRF"


def _satellite(field: str) -> str:
    field = field.ljust(3)
    return (field[0].strip() or "G") + field[1:].replace(" ", "0")


def _epoch(line: str, number: int, scale: str) -> Instant:
    try:
        year, month, day, hour, minute, second = numbers(line[1:].split(), f"line {number}")
        calendar = date(int(year), int(month), int(day))
    except (ValueError, OverflowError):
        raise GeosarError(f"line {number} is not an epoch; the file may be truncated") from None
    return Instant.from_calendar(calendar, 3600 * hour + 60 * minute + second, scale)


def _records(lines: list[Line], header: str, scale: str) -> Iterator[Records]:
    frame = _frame(header)
    if scale.upper() == "GLO":
        warn_of_glonass("GLO")
    start = lines[0][0]
    rows: dict[Instant, list[float]] = {}
    burns = []
    for epoch, number, line in lines:
        if len(line.rstrip()) < 46:
            raise GeosarError(f"line {number} is cut short")
        vector = np.array(numbers((line[k : k + 14] for k in (4, 18, 32)), f"line {number}"))
        known = vector.any() and abs(vector).max() < 999999
        if line[0] == "P" and known:
            rows[epoch] = [epoch - start, *(1e3 * vector), np.nan, np.nan, np.nan]
            if line[_MANOEUVRE_COLUMN : _MANOEUVRE_COLUMN + 1] == "M":
                burns.append(len(rows) - 1)
        elif line[0] == "V" and known and epoch in rows:
            rows[epoch][4:] = 0.1 * vector
    for index, table in enumerate(np.split(np.array(list(rows.values())), burns)):
        if len(table):
            yield Records(frame, start, table[:, 0], table[:, 1:4], table[:, 4:], after_break=index > 0)
