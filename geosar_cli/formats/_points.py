"""Point clouds, as CSV or NetCDF."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats import _netcdf
from geosar_cli.formats._tables import read_sheet, write_table
from geosar_cli.formats._text import binary_kind
from geosar_cli.runtime._tiles import Array
from geosar_cli.tomography._cloud import Points

_NAMES = [each.name for each in fields(Points)]
_COUNTS = ("row", "column", "scatterers")
_UNITS = {"_deg": "degree", "_m": "m", "_mm_per_year": "mm year-1"}
_COORDINATES = {
    "latitude_deg": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude_deg": {"standard_name": "longitude", "units": "degrees_east"},
    "height_m": {"standard_name": "height_above_reference_ellipsoid", "positive": "up"},
}


def write_points(path: Path, points: Points, history: str = "") -> None:
    columns = {name: getattr(points, name) for name in _NAMES}
    if Path(path).suffix.lower() == ".csv":
        write_table(path, columns)
        return
    with _netcdf.Writer(path, _netcdf.identity("points", history) | {"featureType": "point"}) as writer:
        for name, values in columns.items():
            suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
            notes = {"units": _UNITS.get(suffix, "1"), "long_name": name.removesuffix(suffix).replace("_", " ")}
            notes |= _COORDINATES.get(name, {"coordinates": " ".join(_COORDINATES)})
            writer.add(name, _netcdf.Variable(("point",), values, notes))


def read_points(path: Path) -> Points:
    columns = point_columns(path, _NAMES)
    return Points(**{name: values.astype(int) if name in _COUNTS else values for name, values in columns.items()})


def point_columns(path: Path, names: list[str], optional: tuple[str, ...] = ()) -> dict[str, Array]:
    """Of a cloud, or of any table of points."""
    if binary_kind(path) == "NetCDF":
        reader = _netcdf.Reader(path, "points")
        present = [name for name in optional if name in reader.dimensions]
        if not reader.shape("height_m")[0]:
            raise GeosarError("holds no points", path)
        return {name: np.asarray(reader.variable(name).values) for name in (*names, *present)}
    sheet = read_sheet(path, names)
    return {name: sheet.numbers(name) for name in (*names, *filter(sheet.__contains__, optional))}
