"""A result file compared with the truth."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.maps import Map
from geosar_cli.geometry.earth import to_cartesian
from geosar_cli.geometry.raster import Raster
from geosar_cli.importers.points import point_columns
from geosar_cli.importers.targets import PLACE, read_targets
from geosar_cli.importers.terrain import read_placed
from geosar_cli.reports.figures import Row
from geosar_cli.runtime.labelled import Band
from geosar_cli.simulation.score import error_of, score, score_points

_QUANTITIES = ("height", "displacement", "velocity", "east", "north", "up")


def compare_files(result_path: Path, truth_path: Path) -> tuple[Map, list[Row]]:
    result, truth = read_placed(result_path), read_placed(truth_path)
    shared = [name for name in _QUANTITIES if name in result.bands and name in truth.bands]
    # Beside a displacement, east, north and up are its direction.
    pairs = [(name, name) for name in (["displacement"] if "displacement" in shared else shared)]
    firsts = next(iter(result.bands)), next(iter(truth.bands))
    if not pairs and set(firsts) <= set(_QUANTITIES):
        raise GeosarError(f"one holds {firsts[0]} and the other {firsts[1]}, which cannot be compared")
    errors, rows = {}, []
    for name, other in pairs or [firsts]:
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
