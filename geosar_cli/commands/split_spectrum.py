from __future__ import annotations

from pathlib import Path

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input


@stage("split-spectrum", writes=_options.IMAGES, cluster=True)
@click.argument("reference", type=Input())
@click.argument("secondary", type=Input())
@click.argument("unwrapped", type=Input())
@click.option(
    "--smooth",
    type=_options.positive,
    metavar="METRES",
    help="Width of the screen's smoothing.  [default: by cross-validation]",
)
def split_spectrum(reference: Path, secondary: Path, unwrapped: Path, smooth: float | None, output: Output) -> str:
    """Take the ionosphere out of an unwrapped interferogram, by the range sub-bands of its two images.

    The result is an unwrapped interferogram too, with the screen and its sigma beside the phase.

    Example: geosar split-spectrum slc0.nc slc1-aligned.nc unw.nc -o unw-corrected.nc
    """
    from geosar_cli.formats import read_unwrapped, write_unwrapped
    from geosar_cli.importers import read_slc
    from geosar_cli.insar import correct_ionosphere

    product = correct_ionosphere(read_slc(reference), read_slc(secondary), read_unwrapped(unwrapped), smooth=smooth)
    tallies = output.write(write_unwrapped, product)
    screen, sigma = tallies["ionosphere"], tallies["ionosphere_sigma"]
    assert product.ionosphere
    return (
        f"a screen of {screen.highest - screen.lowest:.3g} rad removed, "
        f"with a mean sigma of {sigma.mean:.2g} rad; smoothed over {product.ionosphere.width:.0f} m"
    )
