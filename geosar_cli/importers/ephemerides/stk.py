"""STK's ephemeris files (.e), and its position and velocity reports."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.units import conversion
from geosar_cli.importers.ephemerides.entries import Entry, numbers, require_earth
from geosar_cli.importers.ephemerides.names import frame_named
from geosar_cli.orbit.records import Records
from geosar_cli.orbit.time import DAY, Instant

_LAYOUTS = {"ephemeristimepos": 3, "ephemeristimeposvel": 6, "ephemeristimeposvelacc": 9}
_SECONDS = {"epsec": 1.0, "epmin": 60.0, "ephr": 3600.0, "epday": DAY}
_CLOCKS = {"utcg": "UTC", "iso-ymd": "UTC", "iso-yd": "UTC", "taig": "TAI", "gpsg": "GPS", "tdtg": "TT", "tdbg": "TDB"}
_REPORT = re.compile(r"(?m)^(?:Satellite-)?(.*): +(\w+)(?: ECI| ECF)? Position & Velocity")


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*stk\.v\.", text, re.IGNORECASE) or _REPORT.search(text[:2000]))


def entries(text: str) -> Iterator[Entry]:
    if title := _REPORT.search(text[:2000]):
        yield Entry(title[1], (), partial(_report, text, title[2]))
    else:
        yield Entry("", (), partial(_ephemeris, text))


def _ephemeris(text: str) -> Iterator[Records]:
    header: dict[str, str] = {}
    rows: list[tuple[str, list[str]]] = []
    boundaries: list[str] = []
    block, width = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        key = words[0].lower()
        if key in ("begin", "end"):
            block = "".join(words).lower()
        elif key in _LAYOUTS:
            block, width = "states", _LAYOUTS[key]
        elif key.startswith("ephemeris"):
            raise GeosarError(f"its states are given as {words[0]}; export them as EphemerisTimePosVel")
        elif key.startswith("covariancetime"):
            block = "covariance"
        elif block == "states":
            rows.append((f"line {number}", words))
        elif block == "beginsegmentboundarytimes":
            boundaries.append(" ".join(words))
        else:
            header[key] = " ".join(words[1:])
    if block != "endephemeris" or not rows:
        raise GeosarError("is truncated, or has no states before its END Ephemeris line")
    require_earth(header.get("centralbody", "Earth"))
    metres = conversion(header.get("distanceunit", "meters"), "m", "its DistanceUnit says that it")
    if (clock := header.get("timeformat", "epsec").lower()) not in _SECONDS | _CLOCKS:
        raise GeosarError(f"its TimeFormat {header['timeformat']!r} is not read; export EpSec or UTCG")
    if clock in _SECONDS and header.get("timescale", "TAI").upper() not in ("TAI", "UTC", "TT", "TDT", "GPS"):
        raise GeosarError(f"its TimeScale {header['timescale']!r} does not count atomic seconds; export it in TAI")
    if clock in _SECONDS and "scenarioepoch" not in header:
        raise GeosarError("has no ScenarioEpoch, so its times mean nothing")
    if (most := header.get("numberofephemerispoints", "")).isdigit():
        rows = rows[: max(int(most), 1)]
    for where, words in rows:
        if len(words) <= width:
            raise GeosarError(f"{where} does not hold a time and {width} numbers")
    stamps = [" ".join(words[:-width]) for _, words in rows]
    epoch = Instant.parse(header["scenarioepoch"]) if clock in _SECONDS else Instant.parse(stamps[0], _CLOCKS[clock])

    def seconds(stamp: str) -> float:
        if clock in _SECONDS:
            return numbers([stamp], "a time")[0] * _SECONDS[clock]
        return Instant.parse(stamp, _CLOCKS[clock]) - epoch

    time = np.array([seconds(stamp) for stamp in stamps])
    table = metres * np.array([numbers(words[-width:], where) for where, words in rows])
    # A segment begins at a time that is given twice, or else at the first state past its boundary.
    repeats = np.flatnonzero(np.diff(time) == 0) + 1
    marks = [np.searchsorted(time, at) for at in map(seconds, boundaries) if at not in time[repeats]]
    name, stated = header.get("coordinatesystem", "Fixed"), header.get("coordinatesystemepoch")
    # STK heeds that epoch only for the frames that are named for one.
    frame, frozen = frame_named(name, partial(Instant.parse, stated) if stated and "epoch" in name.lower() else None)
    pieces = [piece for piece in np.split(np.arange(len(time)), np.union1d(repeats, marks).astype(int)) if len(piece)]
    for index, piece in enumerate(pieces):
        velocity = table[piece, 3:6] if width > 3 else None
        yield Records(frame, epoch, time[piece], table[piece, :3], velocity, index > 0, frame_epoch=frozen)


def _report(text: str, frame: str) -> list[Records]:
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines) if line.lstrip().startswith("Time (")), 0)
    heading = re.match(r"\s*Time \((ModJDate|UTCG)\) +X \(", lines[first], re.IGNORECASE)
    units = re.findall(r"\(([^()]*)\)", lines[first])[1:]
    if not heading or len(units) != 6:
        raise GeosarError("is an STK report whose columns are not Time (UTCG or ModJDate), X, Y, Z and their rates")
    sizes = [conversion(unit, "m" if k < 3 else "m/s", f"column {k + 2}") for k, unit in enumerate(units)]
    times, table = [], []
    for number, line in enumerate(lines[first + 1 :], first + 2):
        if line.strip(" -\t"):
            words = line.split()
            if len(words) < 7:
                raise GeosarError(f"line {number} does not hold a time and six numbers; the file may be truncated")
            table.append(numbers(words[-6:], f"line {number}"))
            stamp = " ".join(words[:-6])
            times.append(Instant.parse(stamp) if heading[1].upper() == "UTCG" else _modified_julian(stamp, number))
    if not times:
        raise GeosarError("has no states")
    states = np.array(table) * sizes
    seconds = np.array([time - times[0] for time in times])
    return [Records(frame_named(frame)[0], times[0], seconds, states[:, :3], states[:, 3:])]


def _modified_julian(stamp: str, number: int) -> Instant:
    """The roundest time that prints as `stamp`. Eight decimals of a day hide 0.4 ms, or a metre of orbit."""
    days, fraction = divmod(numbers([stamp], f"line {number}")[0], 1)
    if not 0 < days < 1e6:
        raise GeosarError(f"line {number}: {stamp} is not a modified Julian date")
    seconds, slack = fraction * DAY, 0.51 * DAY * 10.0 ** -len(stamp.partition(".")[2])
    rounded = round(seconds) if abs(round(seconds) - seconds) <= slack else seconds
    return Instant.from_calendar(date(1858, 11, 17) + timedelta(days), rounded)
