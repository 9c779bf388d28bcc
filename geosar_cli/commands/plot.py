from __future__ import annotations

from pathlib import Path

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input
from geosar_cli.errors import GeosarError


@stage("plot", writes=_options.PICTURES)
@click.argument("files", nargs=-1, required=True, type=Input(), metavar="FILE...")
@click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="NAME",
    help="Draw only this band, of the files that have it; may be repeated.",
)
@click.option("--columns", type=click.IntRange(1, 12), metavar="N", help="Panels in a row.")
@click.option("--x", metavar="COLUMN", help="Of a table: draw each --variable against this column.")
@click.option("--by", metavar="COLUMN", help="With --x, a line for each value of this column.")
def plot(
    files: tuple[Path, ...],
    variables: tuple[str, ...],
    columns: int | None,
    x: str | None,
    by: str | None,
    output: Output,
) -> str:
    """Draw products side by side in one picture.

    An image also has the variables spectrum and response, which is that of its brightest target.

    Example: geosar plot slc0.nc ifg.nc dem.tif -o overview.png
    """
    from geosar_cli.formats.text import printable
    from geosar_cli.reports.layout import lay_out
    from geosar_cli.reports.pictures import column_panels, panels_of, write_picture

    if (x and not variables) or (by and not x):
        raise click.UsageError("--x needs a --variable to draw against it, and --by needs --x.")
    drawn = [column_panels(file, x, variables, by) if x else panels_of(file, variables) for file in files]
    found = [(file, *named) for file, panels in zip(files, drawn, strict=True) for named in panels.items()]
    if unknown := set(variables) - {name for _, name, _ in found}:
        raise GeosarError(f"no file has the variable {min(unknown)}; `geosar info` lists them")
    if len(found) > 48:
        raise GeosarError(f"{len(found)} panels are too many for one picture; the limit is 48")
    panels = [(printable(f"{output.label(file)}: {name}"), panel) for file, name, panel in found]
    output.write(write_picture, lay_out(panels, columns))
    return f"{len(panels)} panel{'s' * (len(panels) > 1)}"
