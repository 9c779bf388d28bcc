"""Where the radar was for each pulse, and the two-way path to a point.

A path is c·τ in metres. Paths are straight in the Earth-fixed frame, and the receiver moves while the
pulse is in flight.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, dot, norm
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array


@dataclass(frozen=True)
class Track:
    """A row for each pulse, sent `time` seconds after `epoch`; positions are ITRF metres.

    The receiver's position and velocity are those of `window_delay` seconds later, at sample 0.
    """

    epoch: Instant
    time: Array
    window_delay: Array
    tx_position: Array
    rx_position: Array
    rx_velocity: Array

    def __post_init__(self) -> None:
        for name in ARRAYS:
            values, shape = getattr(self, name), (len(self.time), 3) if "x_" in name else (len(self.time),)
            if values.shape != shape:
                raise GeosarError(f"{name} has the shape {values.shape} where {shape} is needed")
            if not np.all(abs(values) < 1e15):
                raise GeosarError(f"{name} has missing values; leave out the pulses that lack them")
        if not len(self.time):
            raise GeosarError("there are no pulses")
        if norm(self.rx_velocity).max() > 1e5:
            raise GeosarError("rx_velocity exceeds 100 km/s; it must be in metres a second")

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, pulses: slice | Array) -> "Track":
        return replace(self, **{name: getattr(self, name)[pulses] for name in ARRAYS})

    @property
    def centre(self) -> Instant:
        return self.epoch + (self.time.min() + self.time.max()) / 2

    def antennas(self) -> Array:
        """The ten numbers for each pulse that `path_length` takes."""
        drift = self.rx_velocity / LIGHT_SPEED
        at_transmission = self.rx_position - self.rx_velocity * self.window_delay[:, None]
        return np.column_stack([self.tx_position, at_transmission, drift, 1 / (1 - dot(drift, drift))])

    def paths(self, points: Array) -> Array:
        """Paths (..., pulse) to points (..., 3)."""
        x, y, z = np.moveaxis(points, -1, 0)[..., None]
        return path_length(x, y, z, self.antennas().T)


ARRAYS = tuple(field.name for field in fields(Track))[1:]


def path_length(x: Any, y: Any, z: Any, antenna: Any) -> Any:
    """The root of the delay equation, which is a quadratic in the return leg. For arrays and kernels."""
    out = np.sqrt((x - antenna[0]) ** 2 + (y - antenna[1]) ** 2 + (z - antenna[2]) ** 2)
    # From the receiver, at the moment of the bounce, to the point.
    dx = x - antenna[3] - antenna[6] * out
    dy = y - antenna[4] - antenna[7] * out
    dz = z - antenna[5] - antenna[8] * out
    closing = (dx * antenna[6] + dy * antenna[7] + dz * antenna[8]) * antenna[9]
    return out - closing + np.sqrt(closing * closing + (dx * dx + dy * dy + dz * dz) * antenna[9])
