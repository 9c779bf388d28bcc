from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Looks, Number
from geosar_cli.errors import GeosarError


@stage("interfere", writes=_options.IMAGES, cluster=True)
@click.argument("reference", type=Input())
@click.argument("secondary", type=Input())
@click.option("--looks", type=Looks(), default="3", show_default=True, help="Pixels averaged along each axis.")
@click.option(
    "--smooth",
    type=Number(least=0),
    default=0.0,
    metavar="METRES",
    help="Width at half maximum of a Gaussian that follows the fringes.",
)
@click.option(
    "--common-band",
    is_flag=True,
    help="Keep only the wavenumbers that both passes saw: more coherence, less resolution. Passes of different "
    "carriers need it.",
)
@_options.wavelength
def interfere(
    reference: Path,
    secondary: Path,
    looks: tuple[int, int],
    smooth: float,
    common_band: bool,
    wavelength: float | None,
    output: Output,
) -> str:
    """Form an interferogram and its coherence from two images on one grid.

    Both may be complex GeoTIFFs from another processor. Without georeferencing, --smooth counts pixels.
    A YYYYMMDD in each name dates them, for a series.

    Example: geosar interfere slc0.nc slc1-aligned.nc --looks 2 --smooth 100 -o ifg.nc
    """
    from geosar_cli.formats import write_interferogram
    from geosar_cli.importers import read_slc
    from geosar_cli.importers.dates import origin_of_images
    from geosar_cli.insar import form_interferogram

    product = form_interferogram(
        read_slc(reference), read_slc(secondary), looks=looks, smooth=smooth, common_band=common_band
    )
    if not product.pair:
        product = replace(product, origin=origin_of_images(reference, secondary, wavelength))
    elif wavelength:
        raise click.UsageError("--wavelength is for another processor's images; these have their own.")
    coherence = output.write(write_interferogram, product)["coherence"]
    if not coherence.count:
        raise GeosarError("the two images have no pixel with data in common")
    rows, columns = product.grid.shape
    return f"{columns} × {rows} pixels of {product.looks:.1f} independent looks; mean coherence {coherence.mean:.3f}"
