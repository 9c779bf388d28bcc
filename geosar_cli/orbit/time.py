"""Instants on the uniform atomic time scale, TAI, and their UTC names.

TAI = UTC + leap seconds = GPS + 19 s = BDT + 33 s = TT − 32.184 s. TDB, TCG and TCB follow from TT by the IAU's
definitions, and UT1 from the Earth-orientation table. An instant is whole seconds and a fraction, since
one float64 of seconds since 2000 resolves only 0.1 µs.
"""

import math
import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Self, overload

import astropy_iers_data
import erfa

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.messages import warn

DAY = 86400.0
YEAR = 365.25 * DAY
SIDEREAL_DAY = 86164.0989
TT_MINUS_TAI = 32.184

_ORIGIN = date(2000, 1, 1)
ORIGIN_MJD = 51544
ORIGIN_JD = 2451544.5

# Seconds to add to a reading of each uniform scale to get TAI.
_TO_TAI = {"TAI": 0.0, "GPS": 19.0, "GAL": 19.0, "QZS": 19.0, "IRN": 19.0, "BDT": 33.0}
_TO_TAI |= dict.fromkeys(("TT", "TDB", "TCG", "TCB"), -TT_MINUS_TAI)
# Seconds by which each scale that follows the leap seconds is ahead of UTC. GLONASS keeps Moscow's time, but GLO is
# the name that RINEX 3.04 (8.1) gives to that time less its three hours.
_AHEAD_OF_UTC = {"UTC": 0, "GLO": 0, "GLONASS": 3 * 3600}
_OTHER_NAMES = {
    "TDT": "TT", "ET": "TDB", "GPST": "GPS", "GALILEO": "GAL", "BEIDOU": "BDT", "BDS": "BDT", "QZSS": "QZS",
    "NAVIC": "IRN", "IRNSS": "IRN",
}  # fmt: skip
_NO_DATES = {
    "GMST": "is an angle of the Earth, which gives no date",
    "MET": "counts from an epoch that only the file's producer knows",
    "MRT": "counts from an epoch that only the file's producer knows",
    "SCLK": "is a spacecraft's own clock, whose epoch and rate only its operator knows",
}

_MONTHS = [
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
]  # fmt: skip
_CLOCK = re.compile(
    r"""(?:(?:t|[\s_,]+)
        (?P<hour>\d{1,2})(?P<colon>:?)(?P<minute>\d\d)(?:(?P=colon)(?P<second>\d\d(?:[.,]\d*)?))?
        \s*(?P<half>[ap]m)?)?
        \s*(?P<utc>z|utcg?|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?""",
    re.VERBOSE,
)
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})(?!\d)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?!\d)",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})(?!\d)",
        r"(?:[a-z]{3,9},\s*)?(?P<day>\d{1,2})[-\s.]+(?P<name>[a-z]{3,9})[-\s.,]+(?P<year>\d{4})",
        r"(?P<name>[a-z]{3,9})[\s.]+(?P<day>\d{1,2})[\s,]+(?P<year>\d{4})",
        r"(?P<day>\d{1,2})\.(?P<month>\d{1,2})\.(?P<year>\d{4})",
        r"(?P<either>\d{1,2})[-/](?P<other>\d{1,2})[-/](?P<year>\d{4})",
    )
]


