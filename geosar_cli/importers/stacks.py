"""A passes table as a tomographic stack, and the front of its choices as a table."""

from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.importers.subsets import positive
from geosar_cli.importers.tables import Sheet
from geosar_cli.orbit.time import DAY
from geosar_cli.tomography.bounds import Stack
from geosar_cli.tomography.selection import Selection


def stack_of(sheet: Sheet, snr_db: float, decorrelation_days: float | None) -> Stack:
    times = sheet.times()
    days = np.array([time - times[0] for time in times]) / DAY
    if len(np.unique(days)) < len(days):
        twice = next(k for k in range(len(days)) if days[k] in days[:k])
        raise GeosarError(f"line {sheet.lines[twice]} has the time of an earlier line; list each pass once", sheet.path)
    ranges, wavelengths, critical = (
        positive(sheet, name) for name in ("slant_range_m", "wavelength_m", "critical_baseline_m")
    )
    if np.ptp(wavelengths) > 1e-3 * wavelengths[0]:
        raise GeosarError("has more than one wavelength; a stack needs one radar", sheet.path)
    baselines = sheet.numbers("perpendicular_baseline_m")
    return Stack(
        days,
        baselines,
        float(np.median(ranges)),
        wavelengths[0],
        float(np.median(critical)),
        10 ** (snr_db / 10),
        decorrelation_days or np.inf,
    )


def front_table(sheet: Sheet, stack: Stack, selection: Selection) -> dict[str, Any]:
    """A row for each choice. `members` holds the numbers of its passes."""
    numbers = sheet.numbers("pass") if "pass" in sheet else np.arange(len(sheet))
    rows = [stack.figures(members) for members in selection.front]
    return {name: [row[name] for row in rows] for name in rows[0]} | {
        "preferred": [int(k == selection.preferred) for k in range(len(rows))],
        "members": [" ".join(f"{number:g}" for number in numbers[members]) for members in selection.front],
    }
