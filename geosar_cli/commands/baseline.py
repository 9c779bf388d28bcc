from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input

if TYPE_CHECKING:
    from geosar_cli.mission import Mission
    from geosar_cli.orbit import Instant


@stage("baseline", writes=(".csv",))
@_options.orbit
@_options.mission()
@_options.repeats(required=False)
@click.option("--passes", type=Input(), help="A table whose times to use instead; its first pass is the reference.")
def baseline(
    orbit: Path, mission: Mission, time: Instant | None, after: list[int] | None, passes: Path | None, output: Output
) -> str:
    """Tabulate baselines, for each repeat at its closest approach or for the times of a table.

    Example: geosar baseline orbit.nc -m mission.toml --time 2015-09-02T03:52:31Z --after 1:10
    """
    from geosar_cli.commands._passes import grid_if_any, summary
    from geosar_cli.formats import read_orbit
    from geosar_cli.formats.tables import write_table
    from geosar_cli.geometry import select_passes, tabulate_passes
    from geosar_cli.importers.passes import pass_times

    if not bool(time) == bool(after) == (not passes):
        raise click.UsageError("Give either --time and --after, or --passes.")
    survey = mission.survey(read_orbit(orbit))
    if passes:
        times = pass_times(passes)
        for each in times:
            survey.view(each).require_above_horizon(each)
        survey.view(times[0]).require_imaging(times[0])
    elif time and after:
        times = select_passes(survey, time, after, "closest")
    table = tabulate_passes(survey, times, grid=grid_if_any(mission))
    output.write(write_table, table)
    return summary(table)
