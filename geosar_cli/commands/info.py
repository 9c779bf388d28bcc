from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from geosar_cli.commands._frame import stage
from geosar_cli.commands._types import Input


@stage("info")
@click.argument("file", type=Input())
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
def info(file: Path, as_json: bool) -> None:
    """Describe a product, table, mission, raster or orbit source.

    Example: geosar info slc0.nc --json
    """
    import json

    from geosar_cli.reports.describe import describe

    facts = describe(file)
    click.echo(json.dumps(facts, indent=2) if as_json else "\n".join(_lines(facts)))


def _lines(facts: dict[str, Any], indent: str = "") -> Iterator[str]:
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = {str(number): each for number, each in enumerate(value, 1)}
        if isinstance(value, dict) and not indent:
            yield _text(name)
            yield from _lines(value, "  ")
        else:
            yield f"{indent}{_text(name):{width}}  {_text(value)}"


def _text(value: Any) -> str:
    from geosar_cli.formats.text import printable

    if isinstance(value, dict):
        return ", ".join(f"{_text(name)} {_text(each)}" for name, each in value.items() if each != "")
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    return f"{value:.7g}" if isinstance(value, float) else "none" if value is None else printable(str(value))
