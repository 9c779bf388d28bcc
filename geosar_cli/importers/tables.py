"""The one reader of tables: CSV, however a spreadsheet or a person wrote it.

It finds the header, also behind a comment mark, and by `columns` gives each column in the unit that is asked for.
"""

import csv
import difflib
import io
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.tables import NUMBER, SPECIAL, unguarded
from geosar_cli.formats.units import unit_of
from geosar_cli.importers.columns import Heading, heading_of, plain_name
from geosar_cli.importers.text import read_text
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime import limits
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array

_COMMENT = re.compile(r"#(?!\d|N/?[AV]$|[A-ZÄÖÜ¡/0_]+[!?]$|##)")  # but not #1, nor a spreadsheet's #DIV/0!
_COMMENT_MARK = re.compile(r"[ \t]*(#+|%+|//|[*!])[ \t]*")
_SUMMARY = re.compile(r"((grand|sub) ?)?(totals?|sum|mean|average):?", re.IGNORECASE)
_LABELS = ("", "name", "id", "no", "number", "index", "station", "site", "code", "part", "label", "row", "column")
_FILLS = (-999, -999.9, -999.99, -9999, -9999.9, 9999, 9999.9, -32768, 32767, -99999, 99999)
_MAY_BE_FILLED = ("east", "north", "up", "sigma", "east_sigma", "north_sigma", "up_sigma")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{0}' ]\d{{3}})+"


@dataclass(frozen=True)
class Sheet:
    """The cells of a table as text. `lines` holds each row's line in the file."""

    path: Path
    titles: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    @cached_property
    def headings(self) -> list[Heading]:
        return [heading_of(title) for title in self.titles]

    @cached_property
    def names(self) -> list[str]:
        """Each column's name as geosar has it, which ends in the unit that `numbers` gives it in."""
        return [heading.name for heading in self.headings]

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __len__(self) -> int:
        return len(self.rows)

    def text(self, name: str) -> list[str]:
        index = self._index(name)
        return [row[index] for row in self.rows]

    def _index(self, name: str) -> int:
        """Of the column with that name, or else with that title."""
        names = self.names if name in self else [plain_name(title) for title in self.titles]
        if len(found := [index for index, each in enumerate(names) if each == name]) == 1:
            return found[0]
        if found:
            titles = " and ".join(self.titles[index] for index in found)
            raise GeosarError(f"has the column {name} twice, as {titles}; remove one", self.path)
        for title, heading in zip(self.titles, self.headings, strict=True):
            if heading.stem and heading.stem == heading_of(name).stem:
                raise GeosarError(
                    f"has no column {name}: {title} {heading.fault or 'is in a unit of another kind'}", self.path
                )
        near = difflib.get_close_matches(name, self.names, 1, 0.75)
        hint = (
            f"if {near[0]} is that, and in that unit, rename it" if near else f"its columns are {', '.join(self.names)}"
        )
        raise GeosarError(f"has no column {name}; {hint}", self.path)

    def warn_of_unread(self, read: Collection[str]) -> None:
        """Name each column that holds numbers, and is neither among those `read` nor a mere label."""
        unread = [
            title + (f", which {heading.fault}" if heading.fault else "")
            for index, (title, heading) in enumerate(zip(self.titles, self.headings, strict=True))
            if heading.name not in (*read, *_LABELS) and any(NUMBER.fullmatch(row[index]) for row in self.rows[:100])
        ]
        if unread:
            warn(f"{self.path} has columns that are not read: {'; '.join(unread)}. Those that are: {', '.join(read)}")

    def numbers(self, name: str, default: float | None = None, *, finite: bool = True) -> Array:
        """A column's values, in the unit of `name`. `default` stands for an absent column or an empty cell."""
        if default is not None and name not in self:
            return np.full(len(self), default)
        values, heading = np.empty(len(self)), self.headings[self._index(name)]
        scale = heading.scale if name == heading.name else 1.0
        for k, cell in enumerate(self.text(name)):
            try:
                values[k] = default if default is not None and not cell else scale * self._number(cell)
                if finite and heading.stem in _MAY_BE_FILLED and cell and self._number(cell) in _FILLS:
                    raise ValueError("is a mark for no data; leave out the line")
                if finite and not math.isfinite(values[k]):
                    raise ValueError("is not a finite number" if cell else "is empty")
            except ValueError as error:
                raise GeosarError(f"line {self.lines[k]}: {name} {cell!r} {error}", self.path) from None
        return values

    def columns(self) -> dict[str, Array]:
        """Every named column: numbers where it is all numbers, and text otherwise."""
        columns = {}
        for name in filter(None, self.names):
            try:
                columns[name] = self.numbers(name, finite=False)
            except GeosarError:
                columns[name] = np.array(self.text(name))
        return columns

    def times(self, name: str = "time") -> list[Instant]:
        times = []
        for line, cell in zip(self.lines, self.text(name), strict=True):
            try:
                times.append(Instant.parse(cell))
            except GeosarError as error:
                raise GeosarError(f"line {line}: {error.message}", self.path) from None
        return times

    def _number(self, cell: str) -> float:
        if (special := SPECIAL.get(cell.lower())) is not None:
            return special
        if not NUMBER.fullmatch(cell):
            raise ValueError("is not a number")
        mark = _decimal_mark(cell) or self._mark
        if mark is None:
            if re.search("[.,]", cell):
                raise ValueError("could have a decimal mark or a thousands separator; save numbers without separators")
            mark = "."
        other = "," if mark == "." else "."
        whole, _, fraction = cell.partition(mark)
        if re.fullmatch(_GROUPED.format(other), whole):
            whole = re.sub(f"[{other}' ]", "", whole)
        try:
            return float(f"{whole}.{fraction}" if fraction else whole)
        except ValueError:
            raise ValueError("is not a number") from None

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark for cells like 1,234, where the rest of the table settles it."""
        cells = [cell for row in self.rows for cell in row if NUMBER.fullmatch(cell)]
        marks = {_decimal_mark(cell) for cell in cells} - {None}
        if len(marks) == 1:
            return marks.pop()
        present = {mark for mark in ".," if any(mark in cell for cell in cells)}
        if not marks and (present == {"."} or (present == {","} and self.delimiter == ";")):
            return present.pop()
        return None


def _decimal_mark(cell: str) -> str | None:
    """The mark that a number shows to be decimal, if it can be read only one way."""
    marks = re.findall("[.,]", cell)
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    return marks[0] if marks and not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) else None


def read_sheet(path: Path, expected: Sequence[str], text: str | None = None) -> Sheet:
    """The table under the first line that names most of the `expected` columns."""
    lines = (text or read_text(path)).split("\n")
    with blame(path):
        limits.ROWS.check(len(lines) - 1000, "the table", "split it")
    first, delimiter = _header(lines, expected, path)
    titles = _split(lines[first], delimiter)
    body = "\n".join(line.strip() if delimiter == " " else line for line in lines[first + 1 :])
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    rows, numbers, marked = list[list[str]](), [], _COMMENT_MARK.match(lines[first])
    try:
        for row in reader:
            cells, line = [unguarded(cell.strip()) for cell in row], first + 1 + reader.line_num
            if not any(cells) or cells == titles or cells[0].startswith("```"):
                continue
            if not rows and (joined := _with_units(titles, cells)):
                titles = joined
                continue
            if _COMMENT.match(cells[0]) or (marked and cells[0].startswith(marked[1])):
                continue
            # A mark that stands alone before the titles is no column, unless the rows have one more, as under "#".
            if not rows and marked and titles[0] == marked[1] and len(cells) < len(titles):
                titles = titles[1:]
            if delimiter == " " and len(cells) < len(titles):
                raise GeosarError(
                    f"line {line} has {len(cells)} cells under {len(titles)} column names; if a name has a space in it "
                    "or a cell is empty, separate the cells with commas",
                    path,
                )
            if _SUMMARY.fullmatch(next(filter(None, cells))):
                raise GeosarError(f"line {line} is a row of totals, and no record; remove it", path)
            if any(cells[len(titles) :]):
                raise GeosarError(
                    f"line {line} has {len(cells)} cells under {len(titles)} column names; if it has decimal "
                    "commas, separate the cells with semicolons",
                    path,
                )
            rows.append((cells + [""] * len(titles))[: len(titles)])
            numbers.append(line)
    except csv.Error as error:
        raise GeosarError(f"line {first + 1 + reader.line_num}: {error}", path) from None
    if not rows:
        raise GeosarError("has a header but no rows", path)
    return Sheet(path, titles, rows, numbers, delimiter)


def _header(lines: list[str], expected: Sequence[str], path: Path) -> tuple[int, str]:
    """The number of the header's line, and the delimiter. Of equals, the first that is no comment wins."""
    wanted = {heading_of(name).stem or name for name in expected} | set(expected)
    candidates = [
        (
            len(wanted & {each.stem or each.name for each in map(heading_of, cells)}),
            len(cells) > 1,
            not _COMMENT_MARK.match(line),
            delimiter != " ",
            len(cells),
            -number,
            delimiter,
        )
        for number, line in enumerate(lines[:200])
        for delimiter in ",;\t| "
        if (cells := _split(line[:20000], delimiter)) and (delimiter != " " or not re.search("[,;\t|]", line))
    ]
    score, *_, number, delimiter = max(candidates, default=(0, False, False, False, 0, 0, ","))
    if not score:
        raise GeosarError(f"has no header line that names the columns {', '.join(expected)}", path)
    return -number, delimiter


