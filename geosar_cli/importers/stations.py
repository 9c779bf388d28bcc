"""Tables of GNSS stations."""

from pathlib import Path

import numpy as np

from geosar_cli.deformation.displacement import Stations
from geosar_cli.deformation.look import COMPONENTS
from geosar_cli.importers.tables import Sheet, read_sheet
from geosar_cli.importers.targets import PLACE, places_of
from geosar_cli.runtime.tiles import Array

_STATION_SIGMA = 0.002  # m, where a table states none


def read_stations(path: Path) -> Stations:
    """Read GNSS stations and their motion between two passes.

    Parameters
    ----------
    path : a table of latitude_deg, longitude_deg, east_m, north_m and up_m, and perhaps sigma_m (2 mm)
    """
    sheet = read_sheet(path, (*PLACE, "east_m", "north_m", "up_m"))
    motion = np.column_stack([_metres(sheet, name) for name in COMPONENTS])
    shared = _metres(sheet, "sigma", np.full(len(sheet), _STATION_SIGMA))
    sigma = np.column_stack([_metres(sheet, f"{name}_sigma", shared) for name in COMPONENTS])
    return Stations(*places_of(sheet), motion, sigma)


def _metres(sheet: Sheet, stem: str, default: Array | None = None) -> Array:
    if f"{stem}_mm" in sheet:
        return sheet.numbers(f"{stem}_mm") / 1e3
    return sheet.numbers(f"{stem}_m") if default is None or f"{stem}_m" in sheet else default
