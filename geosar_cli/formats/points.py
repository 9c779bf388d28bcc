"""Point clouds, as CSV or NetCDF."""

from dataclasses import fields
from pathlib import Path

from geosar_cli.formats import netcdf
from geosar_cli.formats.tables import write_table
from geosar_cli.tomography.cloud import Points

_NAMES = [each.name for each in fields(Points)]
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
    with netcdf.Writer(path, netcdf.identity("points", history) | {"featureType": "point"}) as writer:
        for name, values in columns.items():
            suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
            notes = {"units": _UNITS.get(suffix, "1"), "long_name": name.removesuffix(suffix).replace("_", " ")}
            notes |= _COORDINATES.get(name, {"coordinates": " ".join(_COORDINATES)})
            writer.add(name, netcdf.Variable(("point",), values, notes))
