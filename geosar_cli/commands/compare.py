from __future__ import annotations

from pathlib import Path

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input


@stage("compare", writes=(".txt", ".json", ".csv"))
@click.argument("result", type=Input())
@click.argument("truth", type=Input())
@click.option("--errors", metavar="RASTER", help="Also write result less truth.")
@click.option("--label", default="", help="A name to put before the figures.")
@click.option(
    "--reach",
    type=_options.positive,
    default=1.0,
    show_default=True,
    help="Metres from a target past which a point is stray.",
)
def compare(result: Path, truth: Path, errors: str | None, label: str, reach: float, output: Output) -> None:
    """Score a map against the truth: RMSE, bias, and how well its sigma foretold them.

    Bands are matched by name, or else the first with the first. The truth may be on any grid.
    A cloud of points or an image is scored against a list of targets, and screens against those of
    `simulate-raw --truth`.

    Example: geosar compare dem.tif terrain.tif --errors error.tif
    """
    from geosar_cli.formats.maps import write_map
    from geosar_cli.importers.kinds import kind_of
    from geosar_cli.reports.figures import write_scores
    from geosar_cli.reports.scores import compare_files, compare_image, compare_points, compare_screens

    extra = output.beside(errors, *_options.MAPS) if errors else None
    if (kind := kind_of(result)) in ("points", "table", "screens"):
        if extra:
            raise click.UsageError(f"--errors is for maps, not {'screens' if kind == 'screens' else 'points'}.")
        rows = compare_screens(result, truth) if kind == "screens" else compare_points(result, truth, reach)
    elif kind == "slc" and kind_of(truth) == "table":
        if extra:
            raise click.UsageError("--errors is for maps, not targets.")
        rows = compare_image(result, truth)
    else:
        error_map, rows = compare_files(result, truth)
        if extra:
            extra.write(write_map, error_map)
    output.write(write_scores, [({"label": label} if label else {}) | row for row in rows])
