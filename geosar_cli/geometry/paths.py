"""Two-way paths to millions of points, compiled. The formula is that of `track`, in metres.

Points go to the kernels as ITRF (3, n), which vectorises; `antennas` is (pulse, 10), from `Track.antennas`.
"""

from typing import Any

import numpy as np

from geosar_cli.geometry.track import path_length
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import inline, standalone
from geosar_cli.runtime.tiles import Array

CHUNK = 256  # points that a kernel holds in the nearest cache

path_of_point = inline(path_length)


def columns_of(points: Array) -> Array:
    """Points (..., 3) as contiguous (3, n); those of `drape` need no copy."""
    return np.ascontiguousarray(np.moveaxis(points, -1, 0).reshape(3, -1), float)


def combine_paths(points: Array, antennas: Array, weights: Array, origin: Array | None = None) -> Array:
    """`weights @ (paths − origin)`: (k, n) from points (3, n), weights (k, pulses) and origin (pulses)."""
    out = np.empty((len(weights), points.shape[1]))
    antennas, weights = [np.ascontiguousarray(each, float) for each in (antennas, weights)]
    origin = np.zeros(len(antennas)) if origin is None else np.ascontiguousarray(origin)
    parallel(
        lambda part: _combine(points, part.start, part.stop, antennas, weights, origin, out, np.empty(CHUNK)),
        spans(out.shape[1], 2**17),
    )
    return out


@inline
def fill_paths(points: Array, first: int, antenna: Array, origin: float, out: Array) -> None:
    """Paths less `origin`, from one pulse to as many points from `first` on as `out` holds."""
    a: Any = antenna
    numbers = (a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9])
    x, y, z = points[0, first:], points[1, first:], points[2, first:]
    for k in range(len(out)):
        out[k] = path_of_point(x[k], y[k], z[k], numbers) - origin


def all_paths(points: Array, antennas: Array) -> Array:
    """Paths (pulse, point)."""
    out = np.empty((len(antennas), points.shape[1]))
    _fill_all(points, antennas, out)
    return out


@standalone
def _fill_all(points: Array, antennas: Array, out: Array) -> None:
    for pulse in range(len(antennas)):
        fill_paths(points, 0, antennas[pulse], 0.0, out[pulse])


@standalone
def _combine(
    points: Array, start: int, stop: int, antennas: Array, weights: Array, origin: Array, out: Array, scratch: Array
) -> None:
    for first in range(start, stop, CHUNK):
        paths = scratch[: min(CHUNK, stop - first)]
        for pulse in range(len(antennas)):
            fill_paths(points, first, antennas[pulse], origin[pulse], paths)
            for row in range(len(weights)):
                sums, weight = out[row, first:], weights[row, pulse]
                for k in range(len(paths)):
                    sums[k] = weight * paths[k] + (sums[k] if pulse else 0.0)
