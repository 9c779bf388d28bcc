"""Two-line element sets, with or without name lines, even where their spaces have collapsed."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial

from geosar_cli.errors import GeosarError
from geosar_cli.importers.ephemerides.entries import Entry
from geosar_cli.orbit.element_sets import ElementSet
from geosar_cli.orbit.time import DAY, Instant

_START = re.compile(r"([12]) +([A-HJ-NP-Z]\d{4}|\d{1,5})[UCS]? .{30}", re.ASCII)
_FIRST = re.compile(
    r"1 +\w+ +(?:\S{1,8} +)??(?P<year>\d\d)(?P<day>[ \d]{0,2}\d)(?P<fraction>\.\d{8}) *[+-]?\d?\.\d+ +"
    r"[+-]?\d{1,5}[+ -]\d +(?P<drag>[+-]?\d{1,5})(?P<exponent>[+ -]\d) +(?:(?P<type>\d) +)?\d+",
    re.ASCII,
)
_SECOND = re.compile(r"2 +\w+ +(\d+\.\d+) +(\d+\.\d+) +(\d+) +(\d+\.\d+) +(\d+\.\d+) +(\d\d?\.\d{8}) *\d*", re.ASCII)
_ALPHA5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"


def recognises(text: str) -> bool:
    return any(_START.match(_tidy(line)) for line in text[:20000].split("\n"))


def entries(text: str) -> Iterator[Entry]:
    lines = [(number, _tidy(line)) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    name, k = "", 0
    while k < len(lines):
        number, line = lines[k]
        start = _START.match(line) or re.match(r"([12]) (\d{5})[UCS ]", line)
        if not start:
            name, k = line.removeprefix("0 "), k + 1
            continue
        paired = start[1] == "1" and k + 1 < len(lines) and lines[k + 1][1].startswith("2 ")
        second = lines[k + 1][1] if paired else ""
        yield Entry(_catalogue_number(start[2]), (name, start[2]), partial(_element_set, number, line, second))
        name, k = "", k + 1 + paired


def _tidy(line: str) -> str:
    return line.replace("\t", " ").strip().strip('"').upper()


def _blanks_as_zeros(first: str) -> str:
    """A first line whose fields are in their columns may leave those of drag blank."""
    if len(first) >= 68 and first[23] == ".":
        for column, zero in ((33, " .00000000"), (44, " 00000+0"), (53, " 00000+0")):
            if not first[column : column + len(zero)].strip():
                first = first[:column] + zero + first[column + len(zero) :]
    return first


def _catalogue_number(field: str) -> str:
    return str(int(field)) if field.isdigit() else f"{_ALPHA5.index(field[0]) + 10}{field[1:]}"


def _element_set(number: int, first: str, second: str) -> list[ElementSet]:
    where = f"the element set at line {number}"
    if not second:
        raise GeosarError(f"{where} lacks one of its two lines")
    head, body = _FIRST.fullmatch(_blanks_as_zeros(first)), _SECOND.fullmatch(second)
    if not head or not body:
        raise GeosarError(f"{where} is malformed: its line {2 if head else 1} does not have the fields of a TLE")
    if len(body[3]) != 7:
        raise GeosarError(f"{where} is malformed: its eccentricity {body[3]} has {len(body[3])} digits, not 7")
    if first.split()[1].rstrip("UCS").lstrip("0") != second.split()[1].lstrip("0"):
        raise GeosarError(f"{where} has lines of two different satellites")
    for index, line in enumerate((first, second), 1):
        total = sum(int(character) for character in line[:-1] if character.isdigit()) + line.count("-")
        # A line of just 68 columns, each field in its place, has had its checksum left off.
        unchecked = len(line) == 68 and line[23 if index == 1 else 54] == "." and line[62 if index == 1 else 51] in " 0"
        if total % 10 != int(line[-1]) and not unchecked:
            raise GeosarError(f"{where} fails the checksum of its line {index}: it is damaged, or was edited")
    if head["type"] == "4":
        raise GeosarError(f"{where} is for SGP4-XP, which SGP4 would misplace")
    if not 0 <= int(head["day"].replace(" ", "")) <= 366:
        raise GeosarError(f"{where} is malformed: a year has no day {head['day']}")
    year = int(head["year"]) + (1900 if int(head["year"]) >= 57 else 2000)
    day = date(year, 1, 1) + timedelta(int(head["day"].replace(" ", "")) - 1)
    inclination, node, _, perigee, anomaly, motion = map(float, body.groups())
    drag = int(head["drag"]) * 10.0 ** (int(head["exponent"]) - 5)
    epoch = Instant.from_calendar(day, float(head["fraction"]) * DAY)
    return [ElementSet(epoch, motion, int(body[3]) / 1e7, inclination, node, perigee, anomaly, drag)]
