"""A result file compared with the truth."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats import read_screens
from geosar_cli.formats.maps import Map
from geosar_cli.formats.units import unit_of
from geosar_cli.geometry.earth import Place, to_cartesian, to_geodetic
from geosar_cli.geometry.raster import Raster
from geosar_cli.importers import quantities
from geosar_cli.importers.points import point_columns
from geosar_cli.importers.rasters import Layer, open_raster
from geosar_cli.importers.targets import PLACE, read_targets
from geosar_cli.reports.figures import Row
from geosar_cli.runtime.labelled import Band
from geosar_cli.simulation.score import error_of, score, score_points, screen_errors

_QUANTITIES = ("height", "displacement", "velocity", "east", "north", "up")


def compare_files(result_path: Path, truth_path: Path) -> tuple[Map, list[Row]]:
    result, truth = open_raster(result_path), open_raster(truth_path)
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
        error = error_of(*_in_one_unit(result, name, truth, other))
        sigma = result.bands.get(f"{name}_sigma") or result.bands.get("sigma")
        figures, units = score(error, sigma.values if sigma else None), result.bands[name].units
        if not figures.covered:
            raise GeosarError("the two maps have no ground with data in common")
        errors[f"{name}_error"] = Band(error, units, f"{name} less the truth")
        rows.append({"band": name, "units": units} | asdict(figures))
    return Map("errors", result.grid, errors), rows


def _in_one_unit(result: Map, name: str, truth: Map, other: str) -> tuple[Raster, Raster]:
    """Both in the result's unit, and without their fills. A map that states no unit is taken to have the other's."""
    quantity = replace(quantities.ANYTHING, name=name, fills=quantities.FILLS)
    ours, theirs = Layer(result, quantity, name), Layer(truth, quantity, other)
    scale = 1.0
    if ours.unit and theirs.unit and ours.unit != theirs.unit:
        if not unit_of(ours.unit):
            raise GeosarError(f"is in {ours.unit!r}, which cannot be compared with {theirs.unit!r}", result.path)
        scale = replace(theirs, quantity=replace(quantity, unit=ours.unit)).factor()
    return ours.raster(), theirs.raster(scale=scale)


def compare_screens(result_path: Path, truth_path: Path) -> list[Row]:
    """The delay and the water vapour, over the passes that both have."""
    result, truth, rows = read_screens(result_path), read_screens(truth_path), []
    for name in ("delay", "water_vapour"):
        if name in result.passes[0].layers and name in truth.passes[0].layers:
            error, sigma = (each[None] for each in screen_errors(result, truth, name))
            rows.append({"band": name, "units": "m" if name == "delay" else "mm"} | asdict(score(error, sigma)))
    return rows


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


def compare_image(image_path: Path, truth_path: Path) -> list[Row]:
    """Where the targets of a list stand in an image, against where they are. Those beyond it are left out."""
    from geosar_cli.imaging.quality import peak_near
    from geosar_cli.importers import read_slc

    image = read_slc(image_path)
    latitude, longitude, _ = to_geodetic(read_targets(truth_path).position)
    pixels = np.array(image.grid.locate(latitude, longitude))
    if not (inside := np.flatnonzero(image.grid.contains(*pixels))).size:
        raise GeosarError("none of the targets is in the image", truth_path)
    offsets = np.hypot(
        *(np.transpose([peak_near(image, Place(latitude[k], longitude[k])) for k in inside]) - pixels[:, inside])
    )
    return [
        {"band": "targets", "targets": len(inside), "worst_offset_px": offsets.max(), "mean_offset_px": offsets.mean()}
    ]
