"""The passes table."""

from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.passes import Passes
from geosar_cli.importers.tables import Sheet, read_sheet
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array


def passes_sheet(path: Path) -> Sheet:
    return read_sheet(path, ("time", "pass", "perpendicular_baseline_m", "slant_range_m"))


def read_passes(path: Path) -> Passes:
    """Read a passes table, with the reference first.

    Parameters
    ----------
    path : CSV from `omrd-select`, `baseline` or `access`, or any table with a column `time`
    """
    sheet = passes_sheet(path)
    columns = sheet.columns() | {"time": np.array(sheet.times(), object)}
    if "pass" in sheet:
        columns["pass"] = sheet.numbers("pass").astype(int)
    order = _order(sheet)
    return Passes({name: values[order] for name, values in columns.items()})


def pass_times(path: Path) -> list[Instant]:
    """Every pass's time, the reference's first: pass 0 wherever a sort has put it, or else the first row."""
    sheet = passes_sheet(path)
    times = sheet.times()
    return [times[row] for row in _order(sheet)]


def pass_time(path: Path, number: int) -> Instant:
    """The time of the pass with that number; without a `pass` column, rows count from 0."""
    sheet = passes_sheet(path)
    numbers = sheet.numbers("pass") if "pass" in sheet else np.arange(len(sheet))
    rows = np.flatnonzero(numbers == number)
    if len(rows) != 1:
        fault = "more than one" if len(rows) else "no"
        raise GeosarError(
            f"has {fault} pass {number}; its passes run from {numbers.min():g} to {numbers.max():g}", path
        )
    return sheet.times()[rows[0]]


def _order(sheet: Sheet) -> Array:
    return np.argsort(sheet.numbers("pass"), kind="stable") if "pass" in sheet else np.arange(len(sheet))
