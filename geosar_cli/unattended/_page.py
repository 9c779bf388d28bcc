"""The status page: one HTML file that needs no other. Its markup, style and scripts are in `assets/`."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from geosar_cli.deformation.look import COMPONENTS
from geosar_cli.errors import GeosarError
from geosar_cli.formats.maps import Map, read_map
from geosar_cli.formats.text import printable
from geosar_cli.geometry.earth import Place
from geosar_cli.unattended._chain import Pass
from geosar_cli.unattended._excerpt import excerpt_of, reference_in
from geosar_cli.unattended._notices import TITLES, Notice, read_notices

_SCRIPTS = ("series.js", "map.js", "chart.js", "page.js")
_MOST_PASSES = 1000  # the latest are listed
MOST_VIEWS = 12  # that have a map: those of open alerts, and then the first
_FULL_EXCERPTS = 2  # more views and components than this share the room of so many
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def page_of(
    series: Mapping[int, Path] | None,
    site: Place,
    passes: Sequence[Pass],
    aside: Mapping[str, str],
    notes: Mapping[str, str],
    waiting: Sequence[str],
    alerts: Path | None = None,
    motion: Path | None = None,
) -> str:
    """`series` go by the number of their view, and `motion` joins them; all are on one grid, with one reference.

    `alerts` is a GeoJSON file of `write_alerts`. Neither it nor `motion` need exist.
    """
    summary, tool, policy = "There is no series until two passes make a usable pair.", "", "'none'"
    notices: list[Notice] = []
    try:
        notices = read_notices(alerts) if alerts else []
    except GeosarError as error:
        notes = {**notes, Path(str(alerts)).name: error.message}
    if series:
        reference, tool, policy = _tool(series, motion, notices)
        views = len({each.view for each in passes})
        summary = (
            f"{len(passes)} passes{f' in {views} views' * (views > 1)}, the last on {str(passes[-1].time)[:10]}; "
            f"{len(aside)} set aside. Motion is zero at {reference}."
        )
    count = sum(each.open for each in notices)
    latest = reversed(passes[-_MOST_PASSES:])
    rows = [(each.time.isoformat(0), str(each.view), each.name, each.orbit or "its own track") for each in latest]
    listed = "Passes" if len(passes) <= _MOST_PASSES else f"The last {_MOST_PASSES:,} passes"
    tables = (
        _table("Alerts", TITLES, [each.cells() for each in notices], "alerts")
        + _table("Set aside", ("File or pair", "Reason"), aside.items())
        + _table("Worth a look", ("File", "Note"), notes.items())
        + _table("Still being copied", ("File",), [(name,) for name in waiting])
        + _table(listed, ("Recorded (UTC)", "View", "File", "Orbit"), rows)
    )
    return Template(_asset("page.html")).substitute(
        site=site,
        policy=policy,
        style=_asset("page.css"),
        summary=summary,
        banner=f'<a class="banner" href="#alerts">{count} open alert{"s" * (count > 1)}</a>' if count else "",
        tool=tool,
        tables=tables,
    )


def _tool(series: Mapping[int, Path], motion: Path | None, notices: Sequence[Notice]) -> tuple[Place, str, str]:
    """The reference, the map with its data and script, and the hash by which that script alone may run."""
    alerted = {each.properties.views[0] for each in notices if each.open}
    shown = sorted(sorted(series, key=lambda view: (view not in alerted, view))[:MOST_VIEWS])
    views = {view: read_map(series[view]) for view in shown}
    joined = dict.fromkeys(COMPONENTS, read_map(motion)) if motion and motion.exists() else {}
    share, marked = min(1, _FULL_EXCERPTS / (len(views) + len(joined))), [each.place for each in notices]
    excerpts: list[dict[str, Any]] = [
        {"view": view, "title": f"View {view}{_seen_from(found)}", "sense": "toward the satellite"}
        | excerpt_of(found, marked, share)
        for view, found in views.items()
    ]
    excerpts += [
        {"title": f"{name.title()}, from all views", "sense": f"{name}ward"} | excerpt_of(found, marked, share, name)
        for name, found in joined.items()
    ]
    first = views[shown[0]]
    data = {"excerpts": excerpts, "viewCount": len(series), "alerts": [each.on(first.grid) for each in notices]}
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    tool = Template(_asset("tool.html")).substitute(data=json.dumps(data, separators=(",", ":")), script=script)
    return reference_in(first), tool, f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _seen_from(series: Map) -> str:
    """Where the satellite stands, if the series says."""
    east, north, up = series.variables["pair_sight"].values[-1] if "pair_sight" in series.variables else [math.nan] * 3
    if not math.isfinite(east + north + up):
        return ""
    point = _COMPASS[round(math.degrees(math.atan2(east, north)) / 45) % len(_COMPASS)]
    return f", from the {point} at {math.degrees(math.atan2(math.hypot(east, north), up)):.0f}° of incidence"


def _asset(name: str) -> str:
    return (files("geosar_cli.unattended") / "assets" / name).read_text(encoding="utf-8")


def _table(heading: str, titles: Sequence[str], rows: Iterable[Sequence[str]], anchor: str = "") -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(printable(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    body, named = "".join(line("td", row) for row in rows), f' id="{anchor}"' if anchor else ""
    table = f"<table>\n<thead>{line('th', titles)}</thead>\n<tbody>{body}</tbody></table>"
    return f'<h2>{heading}</h2>\n<div class="rows"{named}>{table}</div>\n' if body else ""
