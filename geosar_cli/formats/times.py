"""Time as a variable of a file, by the CF conventions."""

import re

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Variable
from geosar_cli.runtime.tiles import Array

_SECONDS = {
    "nanosecond": 1e-9,
    "microsecond": 1e-6,
    "millisecond": 1e-3,
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86400,
}


def time_variable(dimension: str, epoch: Instant, seconds: Array, long_name: str) -> Variable:
    start = Instant(epoch.whole)
    if start.calendar()[1] >= 86400:  # a leap second has no name that other readers accept
        start -= 1.0
    attributes = {
        "units": f"seconds since {start.isoformat(0)}",
        "standard_name": "time",
        "long_name": long_name,
        "calendar": "standard",
        "comment": "Elapsed SI seconds: leap seconds are counted",
    }
    return Variable((dimension,), np.asarray(seconds, float) + (epoch - start), attributes)


def epoch_and_seconds(variable: Variable) -> tuple[Instant, Array]:
    units = str(variable.attributes.get("units", ""))
    match = re.fullmatch(r"\s*([a-z]+?)s?\s+since\s+(.+)", units, re.IGNORECASE)
    if not match or match[1].lower() not in _SECONDS:
        raise GeosarError(f"its time has the units {units!r}, where 'seconds since <UTC time>' is needed")
    return Instant.parse(match[2]), variable.values.astype(float) * _SECONDS[match[1].lower()]
