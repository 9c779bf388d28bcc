from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Number

if TYPE_CHECKING:
    from geosar_cli.mission import Mission


@stage("daily", cluster=True)
@click.argument("inbox", type=click.Path(file_okay=False, path_type=Path))
@click.argument("directory", type=click.Path(file_okay=False, path_type=Path))
@_options.mission()
@click.option(
    "--settle",
    type=Number(least=0),
    default=60.0,
    show_default=True,
    metavar="SECONDS",
    help="A file that changed this lately is still being copied, and waits.",
)
@click.option(
    "--shrink",
    is_flag=True,
    help="Go on without the dates that cannot be made again after a change, and keep a copy of the old series.",
)
def daily(inbox: Path, directory: Path, mission: Mission, settle: float, shrink: bool, scheduler: str | None) -> str:
    """Bring a time series and its status page up to date with an inbox of echoes and orbits.

    It is made for cron: it may be run at any time, twice at once, or killed. The inbox is only read,
    and the series never loses a date unasked.
    DIRECTORY gets a series for each view, motion.nc from three of them, alerts.geojson and status.html.
    The mission's [daily] section has the settings.

    Example: geosar daily inbox out -m mission.toml -q
    """
    from geosar_cli.unattended.run import bring_up_to_date

    return bring_up_to_date(inbox, directory, mission, settle, shrink, scheduler)
