"""An orbit from whatever files describe one."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats.orbit import read_orbit
from geosar_cli.formats.signatures import binary_kind
from geosar_cli.importers.kinds import is_mission
from geosar_cli.importers.orbits import cropped, read_ephemeris
from geosar_cli.importers.text import read_text
from geosar_cli.mission import schema
from geosar_cli.mission._file import Mission
from geosar_cli.orbit.ephemeris import Orbit
from geosar_cli.orbit.propagation import DEFAULT_DAYS, propagate
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime import limits


def orbit_from(
    paths: Sequence[Path],
    satellite: str | None = None,
    *,
    start: Instant | None = None,
    days: float | None = None,
    step: float | None = None,
    changes: Sequence[str] = (),
) -> Orbit:
    """An orbit from whatever describes one, as `geosar propagate` makes it.

    Parameters
    ----------
    paths : one mission file, one orbit file, or element sets or ephemerides as for `read_ephemeris`
    satellite : which, if the files hold several
    start, days : the span wanted; by default all that the files cover, or 12 days from a mission's epoch
    step : seconds between computed records
    changes : to a mission, as for `Mission`
    """
    limits.DAYS.check(days or 0, "the orbit", "ask for fewer --days")
    if len(paths) == 1 and binary_kind(paths[0]) == "NetCDF":
        return cropped(read_orbit(paths[0]), start, days)
    if len(paths) == 1 and is_mission(read_text(paths[0])):
        if satellite:
            raise GeosarError("a mission file describes one satellite; leave out --satellite", paths[0])
        mission = Mission(paths[0], changes=changes)
        orbit = propagate(mission.initial_state(), start=start, days=days or DEFAULT_DAYS, step=step)
        return replace(orbit, satellite=mission._section("orbit", schema.Orbit).name)
    if changes:
        raise GeosarError("--set changes a mission file, and this is not one")
    return read_ephemeris(paths, satellite, start=start, days=days, step=step)
