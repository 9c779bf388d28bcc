"""An image's carrier path as one polynomial in the row y, the column x and the height h, each scaled to ±1.

    P = Σ c_kmn·hᵏ·T_m(y)·T_n(x),    for Chebyshev's polynomials T.

From orbit the path is so smooth that this holds to a micrometre over a whole swath, for a tenth of the cost of
projecting each pixel and taking its distances. It is checked, and from an aircraft or under a sweeping beam it fails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import phasor, standalone
from geosar_cli.runtime.tiles import Array, Shape, Window

_DEGREE, _HEIGHT_DEGREE = 7, 5  # the highest that are tried; terms that add nothing are dropped
_MIDDLE, _HALF_SPAN = 4000.0, 5000.0  # m: heights from −1 to 9 km, which is all land
_TOLERANCE = 1e-6  # m, or 0.2 mrad at X band
_TOGETHER = 2**17  # pixels that are worth a thread


@dataclass(frozen=True)
class PathPolynomial:
    """`coefficients` (k, m, n), in metres, over a grid of that `shape`."""

    shape: Shape
    coefficients: Array

    def over(self, window: Window, height: Array) -> Array:
        """The path to each pixel of a window at its height, m."""
        down, across = (
            _chebyshev(size, count).take(np.arange(part.start, part.stop), axis=1, mode="clip")
            for part, size, count in zip(window, self.shape, self.coefficients.shape[1:], strict=True)
        )
        terms = np.ascontiguousarray((down.T @ self.coefficients).swapaxes(0, 1))
        paths = np.array(height, float, order="C")
        parts = spans(len(paths), 1 + _TOGETHER // max(paths.shape[1], 1))
        parallel(lambda rows: _evaluate(terms[rows], across, paths[rows], np.empty(paths.shape[1])), parts)
        return paths


def fitted(grid: Grid, path: Callable[[Array], Array]) -> PathPolynomial | None:
    """The polynomial for the `path` to ITRF points (..., 3), or None if there is none within the tolerance."""
    nodes, levels = chebyshev.chebpts2(2 * _DEGREE + 1), chebyshev.chebpts2(2 * _HEIGHT_DEGREE + 1)
    rows, columns = np.meshgrid(*((nodes + 1) * size / 2 - 0.5 for size in grid.shape), indexing="ij")
    with np.errstate(invalid="ignore"):
        low, high = (grid.position(rows, columns, _MIDDLE + rise) for rise in (0, _HALF_SPAN))
    if not np.isfinite(low).all():
        return None
    paths = path(low + levels[:, None, None, None] * (high - low))
    flat, upright = chebyshev.chebvander(nodes, _DEGREE), polynomial.polyvander(levels, _HEIGHT_DEGREE)
    inverse, mean = np.linalg.pinv(flat), paths.mean()
    coefficients = inverse @ np.tensordot(np.linalg.pinv(upright), paths - mean, 1) @ inverse.T
    coefficients[0, 0, 0] += mean
    k, m, n = np.argwhere(~(abs(coefficients) < _TOLERANCE / 5)).max(axis=0) + 1
    coefficients = coefficients[:k, :m, :n]
    misfit = flat[:, :m] @ np.tensordot(upright[:, :k], coefficients, 1) @ flat[:, :n].T - paths
    return PathPolynomial(grid.shape, coefficients) if abs(misfit).max() < _TOLERANCE else None


@lru_cache(8)
def _chebyshev(size: int, count: int) -> Array:
    """T_n (n, pixel) along an axis."""
    return chebyshev.chebvander((2 * np.arange(size) + 1) / size - 1, count - 1).T.copy()


def waves(paths: Array, wavelength: float) -> Array:
    """exp(j2π·path/λ), in single precision."""
    out = np.empty(paths.shape, np.complex64)
    _waves(paths.ravel(), 1 / wavelength, out.ravel())
    return out


@standalone
def _evaluate(terms: Array, across: Array, paths: Array, height: Array) -> None:
    """Heights give way to paths, by Horner's rule. `terms` (row, k, n) are summed over m; `across` is T_n(x)."""
    for row in range(len(paths)):
        path = paths[row]
        for column in range(len(path)):
            height[column], path[column] = (path[column] - _MIDDLE) * (1 / _HALF_SPAN), 0.0
        for k in range(terms.shape[1] - 1, -1, -1):
            term = terms[row, k, 0]
            for column in range(len(path)):
                path[column] = path[column] * height[column] + term
            for n in range(1, len(across)):
                term, basis = terms[row, k, n], across[n]
                for column in range(len(path)):
                    path[column] += term * basis[column]


@standalone
def _waves(paths: Array, wavenumber: float, out: Array) -> None:
    for k in range(len(out)):
        out[k] = phasor(paths[k] * wavenumber)
