"""An orbit from other people's element sets or ephemerides."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geosar_cli.importers.ephemerides.sources import read_source
from geosar_cli.orbit.element_sets import from_element_sets
from geosar_cli.orbit.ephemeris import Orbit
from geosar_cli.orbit.records import from_records
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime import limits
from geosar_cli.runtime.messages import warn


def read_ephemeris(
    paths: Sequence[Path],
    satellite: str | None = None,
    *,
    start: Instant | None = None,
    days: float | None = None,
    step: float | None = None,
) -> Orbit:
    """Run SGP4 on element sets (TLE, OMM), or join ephemerides (SP3, OEM, STK) and keep their own records.

    Parameters
    ----------
    paths : files of one kind, compressed or not, each recognised by its content
    satellite : a catalogue number, an SP3 code or a name; may be left out if the files hold only one
    start, days : the span wanted; by default all that the files cover
    step : seconds between the records that SGP4 computes
    """
    limits.DAYS.check(days or 0, "the orbit", "ask for fewer --days")
    source = read_source([Path(path) for path in paths], satellite)
    if source.sets:
        orbit = from_element_sets(source.sets, start=start, days=days, step=step)
    else:
        orbit = cropped(from_records(source.records), start, days)
    return replace(orbit, satellite=source.satellite)


def cropped(orbit: Orbit, start: Instant | None, days: float | None) -> Orbit:
    start = start or orbit.start
    stop = start + days * DAY if days else orbit.stop
    cropped = orbit.between(start, stop)
    if orbit.start - start > 3600 or stop - orbit.stop > 3600:
        warn(f"the records run only from {orbit.start} to {orbit.stop}; --fit predicts beyond them")
    return cropped
