"""The parallelogram of ground wavenumbers that one pass sees."""

from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import dot, norm
from geosar_cli.runtime.tiles import Array

SINC_WIDTH = 0.8858929  # at -3 dB, in units of one over the bandwidth


@dataclass(frozen=True)
class Spectrum:
    """Cycles per unit length along two ground axes (the last axis of each field).

    The bandwidth spans `range_side`, and the aperture `azimuth_side`. Under squint they are not
    perpendicular.
    """

    centre: Array
    range_side: Array
    azimuth_side: Array

    @property
    def sides(self) -> Array:
        return np.stack([self.range_side, self.azimuth_side], axis=-2)

    @property
    def area(self) -> Array:
        """One over the area of a resolution cell."""
        return abs(_wedge(self.range_side, self.azimuth_side))

    @property
    def angle(self) -> Array:
        """Radians between the sides, π/2 at best."""
        return np.arctan2(self.area, abs(dot(self.range_side, self.azimuth_side)))

    @property
    def resolution(self) -> tuple[Array, Array]:
        """-3 dB widths without a window: in range at constant Doppler, and in azimuth at constant range."""
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = SINC_WIDTH / self.area
            return scale * norm(self.azimuth_side), scale * norm(self.range_side)

    @property
    def extent(self) -> Array:
        """The widths of the support along both axes."""
        return abs(self.range_side) + abs(self.azimuth_side)

    def fractions(self, shift: Array) -> tuple[Array, Array]:
        """A difference of wavenumbers as multiples of the range side and the azimuth side."""
        with np.errstate(divide="ignore", invalid="ignore"):
            area = _wedge(self.range_side, self.azimuth_side)[..., None]
            first, second = ((side / area).astype(shift.dtype) for side in (self.range_side, self.azimuth_side))
            return _wedge(shift, second), _wedge(first, shift)


def _wedge(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
