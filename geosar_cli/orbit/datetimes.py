"""Times as NumPy's datetime64, which is UTC without leap seconds."""

from collections.abc import Sequence

import numpy as np

from geosar_cli.orbit.time import Instant, _leap_seconds
from geosar_cli.runtime.labelled import Variable
from geosar_cli.runtime.tiles import Array


def datetimes(epoch: Instant, seconds: Array) -> Array:
    """The UTC of so many elapsed `seconds` after `epoch`. A leap second runs into the next day."""
    days, offsets = map(np.array, _leap_seconds())
    seconds = np.asarray(seconds, float) + epoch.fraction
    in_force = np.maximum(np.searchsorted(days * 86400 + offsets - epoch.whole, seconds, "right") - 1, 0)
    whole, rest = np.divmod(seconds, 1)
    utc = (epoch.whole + whole - offsets[in_force]).astype("timedelta64[s]")
    return np.datetime64("2000-01-01", "ns") + utc + np.rint(1e9 * rest).astype("timedelta64[ns]")


def time_coordinate(dimension: str | None, times: Sequence[Instant], long_name: str) -> Variable:
    """Along a dimension, or without one the only time of a product."""
    values = datetimes(Instant(times[0].whole), np.array([time - Instant(times[0].whole) for time in times]))
    return Variable((dimension,) if dimension else (), values if dimension else values[0], {"long_name": long_name})