@dataclass(frozen=True, order=True)
class Instant:
    """A moment. Make one with `Instant.parse("2015-09-01T03:56:24Z")`.

    Instants compare and sort. `instant + seconds` and `instant - seconds` are instants, and `later - earlier` is
    seconds. All are elapsed SI seconds, so leap seconds count.

    Parameters
    ----------
    whole : seconds since 2000-01-01T00:00:00 TAI
    fraction : of a second more, from 0 to under 1
    """

    whole: int
    fraction: float = 0.0

    @classmethod
    def parse(cls, text: str, scale: str = "UTC") -> Self:
        """Read a time. One that is none, or whose day and month could be swapped, raises a GeosarError.

        Parameters
        ----------
        text : ISO 8601, or another spelling whose meaning is certain, such as "1 Sep 2015 03:56" or "2015-244".
            A date alone is its midnight, and a zone such as +08:00 is taken off
        scale : of the clock: UTC, UT1, TAI, TT, TDB, TCG, TCB, or a navigation system's GPS, GAL, BDT, QZS, IRN,
            GLO (which is UTC) or GLONASS (three hours ahead). It holds, with a warning, over a Z or UTC in the text
        """
        spelled = " ".join(text.lower().split())
        for pattern in _DATES:
            if (day := pattern.match(spelled)) and (clock := _CLOCK.fullmatch(spelled, day.end())):
                try:
                    calendar = _calendar_date(day.groupdict(), text)
                    seconds, zone = _clock_seconds(clock.groupdict())
                    # In a zone, only the spelling tells a leap second from the second after it.
                    leap = (clock["second"] or "").startswith("60")
                    instant = cls.from_calendar(calendar, seconds - leap, scale, zone) + leap
                except (ValueError, OverflowError) as error:
                    raise GeosarError(f"{text!r} is not a time: {error}") from None
                if clock["utc"] and scale.strip().upper() not in ("UTC", "GLO"):
                    warn(f"a time is marked {clock['utc'].upper()}, which means UTC, but is read as {scale}, as asked")
                return instant
        raise GeosarError(f"{text!r} is not a time; write it like 2015-09-01T03:56:24Z")

    @classmethod
    def from_calendar(cls, day: date, seconds: float, scale: str = "UTC", zone: int = 0) -> Self:
        """The moment at which a clock shows a date and a time of day.

        Parameters
        ----------
        day : the date on that clock
        seconds : since its midnight; 86,400 or more during a leap second
        scale : of the clock, one of those of `parse`
        zone : seconds by which the clock is set ahead of its scale, such as 28800 for +08:00
        """
        scale = scale_named(scale)
        days = (day - _ORIGIN).days
        if scale in _AHEAD_OF_UTC:
            zone += _AHEAD_OF_UTC[scale]
            # The 61st second of a minute still belongs to the day that it ends.
            offset = tai_minus_utc(days + math.floor((min(seconds, DAY - 1) - zone) / DAY))
        elif scale in _TO_TAI:
            offset = _TO_TAI[scale]
        else:
            from geosar_cli.orbit.frames import ut1_minus_tai  # which itself needs instants

            offset = -ut1_minus_tai(cls(days * 86400 - zone) + seconds + tai_minus_utc(days))
        if scale == "TCG":
            offset -= erfa.ELG * _since_1977(days, seconds - zone)
        if scale == "TCB":
            offset -= erfa.ELB * _since_1977(days, seconds - zone) - erfa.TDB0
        if scale in ("TDB", "TCB"):
            offset -= float(erfa.dtdb(ORIGIN_JD + days, seconds / DAY, 0.0, 0.0, 0.0, 0.0))
        return cls(days * 86400 - zone) + seconds + offset

    def __add__(self, seconds: float) -> Self:
        whole = math.floor(seconds)
        carry, fraction = divmod(self.fraction + float(seconds - whole), 1.0)
        return type(self)(self.whole + whole + int(carry), fraction)

    @overload
    def __sub__(self, other: "Instant") -> float: ...
    @overload
    def __sub__(self, other: float) -> "Instant": ...
    def __sub__(self, other: "Instant | float") -> "float | Instant":
        if isinstance(other, Instant):
            return (self.whole - other.whole) + (self.fraction - other.fraction)
        return self + -other

    def __str__(self) -> str:
        return self.isoformat(3).replace(".000Z", "Z")

    def __repr__(self) -> str:
        return f"<Instant {self.isoformat()}>"

    def isoformat(self, decimals: int = 6) -> str:
        """UTC in ISO 8601, such as 2016-12-31T23:59:60.500000Z.

        Parameters
        ----------
        decimals : of the second, 0 or more, to which it is rounded
        """
        carry, digits = divmod(round(self.fraction * 10**decimals), 10**decimals)
        day, seconds = Instant(self.whole + carry).calendar()
        minutes = min(int(seconds) // 60, 1439)
        clock = f"{minutes // 60:02}:{minutes % 60:02}:{int(seconds) - 60 * minutes:02}"
        return f"{day.isoformat()}T{clock}" + (f".{digits:0{decimals}}Z" if decimals else "Z")

    def calendar(self) -> tuple[date, float]:
        """The UTC date and the seconds into it, which pass 86,400 during a leap second."""
        days = self.whole // 86400
        if self.whole < days * 86400 + tai_minus_utc(days):
            days -= 1
        try:
            day = _ORIGIN + timedelta(days)
        except OverflowError:
            raise GeosarError("a time lies outside the years 1 to 9999") from None
        return day, self.whole - days * 86400 - tai_minus_utc(days) + self.fraction

    def datetime(self) -> datetime:
        """UTC as a `datetime` without a zone, to a microsecond; a leap second runs into the next day."""
        day, seconds = self.calendar()
        return datetime(day.year, day.month, day.day) + timedelta(seconds=seconds)


def scale_named(name: str) -> str:
    """The one name of a time scale that `Instant` can read."""
    spelled = name.strip().upper()
    scale, known = _OTHER_NAMES.get(spelled, spelled), [*_AHEAD_OF_UTC, "UT1", *_TO_TAI]
    if scale in _NO_DATES:
        raise GeosarError(f"the time system {scale} {_NO_DATES[scale]}; ask for the times in UTC or TAI")
    if scale not in known:
        raise GeosarError(f"the time system {name!r} is not one of {', '.join(known)}")
    return scale


def _since_1977(days: int, seconds: float) -> float:
    """Seconds since 1977-01-01T00:00:32.184, when TT, TCG and TCB read the same."""
    return (days + (_ORIGIN - date(1977, 1, 1)).days) * DAY + seconds - TT_MINUS_TAI


def tai_minus_utc(days: int) -> float:
    """Leap seconds in force on a UTC day, counted from 2000-01-01; before 1972, those of 1972."""
    starts, offsets = _leap_seconds()
    return offsets[max(bisect_right(starts, days) - 1, 0)]


@cache
def _leap_seconds() -> tuple[list[int], list[float]]:
    lines = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text().splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return [int(float(row[0])) - ORIGIN_MJD for row in rows], [float(row[-1]) for row in rows]


def _calendar_date(parts: dict[str, str], text: str) -> date:
    year = int(parts["year"])
    if "ordinal" in parts:
        day = date(year, 1, 1) + timedelta(int(parts["ordinal"]) - 1)
        if day.year != year:
            raise ValueError(f"{year} has no day {parts['ordinal']}")
        return day
    if "name" in parts:
        months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(parts["name"])]
        if not months:
            raise ValueError(f"no month is called {parts['name']}")
        return date(year, months[0], int(parts["day"]))
    if "either" in parts:
        month, day_of_month = sorted((int(parts["either"]), int(parts["other"])))
        if month < day_of_month <= 12:
            raise GeosarError(f"{text!r} could be day first or month first; write the date as YYYY-MM-DD")
        return date(year, month, day_of_month)
    return date(year, int(parts["month"]), int(parts["day"]))


def _clock_seconds(parts: dict[str, str | None]) -> tuple[float, int]:
    """Seconds into the day, and the zone's seconds ahead of UTC."""
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("the hour must be 1 to 12 before am or pm")
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or (hour > 23 and seconds != DAY):
        raise ValueError("the hour, minute or second is out of range")
    zone = 3600 * int(parts["hours"] or 0) + 60 * int(parts["minutes"] or 0)
    return seconds, -zone if parts["sign"] == "-" else zone
