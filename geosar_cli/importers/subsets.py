"""Some rows of a passes table, as a passes table of their own."""

from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.passes import OVER_THE_GRID
from geosar_cli.importers.tables import Sheet
from geosar_cli.runtime.tiles import Array

_RELATIVE = (
    "temporal_baseline_days",
    "perpendicular_baseline_m",
    "along_track_baseline_m",
    "range_shift",
    "azimuth_shift",
)


def spectral_shifts(sheet: Sheet) -> Array:
    """Each pass's shift (n, 2) from the reference, in critical baselines."""
    if "range_shift" in sheet and "azimuth_shift" in sheet:
        return np.column_stack([sheet.numbers("range_shift"), sheet.numbers("azimuth_shift")])
    columns = (
        ("perpendicular_baseline_m", "critical_baseline_m"),
        ("along_track_baseline_m", "critical_along_track_baseline_m"),
    )
    return np.column_stack([sheet.numbers(baseline) / positive(sheet, critical) for baseline, critical in columns])


def positive(sheet: Sheet, name: str) -> Array:
    values = sheet.numbers(name)
    for row in np.flatnonzero(values <= 0)[:1]:
        raise GeosarError(f"line {sheet.lines[row]}: {name} must be above zero", sheet.path)
    return values


def subset(sheet: Sheet, rows: Array) -> dict[str, Any]:
    """The first of `rows` becomes pass 0, from which the baselines count. `source_pass` keeps the old numbers."""
    old = sheet.columns()
    columns: dict[str, Any] = {"pass": np.arange(len(rows)), "time": np.array(sheet.times(), object)[rows]}
    columns |= {name: values[rows] for name, values in old.items() if name not in columns}
    for name in set(_RELATIVE) & set(columns):
        columns[name] = sheet.numbers(name)[rows] - sheet.numbers(name)[rows[0]]
    if "temporal_baseline_days" in old and sheet.numbers("temporal_baseline_days")[rows[0]]:
        # They were measured from another reference, and the table cannot give them anew.
        columns = {name: values for name, values in columns.items() if name not in OVER_THE_GRID}
    columns.setdefault("source_pass", old["pass"][rows] if "pass" in old else rows)
    perpendicular = abs(columns.get("perpendicular_baseline_m", np.nan))
    if "baseline_coherence" in columns:
        shift = (
            columns["range_shift"]
            if "range_shift" in columns
            else perpendicular / columns.get("critical_baseline_m", np.nan)
        )
        columns["baseline_coherence"] = np.maximum(1 - abs(shift), 0)
    if "rotation_coherence" in columns and "azimuth_shift" in columns:
        columns["rotation_coherence"] = np.maximum(1 - abs(columns["azimuth_shift"]), 0)
    if "height_ambiguity_m" in columns:
        with np.errstate(divide="ignore", invalid="ignore"):
            product = sheet.numbers("height_ambiguity_m", finite=False) * abs(sheet.numbers("perpendicular_baseline_m"))
            known = product[np.isfinite(product)]
            columns["height_ambiguity_m"] = (np.median(known) if known.size else np.nan) / perpendicular
    # A user's own columns keep their own titles and their own text.
    for name, title in zip(sheet.names, sheet.titles, strict=True):
        if name and name not in _OURS:
            del columns[name]
            columns[title] = np.array(sheet.text(name))[rows]
    return columns


_OURS = (
    *_RELATIVE,
    *OVER_THE_GRID,
    *(
        "pass",
        "time",
        "source_pass",
        "slant_range_m",
        "incidence_deg",
        "doppler_hz",
        "wavelength_m",
        "critical_baseline_m",
    ),
    *("baseline_coherence", "rotation_coherence", "height_ambiguity_m", "critical_along_track_baseline_m"),
    *("los_east", "los_north", "los_up", "range_resolution_m", "azimuth_resolution_m", "resolution_angle_deg"),
    *("nadir_latitude_deg", "nadir_longitude_deg", "look_side", "manoeuvres"),
)
