"""Tracks and apertures as the variables and attributes of a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.times import epoch_and_seconds, time_variable
from geosar_cli.geometry.radar_data import TRACK_VECTORS, track_columns
from geosar_cli.geometry.track import Track
from geosar_cli.runtime.labelled import Variable

_SPELLINGS = {
    "m": {"m", "meter", "meters", "metre", "metres"},
    "m s-1": {"m s-1", "m/s", "m s^-1", "m.s-1", "m s**-1", "meters/second", "metres/second"},
    "s": {"s", "sec", "second", "seconds"},
}


def track_variables(track: Track, prefix: str = "") -> dict[str, Variable]:
    pulse = f"{prefix}pulse"
    variables = {"time": time_variable(pulse, track.epoch, track.time, "time of transmission")} | track_columns(
        track, pulse
    )
    return {prefix + name: variable for name, variable in variables.items()}


def track_from(variable: Callable[[str], Variable], prefix: str = "") -> Track:
    vectors = {
        name: in_units(variable(prefix + name), prefix + name, units) for name, (units, _) in TRACK_VECTORS.items()
    }
    delay = in_units(variable(f"{prefix}window_delay"), f"{prefix}window_delay", "s")
    return Track(*epoch_and_seconds(variable(f"{prefix}time")), delay, **vectors)


def in_units(variable: Variable, name: str, units: str) -> Any:
    """The values in float64, unless the file says that they are in other units."""
    stated = str(variable.attributes.get("units", units))
    if stated.strip().lower() not in _SPELLINGS[units]:
        raise GeosarError(f"{name} is in {stated!r}, and must be in {units!r}")
    return np.asarray(variable.values, float)
