"""What the daily run, `geosar budget` and `geosar info` need of a mission."""

from pathlib import Path
from typing import Any

import msgspec

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.grid import Grid
from geosar_cli.instrument.clutter import ClutterMotion
from geosar_cli.mission import schema
from geosar_cli.mission._file import Mission
from geosar_cli.runtime.messages import warn


def daily_settings(mission: Mission) -> schema.Daily:
    """The [daily] section, with each file that it names found, as a path."""
    section = mission._section("daily", schema.Daily)
    if section.neighbourhood and not section.phase_linking:
        raise GeosarError("[daily] neighbourhood is for phase_linking, which is off", mission.path)

    def found(name: Any) -> Any:
        if isinstance(name, list):
            return [found(each) for each in name]
        return str(mission._file(name)) if isinstance(name, str) else name

    keys = (key for key in schema.FILE_KEYS if hasattr(section, key))
    return msgspec.structs.replace(section, **{key: found(getattr(section, key)) for key in keys})


def tables_of(mission: Mission, *, checked: bool = False) -> dict[str, dict[str, Any]]:
    """Every section as the file has it, after its changes; `checked` refuses one that no stage could read."""
    for name in mission._tables if checked else ():
        mission._section(name, schema.SECTIONS[name])
    return dict(mission._tables)


def budget_settings(mission: Mission) -> tuple[float | None, Grid | None, float | None]:
    """The PRF in Hz, the site's grid and the sample rate in Hz, as far as the mission gives them."""
    radar, site = mission._section("radar", schema.Radar), mission._section("site", schema.Site)
    if radar.pulse_duration_us:
        warn("the budget does not use [radar] pulse_duration_us: a pulse lasts duty_cycle over the PRF")
    # Only the grid's extent counts, so it needs no spacing, and is never too large.
    size = 1e3 * (site.size_km or 0)
    grid = Grid.around(mission.site(), size, max(site.spacing_m or 0, size / 1000)) if size else None
    return radar.prf_hz, grid, radar.sample_rate_mhz and 1e6 * radar.sample_rate_mhz


def clutter_motion(mission: Mission) -> ClutterMotion | None:
    """[clutter], which the budget and the simulator share."""
    if "clutter" not in mission:
        return None
    section = mission._section("clutter", schema.Clutter)
    return ClutterMotion(section.moving_share, section.speed_m_per_s)


def pattern_file(mission: Mission) -> Path | None:
    """The table of the antenna's pattern, if it has one."""
    name = mission._section("instrument", schema.Instrument).antenna_pattern
    return mission._file(name) if name else None
