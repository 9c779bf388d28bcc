"""A grid's coordinates and CRS by the CF conventions, for a file or for xarray."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from geosar_cli.geometry.grid import Grid, coordinate_system
from geosar_cli.runtime.labelled import Band, Variable, dataset

if TYPE_CHECKING:
    import xarray


def map_dataset(
    grid: Grid,
    variables: Mapping[str, Band | Variable],
    coordinates: Mapping[str, Variable] | None = None,
    **attributes: Any,
) -> xarray.Dataset:
    """Bands on (y, x). A rotated grid has no x and y of its own, only the GeoTransform of its `crs`."""
    placed = coordinates_of(grid)
    if grid.transform.b or grid.transform.d:
        del placed["x"], placed["y"]
    return dataset(variables, placed | dict(coordinates or {}), attributes)


def coordinates_of(grid: Grid) -> dict[str, Variable]:
    axes = [{"long_name": "column", "units": "1"}, {"long_name": "row, counted downward", "units": "1"}]
    variables = {}
    if grid.crs:
        system = coordinate_system(grid.crs)
        axes = sorted(system.cs_to_cf(), key=lambda axis: axis.get("axis", ""))
        if not system.is_geographic:
            names = ("projection_x_coordinate", "projection_y_coordinate")
            axes = [
                axis | {"axis": letter, "standard_name": name, "long_name": name.replace("_", " ")}
                for axis, letter, name in zip(axes, "XY", names, strict=True)
            ]
        mapping = system.to_cf() | {"GeoTransform": " ".join(map(repr, map(float, grid.transform.to_gdal())))}
        if mapping.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in mapping:
            mapping["latitude_of_projection_origin"] = np.copysign(90.0, mapping["standard_parallel"])
        variables["crs"] = Variable((), np.array(0, np.int32), mapping)
    return variables | {"x": Variable(("x",), grid.x, axes[0]), "y": Variable(("y",), grid.y, axes[1])}
