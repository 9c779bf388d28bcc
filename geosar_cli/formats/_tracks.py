"""Tracks and apertures as the variables and attributes of a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geosar_cli.formats.times import epoch_and_seconds, time_variable
from geosar_cli.formats.units import conversion
from geosar_cli.geometry.radar_data import TRACK_VECTORS, track_columns
from geosar_cli.geometry.track import Track
from geosar_cli.runtime.labelled import Variable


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
    """The values in float64 `units`, which they are taken to be in if the file names none."""
    return np.asarray(variable.values, float) * conversion(str(variable.attributes.get("units", units)), units, name)
