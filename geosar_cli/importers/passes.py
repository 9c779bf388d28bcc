"""The passes table."""

from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.importers.tables import Sheet, read_sheet
from geosar_cli.orbit.time import Instant


def read_passes(path: Path) -> Sheet:
    return read_sheet(path, ("time", "pass", "perpendicular_baseline_m", "slant_range_m"))


def pass_times(path: Path) -> list[Instant]:
    """Every pass's time, the reference's first: pass 0 wherever a sort has put it, or else the first row."""
    sheet = read_passes(path)
    times = sheet.times()
    if "pass" in sheet:
        return [times[k] for k in np.argsort(sheet.numbers("pass"), kind="stable")]
    return times


def pass_time(path: Path, number: int) -> Instant:
    """The time of the pass with that number; without a `pass` column, rows count from 0."""
    sheet = read_passes(path)
    numbers = sheet.numbers("pass") if "pass" in sheet else np.arange(len(sheet))
    rows = np.flatnonzero(numbers == number)
    if len(rows) != 1:
        fault = "more than one" if len(rows) else "no"
        raise GeosarError(
            f"has {fault} pass {number}; its passes run from {numbers.min():g} to {numbers.max():g}", path
        )
    return sheet.times()[rows[0]]
