"""The parallelogram of ground wavenumbers that one pass sees.

    k = centre + a·range_side + b·azimuth_side,  |a|, |b| ≤ ½

It is the support of equation 4 of Chen, Chen, Li, Hu, Dong and Hobbs, "Improving 2-D Resolution in Geosynchronous
SAR via Spatial Spectrum Synthesis: Method and Verification"; `view` gives the three vectors. Wavenumbers are in
cycles, not radians. The impulse response at an offset r is sinc(range_side·r)·sinc(azimuth_side·r), their
equation 1. A pass whose spectrum is shifted by the fractions (a, b) has the geometric coherence
(1 − |a|)·(1 − |b|), their equation 16.
"""

from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import dot, norm
from geosar_cli.runtime.tiles import Array

SINC_WIDTH = 0.8858929  # at -3 dB, in units of one over the bandwidth


@dataclass(frozen=True)
class Spectrum:
    """The support of an image's 2-D spectrum: a parallelogram, whose sides are not perpendicular under squint.

    The unit is cycles per unit length along two ground axes: cycles a metre east and north from a `View`, and
    cycles for each of the two given steps from an `Aperture`.

    Parameters
    ----------
    centre : (..., 2) the carrier's wavenumber on the ground
    range_side : (..., 2) the side that the bandwidth spans
    azimuth_side : (..., 2) the side that the aperture spans
    """

    centre: Array
    range_side: Array
    azimuth_side: Array

    @property
    def sides(self) -> Array:
        """(..., 2, 2) with the range side and the azimuth side as rows."""
        return np.stack([self.range_side, self.azimuth_side], axis=-2)

    @property
    def area(self) -> Array:
        """|range_side × azimuth_side|, which is one over the area of a resolution cell."""
        return abs(_cross(self.range_side, self.azimuth_side))

    @property
    def angle(self) -> Array:
        """Radians between the sides, from 0 with no 2-D resolution to π/2 at best."""
        return np.arctan2(self.area, abs(dot(self.range_side, self.azimuth_side)))

    @property
    def resolution(self) -> tuple[Array, Array]:
        """The −3 dB widths without a window, in the axes' unit of length.

        In range at constant Doppler 0.886·|azimuth_side|/area, then in azimuth at constant range
        0.886·|range_side|/area.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = SINC_WIDTH / self.area
            return scale * norm(self.azimuth_side), scale * norm(self.range_side)

    @property
    def extent(self) -> Array:
        """(..., 2) the widths of the support along both axes: the least sampling rates that do not alias."""
        return abs(self.range_side) + abs(self.azimuth_side)

    def fractions(self, shift: Array) -> tuple[Array, Array]:
        """A spectral shift in sides of the parallelogram: shift = a·range_side + b·azimuth_side.

        Parameters
        ----------
        shift : (..., 2) floats, a difference of wavenumbers in the spectrum's unit

        Returns
        -------
        a, b : (...) signed; 1 − |a| is the baseline coherence, and 1 − |b| the rotation coherence, while positive
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            area = _cross(self.range_side, self.azimuth_side)[..., None]
            first, second = ((side / area).astype(shift.dtype) for side in (self.range_side, self.azimuth_side))
            return _cross(shift, second), _cross(first, shift)


def _cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
