"""An antenna's pattern, and where it points in each pulse.

A direction d has the sines u = d·x̂ and v = d·ŷ, along the antenna's azimuth axis x̂ and its elevation axis
ŷ = boresight × x̂. The one-way power gain g(u, v) is 1 on the boresight. An echo passes the antenna twice, so its
*amplitude* is multiplied by g, and its power by g². With U and V the half-power widths,

    circular      g = [2·J₁(πDr/λ) / (πDr/λ)]²,  r² = u² + v²,  U = V = 1.029·λ/D
    rectangular   g = sinc²(L·u/λ)·sinc²(W·v/λ),                U = 0.886·λ/L,  V = 0.886·λ/W
"""

from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import across, dot, norm, unit
from geosar_cli.geometry.spectrum import SINC_WIDTH
from geosar_cli.geometry.track import Track
from geosar_cli.runtime.tiles import Array

AIRY_WIDTH = 1.0289940  # of a uniformly lit disc at half power, in wavelengths over its diameter
SHAPES = ("circular", "rectangular", "fan", "flat", "table", "cuts")


@dataclass(frozen=True, eq=False)
class Pattern:
    """The shape of a beam.

    Parameters
    ----------
    shape : "circular" or "rectangular" for a uniformly lit antenna; "flat" for 1 within the widths, and "fan" for
        one that is rectangular in azimuth and flat in elevation; "table" for one that is the same all round the
        boresight, and "cuts" for the product of two cuts
    widths : full, at half power one way, in azimuth and in elevation, as differences of sines: about radians
    table : (n, 2) of "table", or (n, 3) of "cuts": the sine of the angle, rising, and the gain in azimuth and in
        elevation as ratios to the boresight's. If it starts at zero, both sides are alike
    """

    shape: str
    widths: tuple[float, float]
    table: Array | None = None

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise GeosarError(f"the beam's shape {self.shape!r} is not one of {', '.join(SHAPES)}")
        if np.shape(self.widths) != (2,) or not all(0 < width <= 2 for width in self.widths):
            raise GeosarError("the beam's width must be two angles in radians, in azimuth and in elevation")
        if (() if self.table is None else self.table.shape[1:]) != {"table": (2,), "cuts": (3,)}.get(self.shape, ()):
            raise GeosarError(f"a beam of the shape {self.shape!r} does not have the table that it needs")

    @property
    def reach(self) -> float:
        """The sine of the widest angle from the boresight at which the gain is known, on every side."""
        return 1.0 if self.table is None else float(min(self.table[-1, 0], -self.table[0, 0] or 1.0))

    def gain(self, u: Array, v: Array) -> Array:
        """The one-way power over the boresight's, which is also the two-way amplitude; an error beyond a table.

        Parameters
        ----------
        u, v : sines of the angles from the boresight, in azimuth and in elevation, of one shape
        """
        if self.table is not None:
            if self.shape == "table":
                return self._looked_up(np.hypot(u, v), 1)
            return self._looked_up(u, 1) * self._looked_up(v, 2)
        x, y = u / self.widths[0], v / self.widths[1]
        if self.shape == "circular":
            from scipy.special import j1

            radius = np.maximum(np.pi * AIRY_WIDTH * np.hypot(x, y), 1e-9)
            return (2 * j1(radius) / radius) ** 2
        along = abs(x) <= 0.5 + _OVERHANG if self.shape == "flat" else np.sinc(SINC_WIDTH * x) ** 2
        return (
            along * (np.sinc(SINC_WIDTH * y) ** 2 if self.shape == "rectangular" else abs(y) <= 0.5 + _OVERHANG) + 0 * x
        )

    def _looked_up(self, sines: Array, column: int) -> Array:
        assert self.table is not None
        if (widest := np.fmax.reduce(abs(np.ravel(sines)), initial=0)) > self.reach * (1 + 1e-9):
            needed, known = np.degrees(np.arcsin([min(widest, 1), self.reach]))
            raise GeosarError(
                f"the antenna's pattern reaches {known:.3g}° from the boresight, and {needed:.3g}° is needed"
            )
        return np.interp(sines if self.table[0, 0] < 0 else abs(sines), self.table[:, 0], self.table[:, column])


