from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Location, Number

if TYPE_CHECKING:
    from geosar_cli.geometry import Place


@stage("displacement", writes=_options.MAPS, cluster=True)
@click.argument("unwrapped", type=Input())
@click.option("--reference", type=Location(height=False), help="A point that stood still.")
@click.option(
    "--radius",
    type=Number(least=0),
    default=0.0,
    metavar="METRES",
    help="Average this far around the reference or each station.",
)
@click.option(
    "--deramp",
    type=click.Choice(["none", "plane", "quadratic"]),
    default="none",
    show_default=True,
    help="A ramp to fit robustly and remove.",
)
@click.option(
    "--mask", type=Input(), metavar="RASTER", help="Not zero where the ground moves, to keep that out of the ramp."
)
@click.option("--invert-mask", is_flag=True, help="The mask is zero where the ground moves.")
@click.option(
    "--gnss",
    type=Input(),
    metavar="CSV",
    help="Stations to fit the ramp to: latitude_deg, longitude_deg, east_m, north_m, up_m.",
)
@_options.all_components
@_options.phase_screens
def displacement(
    unwrapped: Path,
    reference: Place | None,
    radius: float,
    deramp: str,
    mask: Path | None,
    invert_mask: bool,
    gnss: Path | None,
    all_components: bool,
    screens: tuple[Path, ...],
    output: Output,
) -> str:
    """Turn unwrapped phase into motion toward the satellite, with its sigma and line of sight.

    Example: geosar displacement unw.nc --reference 30.48,114.27 --deramp plane -o los.tif
    geosar displacement unw.nc --screens screens.nc --reference 30.48,114.27 -o los.tif
    """
    from geosar_cli.deformation import measure_displacement
    from geosar_cli.formats import read_screens, read_unwrapped, write_look
    from geosar_cli.importers import read_mask
    from geosar_cli.importers.stations import read_stations

    if invert_mask and not mask:
        raise click.UsageError("--invert-mask needs a --mask.")
    look = measure_displacement(
        read_unwrapped(unwrapped),
        reference=reference,
        radius=radius,
        deramp=deramp,
        moving=read_mask(mask, invert=invert_mask) if mask else None,
        stations=read_stations(gnss) if gnss else None,
        all_components=all_components,
        screens=[read_screens(path) for path in screens],
    )
    motion, sigma, *_ = output.write(write_look, look).values()
    return (
        f"{1e3 * motion.lowest:.1f} to {1e3 * motion.highest:.1f} mm on {motion.share:.1%} of the grid, "
        f"mean sigma {1e3 * sigma.mean:.2g} mm; {look.datum}"
        + f"; corrected for: {', '.join(sorted(look.corrections))}"
        * bool(look.corrections)
    )
