"""What the daily run and `geosar info` need of a mission."""

from typing import Any

import msgspec

from geosar_cli.mission import schema
from geosar_cli.mission._file import Mission


def daily_settings(mission: Mission) -> schema.Daily:
    """The [daily] section, with each file that it names found, as a path."""
    section = mission._section("daily", schema.Daily)
    named = {key: value for key in ("dem", "geoid") if isinstance(value := getattr(section, key), str)}
    return msgspec.structs.replace(section, **{key: str(mission._file(name)) for key, name in named.items()})


def tables_of(mission: Mission, *, checked: bool = False) -> dict[str, dict[str, Any]]:
    """Every section as the file has it, after its changes; `checked` refuses one that no stage could read."""
    for name in mission._tables if checked else ():
        mission._section(name, schema.SECTIONS[name])
    return dict(mission._tables)
