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


@stage("import", writes=_options.IMAGES)
@click.argument("files", nargs=-1, required=True, type=Input(), metavar="FILE...")
@click.option("--site", type=Location(height=True), help="Where the origin of Gotcha's x, y, z stands.")
@click.option("--channel", help="The CPHD channel.  [default: its reference channel]")
@click.option(
    "--phase-sign",
    type=click.Choice(["-1", "+1", "1"]),
    metavar="-1|+1",
    help="In place of the CPHD's SGN, if its image comes out mirrored.  [default: its SGN]",
)
@click.option(
    "--from", "producer", type=click.Choice(["licsar", "hyp3", "mintpy", "pyrate"]), help="Whose maps these are."
)
@click.option(
    "--sigma", type=_options.positive, help="Of that producer's motion, in metres or metres a year.  [default: its own]"
)
@click.option("--days", type=_options.positive, help="Turn its velocity into the displacement of so many days.")
@click.option(
    "--wavelength", type=_options.positive, help="Of its phase, in metres.  [default: its tag, or Sentinel-1's]"
)
@click.option("--invert-mask", is_flag=True, help="Its mask is set on the pixels to leave out.")
def import_(
    files: tuple[Path, ...],
    site: Place | None,
    channel: str | None,
    phase_sign: str | None,
    producer: str | None,
    sigma: float | None,
    days: float | None,
    wavelength: float | None,
    invert_mask: bool,
    output: Output,
) -> str:
    """Bring in other people's data: phase history as echoes, or a producer's maps.

    AFRL Gotcha .mat files, or one NGA CPHD file, become echoes. With --from, a displacement or velocity
    with its geometry becomes a line of sight, and an unwrapped phase an unwrapped interferogram; give the
    files under their producer's names, or their directory or archive.

    Example: geosar import data_3dsar_pass1_az00*_HH.mat --site 39.78,-84.05,250 -o echoes.nc
    geosar import 087A_04904_121313 --from licsar -o ascending.tif
    """
    if (site or channel or phase_sign) if producer else (sigma or days or wavelength or invert_mask):
        raise click.UsageError(
            "--site, --channel and --phase-sign are for phase history; the other options go with --from."
        )
    if not producer:
        return _import_echoes(files, site, channel, phase_sign, output)
    from geosar_cli.deformation import Look
    from geosar_cli.formats import write_look, write_unwrapped
    from geosar_cli.importers import import_product

    product = import_product(files, producer, sigma=sigma, days=days, wavelength=wavelength, invert_mask=invert_mask)
    if not isinstance(product, Look):
        share = output.write(write_unwrapped, product)["phase"].share
        return f"unwrapped phase from {product.times[0]} to {product.times[1]}, on {share:.1%} of the grid"
    tallies = output.write(write_look, product)
    if not tallies["up"].count:
        raise GeosarError("the geometry gives no unit vector anywhere on the map; check that it is this product's")
    motion, sight = tallies["displacement"], ", ".join(f"{tallies[name].mean:+.2f}" for name in ("east", "north", "up"))
    return (
        f"{1e3 * motion.lowest:.1f} to {1e3 * motion.highest:.1f} mm{' a year' * (product.units != 'm')} on "
        f"{motion.share:.1%} of the grid, toward {sight} east, north, up"
    )


def _import_echoes(
    files: tuple[Path, ...], site: Place | None, channel: str | None, phase_sign: str | None, output: Output
) -> str:
    from geosar_cli.formats import write_echoes
    from geosar_cli.formats.signatures import binary_kind

    if output.suffix != ".nc":
        raise click.UsageError("Echoes are written as .nc; a producer's maps need --from.")
    kinds = [binary_kind(file) for file in files]
    for file, kind in zip(files, kinds, strict=True):
        if kind not in ("MATLAB", "CPHD"):
            raise GeosarError("is neither a Gotcha .mat file nor CPHD; a producer's maps need --from", file)
    if "CPHD" in kinds:
        from geosar_cli.importers import read_cphd

        if len(files) > 1 or site:
            raise click.UsageError("A CPHD file is imported alone, and has its own place, so takes no --site.")
        echoes = read_cphd(files[0], channel, phase_sign=int(phase_sign) if phase_sign else None)
    else:
        from geosar_cli.importers import read_gotcha

        if phase_sign:
            raise click.UsageError("--phase-sign is for CPHD.")
        if not site or channel:
            raise click.UsageError(
                "Gotcha files have no place on Earth and no channels; give --site, and no --channel."
            )
        echoes = read_gotcha(files, site)
    output.write(write_echoes, echoes)
    return f"{len(echoes.track)} pulses of {echoes.bandwidth / 1e6:.4g} MHz at {echoes.carrier_frequency / 1e9:.4g} GHz"
