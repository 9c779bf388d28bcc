"""Time as a variable of a file, by the CF conventions.

In CF's standard calendar every day has 86,400 seconds: a value names a reading of the UTC clock, and is not the time
that has elapsed. Only the calendars utc and tai count elapsed seconds, and xarray reads neither.
"""

import math
import re
from datetime import date

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.netcdf import LEAP_WINDOW
from geosar_cli.formats.units import unit_of
from geosar_cli.orbit.datetimes import clock_reading, from_clock, to_clock
from geosar_cli.orbit.time import DAY, YEAR, Instant, tai_minus_utc
from geosar_cli.runtime.labelled import Variable
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array

# geosar 0.1.0 counted leap seconds under the name of the standard calendar, and said so in this comment.
_ELAPSED_COMMENT = "Elapsed SI seconds: leap seconds are counted"
_OWN_UNITS = re.compile(r"seconds since \d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|\+00:00)")

_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "utc", "tai")
_EPOCH = re.compile(
    r"""(?P<year>\d{1,4})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?
    (?:[t\s_]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?P<fraction>\.\d*)?)?)?)?
    \s*(?:z|utc|gmt)?(?:\s*(?P<sign>[+\s-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?""",
    re.VERBOSE,
)
_FAR = 3 * YEAR  # from an epoch; float64 seconds resolve only 15 ns there, so a nearer epoch is taken
_COARSE = 1e-3  # s, in which a satellite moves metres


def time_variable(dimension: str, epoch: Instant, seconds: Array, long_name: str) -> Variable:
    """So many elapsed `seconds` after `epoch`, in the standard calendar."""
    start = Instant(epoch.whole)
    if start.calendar()[1] >= DAY:  # a leap second has no name that other readers accept
        start -= 1.0
    elapsed = np.asarray(seconds, float) + (epoch - start)
    values, window = to_clock(start, elapsed)
    attributes: dict[str, str | float] = {
        "units": f"seconds since {start.isoformat(0)}",
        "standard_name": "time",
        "long_name": long_name,
        "calendar": "standard",
    }
    if window or np.any(values != elapsed):
        attributes[LEAP_WINDOW] = window
    if window:
        attributes["comment"] = f"A leap second is squeezed into the last {LEAP_WINDOW} seconds of its day"
    return Variable((dimension,), values, attributes)


def epoch_and_seconds(variable: Variable, written_from: Instant | None = None) -> tuple[Instant, Array]:
    """A whole second, and the elapsed SI seconds from it to each time.

    `written_from` is the epoch that another variable of the file gave, where the two were written with the same.
    """
    notes = variable.attributes
    units, calendar = str(notes.get("units", "")), str(notes.get("calendar", "standard")).strip().lower()
    if calendar not in _CALENDARS:
        raise GeosarError(
            f"its time is in the calendar {calendar!r}, whose dates are not those of UTC; it must be in one of "
            + ", ".join(_CALENDARS)
        )
    size, origin, fraction = _unit_and_origin(units, calendar)
    lapse, seconds = _seconds(variable, size)
    seconds += fraction
    if calendar == "tai":
        return Instant(origin + lapse), seconds
    if calendar == "utc":
        return _instant(origin) + lapse, seconds
    if notes.get("comment") == _ELAPSED_COMMENT:
        own = _OWN_UNITS.fullmatch(units)
        # xarray keeps the comment whatever it does to the units. It adds a _FillValue, and spells Z as +00:00.
        untouched = own and own[1] == "Z" and "_FillValue" not in notes
        # An epoch that someone chose, such as 1970, is a noon or a midnight long before.
        if untouched or (own and (origin % 43200 or abs(lapse + seconds.flat[0]) < YEAR)):
            return _instant(origin), seconds + lapse
        if written_from:
            return written_from, seconds + (origin + lapse - clock_reading(written_from))
        return _saved_again(origin + lapse, seconds)
    epoch = _instant(origin + lapse)
    elapsed = from_clock(epoch, seconds, _leap_window(notes.get(LEAP_WINDOW, 0.0)))
    steps = np.diff(seconds.ravel())
    if LEAP_WINDOW not in notes and np.any((abs(steps) < 1) & (np.diff(elapsed.ravel()) - steps > 0.5)):
        warn(
            "the times run through a leap second, which the standard calendar leaves out, so a second is put in "
            "there; if they are elapsed seconds, give the time variable the calendar 'utc'"
        )
    return epoch, elapsed


