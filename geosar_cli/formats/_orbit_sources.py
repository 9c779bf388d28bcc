"""An orbit from whatever files describe one."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats import _mission_schema as schema
from geosar_cli.formats._ephemerides.sources import format_of, read_source
from geosar_cli.formats._mission import Mission
from geosar_cli.formats._orbit import read_orbit
from geosar_cli.formats._text import binary_kind, read_text
from geosar_cli.orbit._element_sets import from_element_sets
from geosar_cli.orbit._orbit import Orbit
from geosar_cli.orbit._propagation import DEFAULT_DAYS, propagate
from geosar_cli.orbit._records import from_records
from geosar_cli.orbit._time import DAY, Instant
from geosar_cli.runtime import _limits
from geosar_cli.runtime._reports import warn


def is_mission(text: str) -> bool:
    return format_of(text) is None and bool(re.search(r"(?m)^[ \t]*\[[ \t]*[A-Za-z_]+[ \t]*\]", text))


def orbit_from(
    paths: Sequence[Path],
    satellite: str | None = None,
    *,
    start: Instant | None = None,
    days: float | None = None,
    step: float | None = None,
    changes: Sequence[str] = (),
) -> Orbit:
    """Integrate a mission, run SGP4 on element sets, or join ephemerides and keep their own records."""
    _limits.DAYS.check(days or 0, "the orbit", "ask for fewer --days")
    if len(paths) == 1 and binary_kind(paths[0]) == "NetCDF":
        return _cropped(read_orbit(paths[0]), start, days)
    if len(paths) == 1 and is_mission(read_text(paths[0])):
        if satellite:
            raise GeosarError("a mission file describes one satellite; leave out --satellite", paths[0])
        mission = Mission(paths[0], changes=changes)
        orbit = propagate(mission.initial_state(), start=start, days=days or DEFAULT_DAYS, step=step)
        return replace(orbit, satellite=mission._section("orbit", schema.Orbit).name)
    if changes:
        raise GeosarError("--set changes a mission file, and this is not one")
    source = read_source(paths, satellite)
    if source.sets:
        orbit = from_element_sets(source.sets, start=start, days=days, step=step)
    else:
        orbit = _cropped(from_records(source.records), start, days)
    return replace(orbit, satellite=source.satellite)


def _cropped(orbit: Orbit, start: Instant | None, days: float | None) -> Orbit:
    start = start or orbit.start
    stop = start + days * DAY if days else orbit.stop
    cropped = orbit.between(start, stop)
    if orbit.start - start > 3600 or stop - orbit.stop > 3600:
        warn(f"the records run only from {orbit.start} to {orbit.stop}; --fit predicts beyond them")
    return cropped
