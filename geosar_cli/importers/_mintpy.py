"""MintPy's geocoded HDF5 files."""

from pathlib import Path

import numpy as np
from affine import Affine

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.formats.archives import locate
from geosar_cli.formats.maps import Map, north_up
from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.tiles import Array

_ROLES = {
    "velocity": "velocity",
    "velocityStd": "sigma",
    "timeseries": "displacement",
    "incidenceAngle": "incidence",
    "azimuthAngle": "azimuth",
    "mask": "mask",
    "waterMask": "mask",
    "shadowMask": "hidden",
}
_MOTIONS = ("velocity", "sigma", "displacement")


def read_mintpy(path: Path) -> list[tuple[str | None, Map]]:
    """Each map in the file with its role, or with None and no values if it has none.

    A time series has a band for its first date and one for its last.
    """
    import h5py

    address, found = locate(path), list[tuple[str | None, Map]]()
    try:
        with h5py.File(address.file, "r") as file:
            notes = {key: _text(value) for key, value in file.attrs.items()}
            chosen = address.band or address.part.strip("/")
            for name, dataset in file.items():
                if getattr(dataset, "ndim", 0) < 2 or chosen not in ("", name):
                    continue
                role = _ROLES.get(name)
                if role and "X_FIRST" not in notes:
                    raise GeosarError("is in radar coordinates; geocode it with MintPy first", path)
                # The file's UNIT is that of its motion.
                unit = _text(dataset.attrs.get("UNIT", notes.get("UNIT", ""))) if role in _MOTIONS else ""
                layers = {name: dataset[()]} if role and dataset.ndim == 2 else {}
                if role == "displacement" and dataset.ndim == 3:
                    dates = [_text(date) for date in file["date"]] if "date" in file else range(len(dataset))
                    order = np.argsort(dates)
                    layers = {name: dataset[order[-1]] - dataset[order[0]]}
                bands = {key: Band(np.asarray(values, np.float32), unit) for key, values in layers.items()}
                grid = _grid(notes, dataset.shape[-2:], path) if role else Grid.unplaced((1, 1))
                tags = {key: value for key, value in notes.items() if key != "UNIT"}
                found.append((role, north_up(Map("", grid, bands, tags, path=Path(f"{path}#{name}")))))
    except OSError as error:
        raise GeosarError(f"is truncated, or not HDF5 ({error})", path) from None
    return found


def _text(value: Array | bytes | str) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _grid(notes: dict[str, str], shape: tuple[int, int], path: Path) -> Grid:
    """X_FIRST and Y_FIRST are the outer corner of the first pixel."""
    x, y, across, down = (netcdf.number_of(notes, name, path) for name in ("X_FIRST", "Y_FIRST", "X_STEP", "Y_STEP"))
    code, zone = notes.get("EPSG", ""), notes.get("UTM_ZONE", "")
    if not code.isdigit():
        code = str(int(zone[:-1]) + (32600 if zone[-1] == "N" else 32700)) if zone[:-1].isdigit() else "4326"
    if code == "4326" and abs(y) > 90:
        raise GeosarError("has coordinates that are no degrees, and neither EPSG nor UTM_ZONE", path)
    return Grid(f"EPSG:{code}", Affine(across, 0, x, 0, down, y), shape)
