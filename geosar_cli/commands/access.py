from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Number

if TYPE_CHECKING:
    from geosar_cli.formats import Mission
    from geosar_cli.orbit import Instant


@stage("access", writes=(".csv", *_options.PICTURES))
@_options.orbit
@_options.mission()
@_options.start
@click.option("--days", type=_options.positive, default=1.0, show_default=True, help="How long to look.")
@click.option("--step", type=Number(least=0.1), default=300.0, show_default=True, help="Seconds between moments.")
@click.option(
    "--max-incidence",
    type=Number(above=0, most=90),
    default=90.0,
    show_default=True,
    metavar="DEG",
    help="Leave out more grazing views.",
)
@click.option("--plot", "picture", metavar="PICTURE", help="Also draw the table, with the ground track.")
def access(
    orbit: Path,
    mission: Mission,
    start: Instant | None,
    days: float,
    step: float,
    max_incidence: float,
    picture: str | None,
    output: Output,
) -> str:
    """List when the site is in view, and how well each moment would image it.

    The table is a passes table, and is where to find a --time for the other stages.

    Example: geosar access orbit.nc -m mission.toml -o access.csv --plot access.png
    """
    import numpy as np

    from geosar_cli.formats import read_orbit
    from geosar_cli.formats._tables import write_table
    from geosar_cli.geometry import moments_in_view, tabulate_passes

    drawings = [output.beside(picture, *_options.PICTURES)] if picture else []
    survey = mission.survey(read_orbit(orbit))
    times = moments_in_view(survey, start=start, days=days, step=step, max_incidence_deg=max_incidence)
    table = tabulate_passes(survey, times)
    table["site_latitude_deg"] = np.full(len(times), survey.site.latitude_deg)
    table["site_longitude_deg"] = np.full(len(times), survey.site.longitude_deg)
    if output.suffix == ".csv":
        output.write(write_table, table)
    else:
        drawings.append(output)
    for drawing in drawings:
        from geosar_cli.formats._pictures import write_picture
        from geosar_cli.plotting._figure import lay_out
        from geosar_cli.plotting._tracks import access_panels

        drawing.write(write_picture, lay_out(list(access_panels(table, times).items())))
    best = int(
        np.argmin(np.nan_to_num(np.maximum(table["range_resolution_m"], table["azimuth_resolution_m"]), nan=np.inf))
    )
    return (
        f"in view for {len(times) * step / 3600:.1f} hours; sharpest at {times[best]}, "
        f"{table['range_resolution_m'][best]:.3g} by "
        f"{table['azimuth_resolution_m'][best]:.3g} m at {table['incidence_deg'][best]:.0f}° of incidence"
    )
