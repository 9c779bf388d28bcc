from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input, Location

if TYPE_CHECKING:
    from geosar_cli.geometry import Place


@stage("quality", writes=(".json", ".csv"))
@click.argument("slc", type=Input())
@click.option("--at", type=Location(height=False), help="Measure the target near this place.  [default: the brightest]")
@click.option("--plot", "picture", metavar="PICTURE", help="Also draw the response and its two cuts.")
def quality(slc: Path, at: Place | None, picture: str | None, output: Output) -> str:
    """Measure a point target's place, widths and sidelobes, each beside its theoretical value.

    Of a stack of heights it takes the layer in which the target is brightest. Without georeferencing, lengths
    are in pixels, under names that end in _px, and those in metres have no value.

    Example: geosar quality slc.nc --at 28.3,104.1 --plot response.png
    """
    from geosar_cli.formats.tables import write_table
    from geosar_cli.imaging.quality import measure_quality, measure_stack
    from geosar_cli.importers.images import read_layers
    from geosar_cli.reports.figures import write_json
    from geosar_cli.runtime.messages import warn

    drawing = output.beside(picture, *_options.PICTURES) if picture else None
    layers = read_layers(slc)
    found = measure_stack(layers, at) if len(layers) > 1 else measure_quality(layers[0], at)
    figures, unit = found.figures, "m" if found.length_unit == "m" else "pixels"
    if found.length_unit != "m":
        warn("the image has no georeferencing, so lengths are in pixels, under names that end in _px")
    if output.suffix == ".csv":
        row = found.labelled() | {f"theory_{name}": value for name, value in found.theory.items()}
        output.write(write_table, {name: [value] for name, value in row.items()})
    else:
        output.write(write_json, found.labelled() | {"theory": found.theory})
    if drawing:
        from geosar_cli.reports.layout import lay_out
        from geosar_cli.reports.pictures import quality_panels, write_picture

        drawing.write(write_picture, lay_out(list(quality_panels(found).items())))
    return (
        f"{figures['range_width_m']:.3g} {unit} in range by {figures['azimuth_width_m']:.3g} {unit} in azimuth, "
        f"PSLR {figures['pslr_db']:.2f} dB, ISLR {figures['islr_db']:.2f} dB, peak {figures['peak_db']:.2f} dB"
    )
