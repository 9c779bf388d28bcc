"""Two map files compared, and the figures as text, JSON or CSV."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats._maps import Band, Map
from geosar_cli.formats._points import point_columns
from geosar_cli.formats._tables import write_table
from geosar_cli.formats._targets import PLACE, read_targets
from geosar_cli.formats._terrain import read_placed
from geosar_cli.formats._text import printable
from geosar_cli.geometry._earth import to_cartesian
from geosar_cli.geometry._raster import Raster
from geosar_cli.simulation._score import error_of, score, score_points

Row = dict[str, Any]

_QUANTITIES = ("height", "displacement", "velocity", "east", "north", "up")


def compare_files(result_path: Path, truth_path: Path) -> tuple[Map, list[Row]]:
    result, truth = read_placed(result_path), read_placed(truth_path)
    shared = [name for name in _QUANTITIES if name in result.bands and name in truth.bands]
    # Beside a displacement, east, north and up are its direction.
    pairs = [(name, name) for name in (["displacement"] if "displacement" in shared else shared)]
    errors, rows = {}, []
    for name, other in pairs or [(next(iter(result.bands)), next(iter(truth.bands)))]:
        if "c" in (result.band(name).dtype.kind, truth.band(other).dtype.kind):
            raise GeosarError("complex images cannot be compared; `geosar export --part` makes real ones")
        error = error_of(Raster(result.grid, result.band(name)), Raster(truth.grid, truth.band(other)))
        sigma = result.bands.get(f"{name}_sigma") or result.bands.get("sigma")
        figures, units = score(error, sigma.values if sigma else None), result.bands[name].units
        if not figures.covered:
            raise GeosarError("the two maps have no ground with data in common")
        errors[f"{name}_error"] = Band(error, units, f"{name} less the truth")
        rows.append({"band": name, "units": units} | asdict(figures))
    return Map("errors", result.grid, errors), rows


def compare_points(result_path: Path, truth_path: Path, reach: float) -> list[Row]:
    """A cloud against a list of targets."""
    found = point_columns(result_path, [*PLACE, "height_m", "velocity_mm_per_year"])
    *place, velocity = found.values()
    truth = read_targets(truth_path)
    moving = np.zeros(len(truth)) if truth.velocity is None else abs(truth.velocity).sum(axis=1)
    return [
        {"band": "cloud"}
        | score_points(to_cartesian(*place), velocity, np.column_stack([truth.position, moving]), reach)
    ]


def write_scores(path: Path, rows: list[Row], history: str = "") -> None:
    if path.suffix == ".csv":
        write_table(path, {name: [row[name] for row in rows] for name in rows[0]})
    elif path.suffix == ".json":
        write_json(path, {row["band"]: row for row in rows})
    else:
        path.write_text("".join(f"{_sentence(row)}\n" for row in rows), encoding="utf-8")


def write_json(path: Path, facts: Any, history: str = "") -> None:
    """With null for what is not a number, which JSON lacks."""
    plain = json.loads(json.dumps(facts, default=float), parse_constant=lambda _: None)
    path.write_text(json.dumps(plain, indent=2) + "\n")


def _sentence(row: Row) -> str:
    if "stray" in row:
        return printable(
            f"{row.get('label', '')} {row['points']} points, stray {row['stray']:.1%}, "
            f"targets found {row['found']:.1%}; still ones: "
            f"height RMSE {row['still_height_rmse_m']:.3g} m, velocity RMSE "
            f"{row['still_velocity_rmse_mm_per_year']:.3g} mm a year"
        )
    small = row["units"] in ("m", "m year-1") and row["band"] not in ("height", "band_1")
    scale, units = (1e3, "m" + row["units"].replace("year-1", "a year")) if small else (1, row["units"])
    text = f"{row['band']}: RMSE {row['rmse'] * scale:.3g} {units}, bias {row['bias'] * scale:+.2g} {units}"
    if math.isfinite(row["sigma"]):
        text += f", stated sigma {row['sigma'] * scale:.3g} {units}, error/sigma {row['normalised']:.2f}"
    return printable(f"{row.get('label', '')} {text}, on {row['covered']:.1%} of the grid")
