"""MintPy's geocoded HDF5 files."""

from pathlib import Path

import numpy as np
from affine import Affine

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.runtime.extras import require

_ROLES = {"velocity": "velocity", "velocityStd": "sigma", "incidenceAngle": "incidence", "azimuthAngle": "azimuth"}
_METRES = {"mm": 1e-3, "cm": 1e-2}


def read_mintpy(path: Path) -> dict[str, Raster]:
    """Its datasets by role. A time series gives the displacement from its first date to its last."""
    h5py = require("h5py", extra="mintpy", purpose="reading MintPy's HDF5 files")

    try:
        with h5py.File(path, "r") as file:
            notes = {
                key: value.decode() if isinstance(value, bytes) else str(value) for key, value in file.attrs.items()
            }
            layers = {role: file[name][()] for name, role in (_ROLES | {"mask": "mask"}).items() if name in file}
            if "timeseries" in file:
                layers["displacement"] = file["timeseries"][-1] - file["timeseries"][0]
    except OSError as error:
        raise GeosarError(f"is truncated, or not HDF5 ({error})", path) from None
    if layers and "X_FIRST" not in notes:
        raise GeosarError("is in radar coordinates; geocode it with MintPy first", path)
    metres = _METRES.get(notes.get("UNIT", "m").partition("/")[0], 1.0)
    return {
        role: Raster(
            _grid(notes, values.shape, path),
            values.astype(np.float32) * (metres if role in ("velocity", "sigma", "displacement") else 1),
        )
        for role, values in layers.items()
    }


def _grid(notes: dict[str, str], shape: tuple[int, int], path: Path) -> Grid:
    """X_FIRST and Y_FIRST are the outer corner of the first pixel."""
    x, y, across, down = (netcdf.number_of(notes, name, path) for name in ("X_FIRST", "Y_FIRST", "X_STEP", "Y_STEP"))
    code, zone = notes.get("EPSG", ""), notes.get("UTM_ZONE", "")
    if not code.isdigit():
        code = str(int(zone[:-1]) + (32600 if zone[-1] == "N" else 32700)) if zone[:-1].isdigit() else "4326"
    return Grid(f"EPSG:{code}", Affine(across, 0, x, 0, down, y), shape)
