"""The map that an image is to lie on: its pixels and their heights, from the options of `focus` and `import`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geosar_cli.commands import _options
from geosar_cli.commands._types import Input, Number

if TYPE_CHECKING:
    from geosar_cli.geometry import Raster
    from geosar_cli.mission import Mission


def surface_options(verb: str) -> _options.Decorator:
    """--grid, -m, --dem, --geoid and --height, whose help begins with `verb`."""
    options = [
        click.option(
            "--grid",
            type=Input(),
            metavar="RASTER",
            help=f"{verb} on the pixels of this raster or product.  [default: the mission's site]",
        ),
        _options.mission(required=False),
        click.option("--dem", type=Input(), metavar="RASTER", help=f"{verb} on this terrain."),
        _options.geoid,
        click.option(
            "--height",
            type=Number(least=-12e3, most=1e5),
            help=f"{verb} at this height above the ellipsoid.  [default: the site's, or 0]",
        ),
    ]

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def chosen_surface(
    grid: Path | None, mission: Mission | None, dem: Path | None, geoid: Path | float | None, height: float | None
) -> Raster:
    from geosar_cli.geometry import Raster
    from geosar_cli.importers import read_dem, read_grid

    if dem and height is not None:
        raise click.UsageError("Give either --dem or --height.")
    if geoid is not None and not dem:
        raise click.UsageError("--geoid converts a DEM; give --dem too.")
    if mission and not grid:
        pixels = mission.grid()
    elif template := grid or dem:
        pixels = read_grid(template)
    else:
        raise click.UsageError("Say where the image is to lie, with --grid or -m.")
    if dem:
        return read_dem(dem, geoid, covering=pixels, site=mission.site() if mission and "site" in mission else None).on(
            pixels
        )
    return Raster.level(pixels, height if height is not None else mission.site().height_m if mission else 0.0)
