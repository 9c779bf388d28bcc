"""Tables as CSV, read however a spreadsheet or a person wrote them."""

import csv
import difflib
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.tables import NUMBER, SPECIAL, unguarded
from geosar_cli.importers.text import read_text
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime import limits
from geosar_cli.runtime.messages import blame
from geosar_cli.runtime.tiles import Array

_ALIASES = {
    **dict.fromkeys(("lat", "lat_deg", "latitude"), "latitude_deg"),
    **dict.fromkeys(("lon", "lon_deg", "long", "longitude"), "longitude_deg"),
    **dict.fromkeys(("time_utc", "utc", "date", "datetime"), "time"),
    "height": "height_m",
}
_COMMENT = re.compile(r"#(?!\d|N/?[AV]$|[A-ZÄÖÜ¡/0_]+[!?]$|##)")  # but not #1, nor a spreadsheet's #DIV/0!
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
    def names(self) -> list[str]:
        return [column_name(title) for title in self.titles]

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __len__(self) -> int:
        return len(self.rows)

    def text(self, name: str) -> list[str]:
        if self.names.count(name) > 1:
            raise GeosarError(f"has the column {name} twice; remove one", self.path)
        if name not in self:
            near = difflib.get_close_matches(name, self.names, 1, 0.75)
            hint = f"rename {near[0]} if it is that" if near else f"its columns are {', '.join(self.names)}"
            raise GeosarError(f"has no column {name}; {hint}", self.path)
        index = self.names.index(name)
        return [row[index] for row in self.rows]

    def numbers(self, name: str, default: float | None = None, *, finite: bool = True) -> Array:
        """A column's values. `default` stands for an absent column or an empty cell."""
        if default is not None and name not in self:
            return np.full(len(self), default)
        values = np.empty(len(self))
        for k, cell in enumerate(self.text(name)):
            try:
                values[k] = default if default is not None and not cell else self._number(cell)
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


def column_name(title: str) -> str:
    """ "Latitude (°)" and "latitude-deg" both give latitude_deg."""
    spelled = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", title).lower().replace("°", " deg ")
    name = re.sub(r"[\W_]+", "_", spelled).strip("_")
    return _ALIASES.get(name, name)


def read_sheet(path: Path, expected: Sequence[str], text: str | None = None) -> Sheet:
    """The table under the first line that names most of the `expected` columns."""
    lines = (text or read_text(path)).split("\n")
    with blame(path):
        limits.ROWS.check(len(lines) - 1000, "the table", "split it")
    candidates = [
        (
            len(set(expected) & set(map(column_name, cells))),
            len(cells) > 1,
            delimiter != " ",
            len(cells),
            -number,
            delimiter,
        )
        for number, line in enumerate(lines[:200])
        for delimiter in ",;\t| "
        if (cells := _split(line[:20000], delimiter)) and (delimiter != " " or not re.search("[,;\t|]", line))
    ]
    score, *_, number, delimiter = max(candidates, default=(0, False, False, 0, 0, ","))
    if not score:
        raise GeosarError(f"has no header line that names the columns {', '.join(expected)}", path)
    first = -number
    titles = _split(lines[first], delimiter)
    body = "\n".join(line.strip() if delimiter == " " else line for line in lines[first + 1 :])
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    rows, numbers = [], []
    try:
        for row in reader:
            cells, line = [unguarded(cell.strip()) for cell in row], first + 1 + reader.line_num
            if not any(cells) or _COMMENT.match(cells[0]) or cells == titles:
                continue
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


def read_any_sheet(path: Path) -> Sheet:
    """A table of any kind that geosar reads or writes."""
    return read_sheet(
        path, ("time", "pass", "perpendicular_baseline_m", "latitude_deg", "longitude_deg", "row", "column", "coupling")
    )


def _split(line: str, delimiter: str) -> list[str]:
    return [
        unguarded(cell.strip())
        for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    ]