def _instant(reading: int) -> Instant:
    """The moment at which the UTC clock reads so many seconds since 2000, in days of 86,400."""
    return Instant(reading) + tai_minus_utc(reading // 86400)


def _saved_again(origin: int, seconds: Array) -> tuple[Instant, Array]:
    """Elapsed seconds that another program has moved to a new epoch. The old one was at or near the first time."""
    first = math.floor(seconds.min())
    epoch, seconds = _instant(origin + first), seconds - first
    if np.any(from_clock(epoch, seconds) != seconds):
        warn(
            "the times were written by geosar 0.1.0, which counted leap seconds, and saved again from another epoch; "
            f"they span a leap second, and are read as elapsed since {epoch}, which may be a second off"
        )
    return epoch, seconds


def _leap_window(stated: object) -> float:
    if not isinstance(stated, float | int | np.floating | np.integer) or not 0 <= stated <= 1:
        raise GeosarError(f"its time's {LEAP_WINDOW} is not a number from 0 to 1")
    return float(stated)


def _unit_and_origin(units: str, calendar: str) -> tuple[float, int, float]:
    """Seconds in the unit, and the epoch as whole seconds since 2000 in days of 86,400, and a fraction."""
    match = re.fullmatch(r"\s*(.+?)\s*(?:\s(?:since|after|from|ref)\s|@)\s*(.+?)\s*", units, re.IGNORECASE)
    unit = match and unit_of(match[1])
    if not match or not unit or unit.kind != "time":
        raise GeosarError(f"its time has the units {units!r}, where 'seconds since <UTC time>' is needed")
    if unit.size > 7 * DAY:
        raise GeosarError(f"its time is in {match[1]}, whose length readers do not agree on; give days or seconds")
    if not (parts := _EPOCH.fullmatch(match[2].lower())):
        epoch = Instant.parse(match[2])
        return unit.size, clock_reading(epoch), epoch.fraction
    year, month, day = (int(parts[name] or 1) for name in ("year", "month", "day"))
    hour, minute, second, hours, minutes = (
        int(parts[name] or 0) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    try:
        days = (date(year, month, day) - date(2000, 1, 1)).days
        if hour > 24 or minute > 59 or second > 59 or hours > 14 or minutes > 59:
            raise ValueError("the hour, minute, second or zone is out of range")
    except ValueError as error:
        raise GeosarError(f"its time counts from {match[2]!r}, which is not a time: {error}") from None
    if calendar in ("standard", "gregorian") and (year, month, day) < (1582, 10, 15):
        century = (year - (month < 3)) // 100
        days += century - century // 4 - 2  # until then the standard calendar is the Julian
    zone = (3600 * hours + 60 * minutes) * (-1 if parts["sign"] == "-" else 1)
    whole = 86400 * days + 3600 * hour + 60 * minute + second - zone
    return unit.size, whole, float("0" + (parts["fraction"] or ""))


def _seconds(variable: Variable, size: float) -> tuple[int, Array]:
    """Values in a unit of `size` seconds, as whole seconds that they share and the rest, so that no digit is lost."""
    values = variable.values
    if values.dtype.kind not in "fiu" or not values.size:
        raise GeosarError("its times are missing, or are not numbers")
    if values.dtype.kind == "f":
        missing = not np.isfinite(values).all()
    else:
        # The reader gives 0 for an integer's fill, and xarray writes the least int64 for no time.
        filled = {"_FillValue", "missing_value"} & set(variable.attributes)
        falls = np.any((values.ravel()[1:] == 0) & (values.ravel()[:-1] > 0))
        missing = bool(filled and falls) or values.min() == np.iinfo(np.int64).min
    if missing or abs(values.astype(float)).max() * size > 1e4 * YEAR:
        raise GeosarError("its time has missing values, or ones that are no date; leave out the records that have them")
    if values.dtype == np.float32 and (step := float(np.spacing(abs(values).max())) * size) > _COARSE:
        warn(f"the times are float32, which rounds them to {step:.2g} s; write float64 or integers")
    values = values.astype(float if values.dtype.kind == "f" else np.int64)
    if math.isclose(size * round(1 / size), 1) and size < 1:
        whole, rest = np.divmod(values, round(1 / size))
        rest = rest / round(1 / size)
    else:
        whole, rest = np.trunc(values) * size, (values - np.trunc(values)) * size
    first = math.floor(whole.flat[0] + rest.flat[0])
    lapse = first if abs(first) > (_FAR if size == 1 else DAY) else 0
    return lapse, np.asarray((whole - lapse) + rest, float)
