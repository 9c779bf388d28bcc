"""A smooth function of place, such as a beam's gain, at millions of points for the price of a few hundred.

It is interpolated by a polynomial in east, north and up over the box that holds the points, and checked between the
nodes and at the corners. Where that fails, it is evaluated at every point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from geosar_cli.geometry.earth import local_axes
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import standalone
from geosar_cli.runtime.tiles import Array

_ACROSS, _UP = 5, 3  # nodes
_FEWEST_POINTS = 2**13
_PART = 2**16


@dataclass(frozen=True)
class Box:
    """`axes` (3, 3) turn a step from its ITRF `centre` (3,) into coordinates that are within ±1."""

    centre: Array
    axes: Array

    @classmethod
    def around(cls, points: Array) -> "Box | None":
        """Of points (3, n); None if they are too few to be worth it, or hardly any is known."""
        some = points[:, :: points.shape[1] // 64 + 1]
        if points.shape[1] < _FEWEST_POINTS or not (known := np.isfinite(some[0])).any():
            return None
        origin = some[:, known].mean(axis=1)
        axes = local_axes(origin)

        def ends(part: slice) -> tuple[Array, Array]:
            local = axes @ points[:, part]
            return np.fmin.reduce(local, axis=1), np.fmax.reduce(local, axis=1)

        lows, highs = np.moveaxis(np.array(parallel(ends, spans(points.shape[1], _PART))), 1, 0)
        low, high = np.fmin.reduce(lows), np.fmax.reduce(highs)
        return cls((low + high) / 2 @ axes, axes / np.maximum((high - low) / 2, 1)[:, None])

    @property
    def outline(self) -> Array:
        """ITRF points (n, 3) all over it, its corners among them."""
        return self._places(*(np.linspace(-1, 1, count) for count in (7, 7, 2)))[0]

    def interpolated(self, function: Callable[[Array], Array], points: Array, tolerance: float) -> Array:
        """`function` (n,) of ITRF points (n, 3), at `points` (3, n) within the box."""
        nodes, unit = self._places(*map(chebyshev.chebpts1, (_ACROSS, _ACROSS, _UP)))
        coefficients = np.linalg.solve(
            polynomial.polyvander3d(unit[:, 0], unit[:, 1], unit[:, 2], [_ACROSS - 1] * 2 + [_UP - 1]), function(nodes)
        )
        if not abs(self._evaluated(coefficients, self.outline.T) - function(self.outline)).max() < tolerance:
            return np.concatenate(parallel(lambda part: function(points[:, part].T), spans(points.shape[1], _PART)))
        return self._evaluated(coefficients, points)

    def _evaluated(self, coefficients: Array, points: Array) -> Array:
        values = np.empty(points.shape[1])

        def work(part: slice) -> None:
            _horner(self.axes @ (points[:, part] - self.centre[:, None]), coefficients, values[part], np.empty(256))

        parallel(work, spans(len(values), _PART))
        return values

    def _places(self, *axes: Array) -> tuple[Array, Array]:
        unit = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        return self.centre + unit @ np.linalg.inv(self.axes).T, unit


def smoothly(function: Callable[[Array], Array], points: Array, tolerance: float) -> Array:
    """`function` (n,) of ITRF points (n, 3), at `points` (3, n)."""
    box = Box.around(points)
    return box.interpolated(function, points, tolerance) if box else function(points.T)


@standalone
def _horner(unit: Array, coefficients: Array, out: Array, inner: Array) -> None:
    east, north, up = unit[0], unit[1], unit[2]
    out[:] = 0
    for first in range(0, len(out), len(inner)):
        x, y, z, total = east[first:], north[first:], up[first:], out[first : first + len(inner)]
        for i in range(_ACROSS - 1, -1, -1):
            inner[:] = 0
            for j in range(_ACROSS - 1, -1, -1):
                at = (i * _ACROSS + j) * _UP
                a, b, c = coefficients[at], coefficients[at + 1], coefficients[at + 2]
                for k in range(len(total)):
                    inner[k] = inner[k] * y[k] + (a + z[k] * (b + z[k] * c))
            for k in range(len(total)):
                total[k] = total[k] * x[k] + inner[k]
