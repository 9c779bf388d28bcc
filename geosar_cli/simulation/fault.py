"""An earthquake: uniform slip on a buried rectangle in an elastic half-space.

The surface moves by equations 25 and 26 of Okada, "Surface deformation due to shear and tensile faults in a
half-space" (1985). His x runs along the strike, his y to its left, and the fault rises toward +y from its lower edge at
the depth d. With p = y·cos δ + d·sin δ for the dip δ, each term f(ξ, η) is summed over the corners as

    f(x, p) − f(x, p − W) − f(x − L, p) + f(x − L, p − W).
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.cubic import FLOAT_LANES, cubic_sample
from geosar_cli.geometry.earth import Place, local_axes
from geosar_cli.runtime.tiles import Array

_STEPS = 12  # of a lattice in the depth of the upper edge; cubics then follow the motion to 1e-5 of the slip
_STEEPEST = 89.99  # degrees; the formulas divide by cos δ, and this differs from upright by 0.02 %


@dataclass(frozen=True)
class Fault:
    """A rectangle that slips evenly, and does not reach the surface.

    Parameters
    ----------
    centre : the place on the ground above its middle
    depth : m, of its middle
    length, width : m, along the strike and down the dip
    strike : degrees clockwise from north; it dips to the right of that
    dip : degrees from level, over 0 and up to 90
    rake : degrees from the strike, of the upper block's slip: 0 is left-lateral, 90 a thrust and −90 a normal fault
    slip : m
    poisson_ratio : ν of the rock, 0 to 0.5
    """

    centre: Place
    depth: float
    length: float
    width: float
    strike: float
    dip: float
    rake: float
    slip: float
    poisson_ratio: float = 0.25

    def __post_init__(self) -> None:
        if not self._top > 0:
            raise GeosarError(
                f"the fault's upper edge is {-self._top / 1e3:.3g} km above the ground; make it deeper or narrower"
            )

    def at(self, points: Array) -> Array:
        """The displacement of the surface, which is taken as flat.

        Parameters
        ----------
        points : (n, 3) ITRF, m

        Returns
        -------
        displacement : (n, 3) east, north and up, m
        """
        step = self._top / _STEPS
        axes = local_axes(self.centre.position)[:2] / step
        places = axes @ points.T - (axes @ self.centre.position)[:, None]
        low, high = (
            np.floor(each.reduce(places, axis=1, initial=start)) for each, start in ((np.fmin, 9e9), (np.fmax, -9e9))
        )
        if not 0 < 4 * np.prod(np.maximum(high - low + 4, 0)) < len(points):
            return self._moved(*(step * places))
        nodes = step * (low[:, None, None] - 1 + np.indices((high - low + 4).astype(int).tolist()))
        layers = np.pad(self._moved(*nodes), ((0, 0), (0, 0), (0, FLOAT_LANES - 3)))
        return cubic_sample(layers, *(places - low[:, None] + 1))[:, :3].astype(float)

    @property
    def _top(self) -> float:
        return self.depth - self.width / 2 * math.sin(math.radians(self.dip))

    def _moved(self, east: Array, north: Array) -> Array:
        """(..., 3) at so many metres from the centre."""
        strike, dip, rake = np.radians([self.strike, min(self.dip, _STEEPEST), self.rake])
        along, left = (math.sin(strike), math.cos(strike)), (-math.cos(strike), math.sin(strike))
        x = east * along[0] + north * along[1] + self.length / 2
        y = east * left[0] + north * left[1] + self.width / 2 * math.cos(dip)
        d = self.depth + self.width / 2 * math.sin(dip)
        p, q = y * math.cos(dip) + d * math.sin(dip), y * math.sin(dip) - d * math.cos(dip)
        corners = ((1, 0, 0), (-1, 0, self.width), (-1, self.length, 0), (1, self.length, self.width))
        terms = sum(sign * _corner(x - a, p - b, q, dip, 1 - 2 * self.poisson_ratio) for sign, a, b in corners)
        ux, uy, up = np.tensordot([math.cos(rake), math.sin(rake)], terms, 1) * -self.slip / (2 * math.pi)
        return np.stack([ux * along[0] + uy * left[0], ux * along[1] + uy * left[1], up], axis=-1)


def _corner(xi: Array, eta: Array, q: Array, dip: float, ratio: float) -> Array:
    """(2, 3, ...) the brackets for slip along the strike and up the dip. `ratio` is μ/(λ + μ) = 1 − 2ν."""
    # Where either is zero the terms jump, alike at two corners.
    xi, q = (np.where(each == 0, 1e-9, each) for each in (xi, q))
    sine, cosine = math.sin(dip), math.cos(dip)
    y, d = eta * cosine + q * sine, eta * sine - q * cosine
    r, x = np.sqrt(xi**2 + eta**2 + q**2), np.hypot(xi, q)
    angle, logarithm = np.arctan(xi * eta / (q * r)), np.log(r + eta)
    i5 = ratio * 2 / cosine * np.arctan((eta * (x + q * cosine) + x * (r + x) * sine) / (xi * (r + x) * cosine))
    i4 = ratio / cosine * (np.log(r + d) - sine * logarithm)
    i3 = ratio * (y / (cosine * (r + d)) - logarithm) + sine / cosine * i4
    i2 = -ratio * logarithm - i3
    i1 = -ratio * xi / (cosine * (r + d)) - sine / cosine * i5
    by_eta, by_xi = q / (r * (r + eta)), q / (r * (r + xi))
    return np.array(
        [
            [
                xi * by_eta + angle + i1 * sine,
                (y + r * cosine) * by_eta + i2 * sine,
                (d + r * sine) * by_eta + i4 * sine,
            ],
            [
                q / r - i3 * sine * cosine,
                y * by_xi + cosine * angle - i1 * sine * cosine,
                d * by_xi + sine * angle - i5 * sine * cosine,
            ],
        ]
    )
