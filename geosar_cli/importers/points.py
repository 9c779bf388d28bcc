"""Point clouds, and any table of points."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.formats.signatures import binary_kind
from geosar_cli.importers.tables import read_sheet
from geosar_cli.runtime.tiles import Array
from geosar_cli.tomography.cloud import Points

_COUNTS = ("row", "column", "scatterers")


def read_points(path: Path) -> Points:
    """Read a cloud of scatterers.

    Parameters
    ----------
    path : a product of `tomo-invert`, as CSV or NetCDF
    """
    columns = point_columns(path, [each.name for each in fields(Points)])
    return Points(**{name: values.astype(int) if name in _COUNTS else values for name, values in columns.items()})


def point_columns(path: Path, names: list[str], optional: tuple[str, ...] = ()) -> dict[str, Array]:
    """Of a cloud, or of any table of points."""
    if binary_kind(path) == "NetCDF":
        reader = netcdf.Reader(path, "points")
        present = [name for name in optional if name in reader.dimensions]
        if not reader.shape("height_m")[0]:
            raise GeosarError("holds no points", path)
        return {name: np.asarray(reader.variable(name).values) for name in (*names, *present)}
    sheet = read_sheet(path, names)
    return {name: sheet.numbers(name) for name in (*names, *filter(sheet.__contains__, optional))}
