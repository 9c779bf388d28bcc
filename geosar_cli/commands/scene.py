from __future__ import annotations

from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Number

if TYPE_CHECKING:
    from geosar_cli.formats import Mission


@stage("scene", writes=(*_options.MAPS, ".csv"))
@click.argument("shape", type=click.Choice(["pyramid", "hills", "chart", "stations"]))
@_options.mission()
@click.option(
    "--height", type=Number(), default=260.0, show_default=True, help="Of the pyramid or the hills, in metres."
)
@click.option("--count", type=click.IntRange(1, 1000), default=5, show_default=True, help="Stations along each side.")
def scene(shape: str, mission: Mission, height: float, count: int, output: Output) -> str:
    """Draw a test scene on the mission's site.

    pyramid and hills are DEMs, and chart is a backscatter map. stations is a table of GNSS stations that
    have measured the mission's motion to a millimetre.

    Example: geosar scene pyramid -m mission.toml --height 260 -o pyramid.tif
    """
    from geosar_cli.formats import read_scene
    from geosar_cli.formats._maps import Band, Map, write_map
    from geosar_cli.formats._tables import write_table
    from geosar_cli.simulation import _shapes

    if (shape == "stations") != (output.suffix == ".csv"):
        raise click.UsageError("A table is written as .csv, and a raster as .tif or .nc; name the output with -o.")
    if shape == "stations":
        table = _shapes.stations(read_scene(mission), count)
        output.write(write_table, table)
        return f"{len(table['latitude_deg'])} points"
    if shape == "chart":
        raster, name, units = _shapes.chart(mission.grid()), "backscatter", "1"
    else:
        draw = _shapes.pyramid if shape == "pyramid" else _shapes.hills
        raster, name, units = draw(mission.grid(), mission.site().height_m, height), "height", "m"
    output.write(write_map, Map("scene", raster.grid, {name: Band(raster.values, units)}))
    return f"{shape} on {raster.grid}"
