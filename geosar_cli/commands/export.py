from __future__ import annotations

from pathlib import Path

import click

from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input


@stage("export", writes=(".tif",))
@click.argument("file", type=Input())
@click.option("--variable", required=True, metavar="NAME", help="The variable or band; `geosar info` lists them.")
@click.option(
    "--part",
    type=click.Choice(["amplitude", "db", "phase", "real", "imaginary"]),
    help="Of a complex variable.  [default: it stays complex]",
)
def export(file: Path, variable: str, part: str | None, output: Output) -> str:
    """Write one variable of a product as a cloud-optimised GeoTIFF.

    Example: geosar export slc0.nc --variable slc --part db -o power.tif
    """
    from geosar_cli.reports.export import extract, write_cloud_optimised

    product = extract(file, variable, part)
    output.write(write_cloud_optimised, product)
    return f"{variable} on {product.grid}"