_OVERHANG = 0.1  # widths by which a flat beam reaches past its edge, so that a soft-edged aperture has a gain there


@dataclass(frozen=True, eq=False)
class Beam:
    """The beam of a radar that sends and receives through one antenna, seen from halfway between the two.

    Parameters
    ----------
    pattern : its shape
    boresight : (pulse, 3) ITRF unit vectors along its axis
    azimuth_axis : (pulse, 3) ITRF unit vectors along the antenna's length, normal to the boresight
    """

    pattern: Pattern
    boresight: Array
    azimuth_axis: Array

    def __post_init__(self) -> None:
        if self.boresight.ndim != 2 or self.boresight.shape[1] != 3 or self.azimuth_axis.shape != self.boresight.shape:
            raise GeosarError("the beam's boresight and azimuth axis must each be (pulse, xyz)")
        if not np.all(abs(norm(np.stack([self.boresight, self.azimuth_axis])) - 1) < 1e-6):
            raise GeosarError("the beam's boresight and azimuth axis must be unit vectors, with no missing values")

    @classmethod
    def toward(cls, pattern: Pattern, directions: Array, along: Array) -> "Beam":
        """A beam from vectors of any length.

        Parameters
        ----------
        pattern : its shape
        directions : (pulse, 3) ITRF, in which it points
        along : (pulse, 3) or (3,) ITRF, such as the velocity; its part normal to the boresight is the azimuth axis
        """
        boresight = unit(directions)
        return cls(pattern, boresight, unit(across(np.broadcast_to(along, boresight.shape), boresight)))

    def __len__(self) -> int:
        return len(self.boresight)

    def __getitem__(self, pulses: slice | Array) -> "Beam":
        return replace(self, boresight=self.boresight[pulses], azimuth_axis=self.azimuth_axis[pulses])

    def between(self, pulses: Array) -> "Beam":
        """The beam between its pulses, and a little beyond the first and the last, linearly.

        Parameters
        ----------
        pulses : (n,) fractional indices
        """
        before = np.clip(pulses.astype(int), 0, max(len(self) - 2, 0))
        after, share = np.minimum(before + 1, len(self) - 1), (pulses - before)[:, None]
        parts = (each[before] + share * (each[after] - each[before]) for each in (self.boresight, self.azimuth_axis))
        return Beam.toward(self.pattern, *parts)

    def sines(self, origins: Array, points: Array) -> tuple[Array, Array]:
        """u and v (..., pulse) of points; both are 1 for a point behind the antenna.

        Parameters
        ----------
        origins : (pulse, 3) ITRF, m: where the antenna is, as `phase_centres` gives it
        points : (..., 3) ITRF, m
        """
        elevation_axis, offsets = np.cross(self.boresight, self.azimuth_axis), points - origins[0]
        u, v, ahead = (
            offsets @ axis.T - dot(origins - origins[0], axis)
            for axis in (self.azimuth_axis, elevation_axis, self.boresight)
        )
        distance = np.sqrt(u * u + v * v + ahead * ahead)
        return np.where(ahead < 0, 1, u / distance), np.where(ahead < 0, 1, v / distance)

    def gain(self, origins: Array, points: Array) -> Array:
        """What multiplies the amplitude of each point's echo in each pulse, (..., pulse).

        Parameters
        ----------
        origins, points : as for `sines`
        """
        return self.pattern.gain(*self.sines(origins, points))


def phase_centres(track: Track) -> Array:
    """(pulse, 3) halfway between where each pulse is sent and where it is received."""
    return (track.tx_position + track.rx_position) / 2
