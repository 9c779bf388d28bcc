"""Line-of-sight and three-dimensional motion, and GNSS stations."""

from pathlib import Path

import numpy as np

from geosar_cli.deformation._decompose import COMPONENTS, Motion3d
from geosar_cli.deformation._displacement import Stations
from geosar_cli.deformation._look import DISPLACEMENT, LAYERS, VELOCITY, Look
from geosar_cli.errors import GeosarError
from geosar_cli.formats._maps import Band, Map, Tally, write_map
from geosar_cli.formats._netcdf import require_product
from geosar_cli.formats._tables import Sheet, read_sheet
from geosar_cli.formats._targets import PLACE, places_of
from geosar_cli.formats._terrain import read_placed
from geosar_cli.runtime._tiles import Array

_STATION_SIGMA = 0.002  # m, where a table states none


def write_look(path: Path, look: Look, history: str = "") -> dict[str, Tally]:
    bands = {
        "displacement": Band(look.displacement, look.units, "motion toward the satellite"),
        "sigma": Band(look.sigma, look.units, "standard deviation of that motion"),
    }
    bands |= {
        name: Band(look.layers[name], "1", f"{name} part of the unit vector to the satellite") for name in COMPONENTS
    }
    return write_map(path, Map("line_of_sight", look.grid, bands, {"datum": look.datum}), history)


def read_look(path: Path) -> Look:
    """One of geosar's, or any raster with the five bands by their names."""
    found = read_placed(path)
    if not set(LAYERS) <= set(found.bands) or found.product == "truth":
        require_product(found.attributes, "line_of_sight", path)
    displacement, sigma, east, north, up = map(found.band, LAYERS)
    units = found.bands["displacement"].units or DISPLACEMENT
    if units not in (DISPLACEMENT, VELOCITY):
        raise GeosarError(f"has its displacement in {units!r}, where {DISPLACEMENT!r} or {VELOCITY!r} is needed", path)
    return Look(found.grid, displacement, sigma, east, north, up, units, str(found.attributes.get("datum", "")))


def write_motion(path: Path, motion: Motion3d, history: str = "") -> dict[str, Tally]:
    notes = {
        "condition": "condition number of the lines of sight",
        "residual": "weighted RMS misfit",
        "looks": "valid looks",
    }
    bands = {
        name: Band(
            values, "1" if name in ("condition", "looks") else motion.units, notes.get(name, name.replace("_", " "))
        )
        for name, values in motion.layers.items()
    }
    return write_map(path, Map("motion", motion.grid, bands), history)


def read_stations(path: Path) -> Stations:
    sheet = read_sheet(path, (*PLACE, "east_m", "north_m", "up_m"))
    motion = np.column_stack([_metres(sheet, name) for name in COMPONENTS])
    shared = _metres(sheet, "sigma", np.full(len(sheet), _STATION_SIGMA))
    sigma = np.column_stack([_metres(sheet, f"{name}_sigma", shared) for name in COMPONENTS])
    return Stations(*places_of(sheet), motion, sigma)


def _metres(sheet: Sheet, stem: str, default: Array | None = None) -> Array:
    if f"{stem}_mm" in sheet:
        return sheet.numbers(f"{stem}_mm") / 1e3
    return sheet.numbers(f"{stem}_m") if default is None or f"{stem}_m" in sheet else default
