"""Point clouds, as CSV or NetCDF."""

from pathlib import Path

from geosar_cli.formats import netcdf
from geosar_cli.formats.room import require_room
from geosar_cli.formats.tables import write_table
from geosar_cli.tomography.cloud import COORDINATES, Points, point_variables


def write_points(path: Path, points: Points, history: str = "") -> None:
    """Write a cloud of scatterers.

    Parameters
    ----------
    path : .csv, or .nc for NetCDF
    points : from `invert_stack`
    history : how it was made, to keep in the file
    """
    columns = point_variables(points)
    if Path(path).suffix.lower() == ".csv":
        write_table(path, {name: column.values for name, column in columns.items()})
        return
    require_room(path, sum(column.values.nbytes for column in columns.values()))
    with netcdf.Writer(path, netcdf.identity("points", history) | {"featureType": "point"}) as writer:
        for name, column in columns.items():
            if name not in COORDINATES:
                column.attributes["coordinates"] = " ".join(COORDINATES)
            writer.add(name, column)
