from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input

if TYPE_CHECKING:
    pass


@stage("compare", writes=(".txt", ".json", ".csv"))
@click.argument("result", type=Input())
@click.argument("truth", type=Input())
@click.option("--errors", metavar="RASTER", help="Also write result less truth.")
@click.option("--label", default="", help="A name to put before the figures.")
def compare(result: Path, truth: Path, errors: str | None, label: str, output: Output) -> None:
    """Score a map against the truth: RMSE, bias, and how well its sigma foretold them.

    Bands are matched by name, or else the first with the first. The truth may be on any grid.

    Example: geosar compare dem.tif terrain.tif --errors error.tif
    """
    from geosar_cli.formats._maps import write_map
    from geosar_cli.formats._scores import compare_files, write_scores

    extra = output.beside(errors, *_options.MAPS) if errors else None
    error_map, rows = compare_files(result, truth)
    if extra:
        extra.write(write_map, error_map)
    output.write(write_scores, [({"label": label} if label else {}) | row for row in rows])
