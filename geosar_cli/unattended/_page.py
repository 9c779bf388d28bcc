"""The status page: one HTML file that needs no other."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

import matplotlib

from geosar_cli.formats.maps import read_map
from geosar_cli.formats.text import printable
from geosar_cli.geometry.earth import Place
from geosar_cli.reports.layout import STYLE, lay_out
from geosar_cli.reports.pictures import series_panels
from geosar_cli.unattended._chain import Pass

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Ground motion at {site}</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff }}
body {{ max-width: 62rem; margin: 2rem auto; padding: 0 1rem }}
img {{ max-width: 100% }}
table {{ border-collapse: collapse; width: 100% }}
th, td {{ text-align: left; padding: .25rem 1rem .25rem 0; border-bottom: 1px solid #ddd; overflow-wrap: anywhere }}
</style>
<h1>Ground motion at {site}</h1>
<p>{summary}</p>
{picture}
{tables}
</html>
"""


def page_of(
    series: Path | None,
    site: Place,
    passes: Sequence[Pass],
    aside: Mapping[str, str],
    notes: Mapping[str, str],
    waiting: Sequence[str],
) -> str:
    summary, picture = "There is no series until two passes make a usable pair.", ""
    if series:
        found, stream = read_map(series), io.BytesIO()
        reference = Place(found.number("reference_latitude_deg"), found.number("reference_longitude_deg"))
        summary = (
            f"{len(passes)} passes, the last on {str(passes[-1].time)[:10]}; {len(aside)} set aside. "
            f"Motion is toward the satellite, and zero at {reference}."
        )
        panels = series_panels(found)
        with matplotlib.rc_context(STYLE):
            lay_out([(name.replace("_", " "), panel) for name, panel in panels.items()]).savefig(stream, format="png")
        picture = (
            f'<img alt="{", ".join(panels)}" '
            f'src="data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}">'
        )
    rows = [(each.time.isoformat(0), each.name, each.orbit or "its own track") for each in reversed(passes)]
    tables = (
        _table("Set aside", ("File or pair", "Reason"), aside.items())
        + _table("Worth a look", ("File", "Note"), notes.items())
        + _table("Still being copied", ("File",), [(name,) for name in waiting])
        + _table("Passes", ("Recorded (UTC)", "File", "Orbit"), rows)
    )
    return _PAGE.format(site=site, summary=summary, picture=picture, tables=tables)


def _table(heading: str, titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(printable(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return f"<h2>{heading}</h2>\n<table>\n{line('th', titles)}{body}</table>\n" if body else ""
