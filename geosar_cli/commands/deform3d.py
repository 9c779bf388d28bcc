from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Number, NumberOrInput
from geosar_cli.errors import GeosarError


@stage("deform3d", writes=_options.MAPS, cluster=True)
@click.argument("looks", nargs=-1, required=True, type=Input(), metavar="LOS...|SERIES...")
@click.option(
    "--north",
    type=NumberOrInput(),
    help="Fix the north component, in the looks' units: metres, or metres a year, as for series.",
)
@click.option(
    "--north-scale",
    type=Number(),
    default=1.0,
    help="Multiplies --north; 0.001 for millimetres.  [default: by its own unit]",
)
@click.option(
    "--grid", type=Input(), metavar="RASTER", help="Solve on the pixels of this raster.  [default: the first look's]"
)
def deform3d(
    looks: tuple[Path, ...], north: Path | float | None, north_scale: float, grid: Path | None, output: Output
) -> str:
    """Combine lines of sight into east, north and up, with whichever looks are valid at each pixel.

    The time series of several views give east, north and up through time, and their velocities.

    Example: geosar deform3d morning.tif noon.tif sentinel.tif -o enu.tif
    geosar deform3d dawn.nc noon.nc dusk.nc -o motion.nc
    """
    from geosar_cli.deformation import decompose, decompose_series
    from geosar_cli.deformation.look import COMPONENTS, VELOCITY
    from geosar_cli.formats import read_series, write_motion, write_series3d
    from geosar_cli.importers import read_grid, read_look
    from geosar_cli.importers.kinds import kind_of
    from geosar_cli.importers.looks import read_north

    def settings(units: str) -> dict[str, Any]:
        scale = None if north_scale == 1 else north_scale
        fixed = read_north(north, units, scale) if isinstance(north, Path) else north and north * north_scale
        return {"north": fixed, "grid": read_grid(grid) if grid else None, "names": list(map(str, looks))}

    if any(kind_of(path) == "timeseries" for path in looks):
        series = decompose_series([read_series(path) for path in looks], **settings(VELOCITY))
        tallies, units = output.write(write_series3d, series), VELOCITY
        part, dates = "_velocity", f"{len(series.dates)} dates; "
    else:
        opened = [read_look(path) for path in looks]
        tallies, units = output.write(write_motion, decompose(opened, **settings(opened[0].units))), opened[0].units
        part = dates = ""
    if not tallies[f"up{part}"].count:
        raise GeosarError("no pixel has enough looks with data, from different directions; check that they overlap")
    sigmas = ", ".join(f"{1e3 * tallies[f'{name}{part}_sigma'].mean:.3g}" for name in COMPONENTS)
    return (
        f"{dates}{tallies[f'up{part}'].share:.1%} of the grid solved; mean sigma east, north, "
        f"up {sigmas} mm{' a year' * (units == VELOCITY)}; "
        f"condition number {tallies['condition'].mean:.3g}"
    )
