from __future__ import annotations

from pathlib import Path

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Number


@stage("unwrap", writes=_options.IMAGES)
@click.argument("interferogram", type=Input())
@click.option(
    "--method",
    type=click.Choice(["whirlwind", "snaphu"]),
    default="whirlwind",
    show_default=True,
    help="SNAPHU is slower, better on steep terrain, and an extra.",
)
@click.option("--min-coherence", type=Number(least=0, most=1), default=0.0, help="Leave out pixels below this.")
@click.option(
    "--coherence",
    type=Input(),
    metavar="RASTER",
    help="For another processor's interferogram.  [default: judged from the phase]",
)
@click.option("--looks", type=Number(least=1), help="Independent looks of such an interferogram.  [default: 9]")
def unwrap(
    interferogram: Path, method: str, min_coherence: float, coherence: Path | None, looks: float | None, output: Output
) -> str:
    """Unwrap the phase of an interferogram, and label the regions that hang together.

    It holds the whole image in memory, at about 200 bytes a pixel.

    Example: geosar unwrap ifg.nc -o unw.nc
    """
    from geosar_cli.commands._quiet import standard_output_silenced
    from geosar_cli.formats import write_unwrapped
    from geosar_cli.importers import read_interferogram
    from geosar_cli.insar import unwrap

    with standard_output_silenced():
        product = unwrap(
            read_interferogram(interferogram, coherence, looks), method=method, min_coherence=min_coherence
        )
    tallies = output.write(write_unwrapped, product)
    phase, count = tallies["phase"], int(tallies["component"].highest)
    largest = (product.component[:, :] == 1).mean()
    return (
        f"{count} component{'s' * (count != 1)}, the largest {largest:.1%} of the image; "
        f"phase {phase.lowest:.1f} to {phase.highest:.1f} rad"
    )
