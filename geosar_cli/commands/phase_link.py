from __future__ import annotations

from pathlib import Path

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Looks
from geosar_cli.errors import GeosarError


@stage("phase-link", writes=(".nc",), cluster=True)
@click.argument("files", nargs=-1, required=True, type=Input(), metavar="SLC...")
@click.option(
    "--neighbourhood",
    "--neighborhood",
    type=click.IntRange(3, 63),
    metavar="N",
    help="Side of the window in which alike pixels are sought.  [default: 11]",
)
@click.option("--looks", type=Looks(), help="Pixels between outputs along each axis.  [default: 1]")
@_options.wavelength
@click.option("--update", type=Input(), metavar="LINKED", help="Add later dates to this; -o may name the same file.")
@click.option(
    "--forget", is_flag=True, help="With --update: drop the old dates that no update needs, so the file never grows."
)
def phase_link(
    files: tuple[Path, ...],
    neighbourhood: int | None,
    looks: tuple[int, int] | None,
    wavelength: float | None,
    update: Path | None,
    forget: bool,
    output: Output,
) -> str:
    """Estimate each date's phase from all the pairs of a stack at once.

    It averages neighbours that are statistically alike, and a persistent scatterer keeps its own phase. The images
    may be another processor's coregistered complex rasters, dated by a YYYYMMDD in their names.

    Example: geosar phase-link slc*.nc --looks 3 -o linked.nc
    geosar phase-link new.nc --update linked.nc -o linked.nc
    geosar phase-link stack/2024*.tif --wavelength 0.0555 -o linked.nc
    """
    from geosar_cli.formats import read_linked, write_linked
    from geosar_cli.importers.dates import shared_wavelength
    from geosar_cli.importers.images import read_dated
    from geosar_cli.insar import link_phases

    if forget and not update:
        raise click.UsageError("--forget is for the dates of --update.")
    output.may_replace, old = update, read_linked(update) if update else None
    images, times, tagged = zip(*map(read_dated, files), strict=True)
    wavelength = wavelength or shared_wavelength(tagged, files)
    linked = link_phases(
        images,
        neighbourhood=neighbourhood,
        looks=looks,
        update=old.recent() if old and forget else old,
        times=times,
        wavelength=wavelength,
        names=list(map(str, files)),
    )
    tallies = output.write(write_linked, linked)
    if not (coherence := tallies["temporal_coherence"]).count:
        raise GeosarError("the first image has no pixel with data")
    rows, columns = linked.grid.shape
    new = f" ({linked.numbers[-1] - old.numbers[-1]} new)" if old else ""
    return (
        f"{linked.numbers[-1] + 1} dates{new} on {columns} × {rows} pixels, {tallies['persistent'].total:.0f} of them "
        f"persistent scatterers; mean temporal coherence {coherence.mean:.3f}, "
        f"mean sigma of the last date {tallies[f'phase_sigma[{len(linked.times) - 1}]'].mean:.2g} rad"
    )
