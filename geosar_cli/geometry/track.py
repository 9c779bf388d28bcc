"""Where the radar was for each pulse, and the two-way path to a point.

A path is c·τ in metres. Paths are straight in the Earth-fixed frame, and the receiver moves while the pulse is in
flight, so there is no stop-and-go assumption. For a point p, a transmitter at s, and a receiver that is at r when
the pulse is sent and has the velocity c·β:

    out  = |p − s|
    d    = p − (r + β·out)                    from the receiver, at the moment of the bounce
    back = |d − β·back| = −g·d·β + √((g·d·β)² + g·|d|²),  g = 1/(1 − |β|²)
    path = out + back
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, dot, norm
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array

_LARGEST_VALUE = 1e15  # beyond any time or distance here, so NaN, infinity and NetCDF's fill value all fail
_FASTEST = 1e5  # m/s, nine times the Earth's escape speed, so that only a wrong unit exceeds it


@dataclass(frozen=True)
class Track:
    """Where the transmitter and the receiver were for each pulse. No value may be missing.

    `len(track)` counts the pulses, and `track[pulses]` selects some by a slice or an array.

    Parameters
    ----------
    epoch : the origin of `time`
    time : (pulse,) s after `epoch` at which each pulse is sent
    window_delay : (pulse,) s from sending a pulse to sample 0 of its echo
    tx_position : (pulse, 3) ITRF, m, of the transmitter when it sends
    rx_position : (pulse, 3) ITRF, m, of the receiver at sample 0
    rx_velocity : (pulse, 3) ITRF, m/s, of the receiver at sample 0; zero for one on the ground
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
            if not np.all(abs(values) < _LARGEST_VALUE):
                raise GeosarError(f"{name} has missing values; leave out the pulses that lack them")
        if not len(self.time):
            raise GeosarError("there are no pulses")
        if norm(self.rx_velocity).max() > _FASTEST:
            raise GeosarError("rx_velocity exceeds 100 km/s; it must be in metres a second")

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<Track of {len(self)} pulses around {self.centre}>"

    def __getitem__(self, pulses: slice | Array) -> "Track":
        return replace(self, **{name: getattr(self, name)[pulses] for name in ARRAYS})

    @property
    def centre(self) -> Instant:
        """The moment halfway between the first pulse and the last."""
        return self.epoch + (self.time.min() + self.time.max()) / 2

    def antennas(self) -> Array:
        """The track packed for the kernels that compute paths.

        Returns
        -------
        antennas : (pulse, 10): the ITRF positions (m) of the transmitter and of the receiver when the pulse is sent,
            the receiver's velocity over the speed of light β, and 1/(1 − |β|²)
        """
        drift = self.rx_velocity / LIGHT_SPEED
        at_transmission = self.rx_position - self.rx_velocity * self.window_delay[:, None]
        return np.column_stack([self.tx_position, at_transmission, drift, 1 / (1 - dot(drift, drift))])

    def paths(self, points: Array) -> Array:
        """The two-way path c·τ of each pulse to each point, allowing for the receiver's motion meanwhile.

        Parameters
        ----------
        points : (..., 3) ITRF, m

        Returns
        -------
        paths : (..., pulse) m
        """
        x, y, z = np.moveaxis(points, -1, 0)[..., None]
        return path_length(x, y, z, self.antennas().T)


ARRAYS = tuple(field.name for field in fields(Track))[1:]


def path_length(x: Any, y: Any, z: Any, antenna: Any) -> Any:
    """The module's formula, for ITRF `x`, `y`, `z` and a row of `Track.antennas`. For arrays and kernels."""
    out = np.sqrt((x - antenna[0]) ** 2 + (y - antenna[1]) ** 2 + (z - antenna[2]) ** 2)
    # From the receiver, at the moment of the bounce, to the point.
    dx = x - antenna[3] - antenna[6] * out
    dy = y - antenna[4] - antenna[7] * out
    dz = z - antenna[5] - antenna[8] * out
    closing = (dx * antenna[6] + dy * antenna[7] + dz * antenna[8]) * antenna[9]
    return out - closing + np.sqrt(closing * closing + (dx * dx + dy * dy + dz * dz) * antenna[9])
