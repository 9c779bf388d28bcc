from __future__ import annotations

from pathlib import Path

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Number, NumberOrInput
from geosar_cli.errors import GeosarError


@stage("deform3d", writes=_options.MAPS)
@click.argument("looks", nargs=-1, required=True, type=Input(), metavar="LOS...")
@click.option(
    "--north", type=NumberOrInput(), help="Fix the north component, in the looks' units: metres, or metres a year."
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

    Example: geosar deform3d morning.tif noon.tif sentinel.tif -o enu.tif
    """
    from geosar_cli.deformation import decompose
    from geosar_cli.formats import write_motion
    from geosar_cli.importers import read_grid, read_look
    from geosar_cli.importers.looks import read_north

    opened, scale = [read_look(path) for path in looks], None if north_scale == 1 else north_scale
    fixed = read_north(north, opened[0].units, scale) if isinstance(north, Path) else north and north * north_scale
    motion = decompose(opened, north=fixed, grid=read_grid(grid) if grid else None, names=list(map(str, looks)))
    tallies = output.write(write_motion, motion)
    if not tallies["up"].count:
        raise GeosarError("no pixel has enough looks with data, from different directions; check that they overlap")
    sigmas = ", ".join(f"{1e3 * tallies[f'{name}_sigma'].mean:.3g}" for name in ("east", "north", "up"))
    return (
        f"{tallies['up'].share:.1%} of the grid solved; mean sigma east, north, "
        f"up {sigmas} mm{' a year' * (motion.units != 'm')}; "
        f"condition number {tallies['condition'].mean:.3g}"
    )