def _with_units(titles: list[str], cells: list[str]) -> list[str] | None:
    """The titles with the units of the row beneath them, if that is a row of units."""
    titles, cells = ([each for each in row if not _COMMENT_MARK.fullmatch(each)] for row in (titles, cells))
    units = [cell.strip("#%()[]- ") for cell in cells]
    known = [unit for unit in units if unit and not NUMBER.fullmatch(unit) and unit_of(unit)]
    if (
        len(units) != len(titles)
        or len(known) < min(2, sum(map(bool, units)) or 1)
        or any(NUMBER.fullmatch(unit) and unit != "1" for unit in units)
    ):
        return None
    unstated = [
        heading_of(title).stem and (heading_of(title).fault or "_" not in plain_name(title)) for title in titles
    ]
    return [
        f"{title} ({unit})" if unit and bare else title
        for title, unit, bare in zip(titles, units, unstated, strict=True)
    ]


def read_any_sheet(path: Path) -> Sheet:
    """A table of any kind that geosar reads or writes."""
    return read_sheet(
        path, ("time", "pass", "perpendicular_baseline_m", "latitude_deg", "longitude_deg", "row", "column", "coupling")
    )


def _split(line: str, delimiter: str) -> list[str]:
    """A header's titles. Among spaces, a unit in brackets stays with the word before it."""
    line = re.sub(r" +(?=[(\[])", "", line) if delimiter == " " else line
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    return [unguarded(cell.strip()) for cell in cells]
