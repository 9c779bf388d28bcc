"""Times on the UTC clock, whose days all have 86,400 seconds, as in NumPy's datetime64 and CF's standard calendar.

That clock has no reading for a leap second. Where a time falls in one, the last w seconds of the day are made to
hold w + 1, so that readings still increase and can be turned back. For x elapsed seconds from the leap second's start,

    reading = midnight − w + (x + w)·w/(1 + w),  −w ≤ x < 1

The window w reaches back no further than the time before, so that no other time moves.
"""

from collections.abc import Sequence

import numpy as np

from geosar_cli.orbit.time import Instant, _leap_seconds
from geosar_cli.runtime.labelled import Variable
from geosar_cli.runtime.tiles import Array

_NARROWEST_WINDOW = 1e-3  # s; squeezing costs the digits of 1/w


def clock_reading(epoch: Instant) -> int:
    """The whole seconds since 2000-01-01 that the clock reads. A leap second runs into the next day."""
    days, offsets = map(np.array, _leap_seconds())
    return epoch.whole - int(offsets[np.searchsorted((days * 86400 + offsets)[1:], epoch.whole, "right")])


def to_clock(epoch: Instant, seconds: Array) -> tuple[Array, float]:
    """Elapsed `seconds` after a whole second as the clock's, and the window w, which is 0 if none is needed."""
    midnights, leaps = _leaps_from(epoch)
    passed = np.searchsorted(midnights[:-1] + leaps[1:], seconds, "right")
    clock = seconds - leaps[passed]
    x = clock - midnights[passed]
    if not np.any(x >= 0):
        return clock, 0.0
    w = max(-float(np.max(x, where=x < 0, initial=-1)), _NARROWEST_WINDOW)
    return np.where(x > -w, midnights[passed] - w + (np.maximum(x, -w) + w) * w / (1 + w), clock), w


def from_clock(epoch: Instant, clock: Array, w: float = 0.0) -> Array:
    """The inverse of `to_clock`."""
    midnights, leaps = _leaps_from(epoch)
    passed = np.searchsorted(midnights[:-1], clock, "right")
    stretch = np.maximum(clock - midnights[passed] + w, 0) / w if w else 0.0
    return clock + leaps[passed] + stretch


def _leaps_from(epoch: Instant) -> tuple[Array, Array]:
    """The clock's seconds to each midnight that follows a leap second, then infinity; and the leaps until each."""
    days, offsets = map(np.array, _leap_seconds())
    reading = clock_reading(epoch)
    return np.append(days[1:] * 86400.0 - reading, np.inf), offsets - (epoch.whole - reading)


def datetimes(epoch: Instant, seconds: Array) -> Array:
    """The UTC of so many elapsed `seconds` after `epoch`."""
    whole, rest = np.divmod(to_clock(Instant(epoch.whole), np.asarray(seconds, float) + epoch.fraction)[0], 1)
    utc = (clock_reading(epoch) + whole).astype("timedelta64[s]")
    return np.datetime64("2000-01-01", "ns") + utc + np.rint(1e9 * rest).astype("timedelta64[ns]")


def time_coordinate(dimension: str | None, times: Sequence[Instant], long_name: str) -> Variable:
    """Along a dimension, or without one the only time of a product."""
    values = datetimes(Instant(times[0].whole), np.array([time - Instant(times[0].whole) for time in times]))
    return Variable((dimension,) if dimension else (), values if dimension else values[0], {"long_name": long_name})
