from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Location
from geosar_cli.errors import GeosarError

if TYPE_CHECKING:
    from geosar_cli.geometry import Place


@stage("import", writes=(".nc",))
@click.argument("files", nargs=-1, required=True, type=Input(), metavar="FILE...")
@click.option("--site", type=Location(height=True), help="Where the origin of Gotcha's x, y, z stands.")
@click.option("--channel", help="The CPHD channel.  [default: its reference channel]")
def import_(files: tuple[Path, ...], site: Place | None, channel: str | None, output: Output) -> str:
    """Turn another radar's phase history into echoes: AFRL Gotcha .mat files, or one NGA CPHD file.

    Example: geosar import data_3dsar_pass1_az00*_HH.mat --site 39.78,-84.05,250 -o echoes.nc
    """
    from geosar_cli.formats import write_echoes
    from geosar_cli.formats._text import binary_kind

    kinds = [binary_kind(file) for file in files]
    for file, kind in zip(files, kinds, strict=True):
        if kind not in ("MATLAB", "CPHD"):
            raise GeosarError("is neither a Gotcha .mat file nor CPHD", file)
    if "CPHD" in kinds:
        from geosar_cli.formats._cphd import read_cphd

        if len(files) > 1 or site:
            raise click.UsageError("A CPHD file is imported alone, and has its own place, so takes no --site.")
        echoes = read_cphd(files[0], channel)
    else:
        from geosar_cli.formats._gotcha import read_gotcha

        if not site or channel:
            raise click.UsageError(
                "Gotcha files have no place on Earth and no channels; give --site, and no --channel."
            )
        echoes = read_gotcha(files, site)
    output.write(write_echoes, echoes)
    return f"{len(echoes.track)} pulses of {echoes.bandwidth / 1e6:.4g} MHz at {echoes.carrier_frequency / 1e9:.4g} GHz"
