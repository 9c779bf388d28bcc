from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Location
from geosar_cli.errors import GeosarError

if TYPE_CHECKING:
    from geosar_cli.geometry import Place
    from geosar_cli.mission import Mission


@stage("height-retrieve", writes=_options.MAPS, cluster=True)
@click.argument("unwrapped", type=Input())
@click.option(
    "--reference",
    type=Location(height=True),
    help="A point of known height above the ellipsoid.  [default: the median stays near the focusing surface]",
)
@click.option(
    "--tie",
    type=click.Choice(["auto", "cycles", "point"]),
    default="auto",
    show_default=True,
    help="Meet the reference by whole cycles, or exactly; auto takes cycles if the rest is noise.",
)
@click.option(
    "--model",
    type=click.Choice(["exact", "conventional"]),
    default="exact",
    show_default=True,
    help="conventional is the broadside model, to show its error.",
)
@_options.mission(required=False, purpose="A mission whose site, with its height, is the reference.")
@_options.all_components
def height_retrieve(
    unwrapped: Path,
    reference: Place | None,
    mission: Mission | None,
    tie: str,
    model: str,
    all_components: bool,
    output: Output,
) -> str:
    """Turn unwrapped phase into heights, each gridded where it truly stands.

    Example: geosar height-retrieve unw.nc --reference 36.59,-84.25,620 -o dem.tif
    """
    from geosar_cli.formats import read_unwrapped, write_height
    from geosar_cli.insar import retrieve_height

    product = retrieve_height(
        read_unwrapped(unwrapped),
        reference=reference or (mission.site() if mission else None),
        model=model,
        tie=tie,
        all_components=all_components,
    )
    height, sigma = output.write(write_height, product).values()
    if not height.count:
        raise GeosarError("no point lands on the grid; check the reference's height")
    return (
        f"heights {height.lowest:.1f} to {height.highest:.1f} m on {height.share:.1%} of the grid, mean sigma "
        f"{sigma.mean:.2f} m; {product.datum}"
    )
