"""Tables written as CSV."""

import csv
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.formats.room import require_room
from geosar_cli.orbit.time import Instant

NUMBER = re.compile(r"[+-]?(?:\d[\d.,' ]*|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
SPECIAL = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf, "infinity": math.inf, "nan": math.nan, "": math.nan}
SPECIAL |= dict.fromkeys(("na", "n/a", "#n/a", "null"), math.nan)


def write_table(path: Path, columns: Mapping[str, Any], history: str = "") -> None:
    """Write a passes table, or any other, as UTF-8 CSV with a header.

    Parameters
    ----------
    path : a .csv file
    columns : sequences of one length, by their names
    history : not kept, since CSV has no place for it
    """
    columns = {name: list(values) for name, values in columns.items()}
    require_room(path, sum(map(_bytes_of, columns.values())))
    with Path(path).open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(zip(*(map(_cell, values) for values in columns.values()), strict=True))


def _bytes_of(column: list[Any]) -> float:
    """Judged from some of its cells."""
    sample = column[:: max(1, len(column) // 64)]
    return sum(len(_cell(value)) + 1 for value in sample) * len(column) / max(len(sample), 1)


def _cell(value: Any) -> str:
    if isinstance(value, Instant):
        return value.isoformat()
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.12g}" if abs(float(value)) > 1e-12 or not math.isfinite(value) else "0"
    text = str(value)
    # A spreadsheet would run such text as a formula; the apostrophe keeps it text.
    return f"'{text}" if _looks_like_formula(text) else text


def _looks_like_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(text) and text.lower() not in SPECIAL


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell.startswith("'") and (_looks_like_formula(cell[1:]) or NUMBER.fullmatch(cell[1:])) else cell
