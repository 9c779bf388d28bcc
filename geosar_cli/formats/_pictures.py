"""The panels that show a file, and the picture made of them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from geosar_cli.errors import GeosarError
from geosar_cli.formats._echoes import read_echoes
from geosar_cli.formats._kinds import kind_of
from geosar_cli.formats._maps import read_map
from geosar_cli.formats._orbit_sources import orbit_from
from geosar_cli.formats._tables import Sheet, read_any_sheet
from geosar_cli.formats._text import printable
from geosar_cli.orbit._time import DAY
from geosar_cli.plotting import _tracks
from geosar_cli.plotting._figure import STYLE, Panel
from geosar_cli.plotting._maps import band_panel

_SHOWN = {
    "slc": ("slc",),
    "interferogram": ("interferogram", "coherence"),
    "unwrapped": ("phase", "component"),
    "line_of_sight": ("displacement", "sigma"),
}
_MOST_BANDS = 6


def panels_of(path: Path, wanted: Sequence[str] = ()) -> dict[str, Panel]:
    """By name. Of a map, those `wanted` bands that it has, or if it has none of them its main ones."""
    kind = kind_of(path)
    if kind == "echoes":
        return _tracks.echo_panels(read_echoes(path))
    if kind in ("orbit", "ephemeris", "mission"):
        return _tracks.orbit_panels(orbit_from([path]))
    if kind == "table":
        return table_panels(read_any_sheet(path))
    found = read_map(path)
    # An image's height is only the surface that it was focused on, so it yields to any other band asked for.
    asked = [name for name in wanted if name in found.bands]
    asked = [name for name in asked if name != "height" or kind not in _SHOWN] or asked
    names = asked or _SHOWN.get(kind) or list(found.bands)[:_MOST_BANDS]
    return {name: band_panel(found.grid, name, found.band(name), found.bands[name].units) for name in names}


def table_panels(sheet: Sheet) -> dict[str, Panel]:
    table = sheet.columns()
    if "time" in sheet and "perpendicular_baseline_m" in sheet:
        times = sheet.times()
        seconds = np.array([time - times[0] for time in times])
        if "site_latitude_deg" in sheet and len(sheet) > 12:
            return _tracks.access_panels(table, times)
        sheet.numbers("perpendicular_baseline_m")
        return _tracks.baseline_panels(table, seconds / DAY)
    raise GeosarError("is a table that geosar has no picture for", sheet.path)


def write_picture(path: Path, figure: Figure, history: str = "") -> None:
    field = "Subject" if Path(path).suffix == ".pdf" else "Description"
    metadata: dict[str, Any] = {
        field: printable(history),
        "Creator" if Path(path).suffix != ".png" else "Software": "geosar",
    }
    with matplotlib.rc_context(STYLE):
        figure.savefig(path, metadata=metadata)
