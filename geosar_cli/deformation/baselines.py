"""The motion that a metre of DEM error mimics, and how it changes over a swath.

    p = (∇P_reference − ∇P_secondary)·c / 2 ≈ B⊥/(R·sinθ),

for the passes' two-way paths P, and the step c along the elevation axis, normal to the gradients of range and Doppler,
that rises by a metre. The incidence θ changes it by a sixth across 500 km. A pair keeps p at its middle, and the rest
as a cubic in the distances east and north of there, which holds in any frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from geosar_cli.geometry.earth import dot, local_axes
from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.insar.products import Pair
from geosar_cli.runtime.tiles import Array, Shape, Window

_POWERS = np.array([(east, degree - east) for degree in (1, 2, 3) for east in range(degree, -1, -1)])
_UNIT = 1e6  # m, of the cubic's distances
_NEGLIGIBLE = 1e-9  # of the linear terms' size; over a small scene the higher ones are less, and would fit rounding
_NODES = 5  # along each axis of a grid, through which p is fitted or interpolated


@dataclass(frozen=True)
class Drift:
    """p less its value at an `origin` (ITRF, m).

    `terms` multiply e, n, e², e·n, n², e³, e²·n, e·n² and n³, for the distances east and north in thousands of km.
    """

    origin: tuple[float, ...]
    terms: tuple[float, ...]

    def at(self, points: Array) -> Array:
        """(n,) for ITRF points (n, 3)."""
        return _monomials(points, np.array(self.origin)) @ self.terms


def per_metre_of(pair: Pair, grid: Grid, sign: float) -> tuple[float, Drift]:
    """p in the middle of a grid, and its drift over the rest. The `sign` is −1 if the secondary is the earlier pass."""
    middle, points = grid.position(*grid.middle), grid.position(*outline(grid, _NODES))
    there, elsewhere = sign * float(_per_metre(pair, middle)), sign * _per_metre(pair, points)
    terms = np.linalg.lstsq(_monomials(points, middle), np.nan_to_num(elsewhere - there), _NEGLIGIBLE)[0]
    return there, Drift(tuple(middle.tolist()), tuple(terms.tolist()))


def drift_at_nodes(drifts: Sequence[Drift | None], grid: Grid) -> Array:
    """(pair, node) over a grid, for `between_nodes`; zero for a pair whose drift is not known."""
    points = grid.position(*outline(grid, _NODES))
    return np.array([each.at(points) if each else np.zeros(len(points)) for each in drifts])


def between_nodes(values: Array, shape: Shape, window: Window) -> Array:
    """`values` (date, node) at the pixels of a window, as (pixel, date), by the polynomial through the nodes."""
    inverse = np.linalg.inv(chebyshev.chebvander(np.linspace(-1, 1, _NODES), _NODES - 1))
    down, across = (
        chebyshev.chebvander(np.linspace(-1, 1, size)[part], _NODES - 1) @ inverse
        for size, part in zip(shape, window, strict=True)
    )
    by_row = (down @ values.T.reshape(_NODES, -1)).reshape(len(down), _NODES, -1)
    return (across @ by_row).reshape(-1, len(values))


def _per_metre(pair: Pair, points: Array) -> Array:
    mean, trend = pair.reference.gradients(points)
    elevation = np.cross(mean, trend)
    rise = dot(elevation, local_axes(points)[..., 2, :])
    return dot(mean - pair.secondary.gradients(points)[0], elevation) / (2 * rise)


def _monomials(points: Array, origin: Array) -> Array:
    distances = (points - origin) @ local_axes(origin)[:2].T / _UNIT
    return np.prod(distances[:, None] ** _POWERS, axis=-1)
