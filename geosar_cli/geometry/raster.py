"""Values on a grid, carried to another grid or draped as a surface."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.datasets import map_dataset
from geosar_cli.geometry.earth import EQUATORIAL_RADIUS, POLAR_RADIUS
from geosar_cli.geometry.grid import Grid, coordinate_system, outline, smooth_field
from geosar_cli.runtime.capacity import memory_budget, parallel, spans
from geosar_cli.runtime.jit import standalone
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window, constant, padded, unshared

if TYPE_CHECKING:
    import xarray

_MOST_READ = 2**25  # pixels of a fine raster read at once, if --memory allows


@dataclass(frozen=True)
class Raster:
    """Real values on a map: a DEM, a surface to focus on, a mask.

    Parameters
    ----------
    grid : its pixels, in any orientation
    values : (row, column); NaN where there are none
    units : as CF spells them, if they are known
    """

    grid: Grid
    values: Sliceable
    units: str = ""

    @classmethod
    def level(cls, grid: Grid, value: float) -> Raster:
        """One value everywhere, such as a level surface to focus on.

        Parameters
        ----------
        grid : its pixels
        value : for a surface, m above the ellipsoid
        """
        return cls(grid, constant(grid.shape, value))

    def on(self, grid: Grid) -> Raster:
        """Bilinear values at the pixel centres of another grid, computed as they are asked for.

        Parameters
        ----------
        grid : in any CRS; NaN where it reaches beyond this raster
        """

        def fetch(window: Window) -> Array:
            return unshared(resampled(self.grid, [self.values], grid, window)[0], self.values)

        return Raster(grid, Lazy(grid.shape, np.float64, fetch), self.units)

    def at(self, latitude_deg: Array | float, longitude_deg: Array | float) -> Array:
        """Bilinear values at places; NaN off the grid.

        Parameters
        ----------
        latitude_deg, longitude_deg : WGS 84, numbers or arrays of one shape
        """
        return self.sample(*self.grid.locate(latitude_deg, longitude_deg))

    def sample(self, rows: Array, columns: Array) -> Array:
        """Bilinear values between pixels: NaN where the nearest pixel is, and off the grid.

        Parameters
        ----------
        rows, columns : fractional, arrays of one shape; 0 is the centre of the first pixel
        """
        within = np.asarray(self.grid.contains(rows, columns))
        if within.size and within.all():
            return self._sample_within(np.ravel(rows), np.ravel(columns)).reshape(within.shape)
        values = np.full(within.shape, np.nan)
        if within.any():
            values[within] = self._sample_within(np.asarray(rows)[within], np.asarray(columns)[within])
        return values

    def require_cover(self, grid: Grid, what: str) -> None:
        """Refuse a raster with no value on a grid, and warn of one with values on only part of it.

        Parameters
        ----------
        grid : the ground that is needed
        what : the raster's name in the message, such as "the DEM"
        """
        places = grid.geodetic(*outline(grid, 33))
        share = np.isfinite(self.at(*places)).mean()
        if share == 0:
            here, there = (np.round(each.geodetic(*each.middle), 3) for each in (self.grid, grid))
            raise GeosarError(
                f"{what} has no values on the grid: it is centred on {here[0]}, {here[1]} and the grid on "
                f"{there[0]}, {there[1]} (latitude, longitude); give one that covers the site"
            )
        if share < 0.99:
            warn(f"{what} has values on only about {share:.0%} of the grid; the rest is left without data")

    def to_xarray(self) -> xarray.DataArray:
        """The values (y, x), lazily, under the name "raster"."""
        return map_dataset(self.grid, {"raster": Band(self.values, self.units)})["raster"]

    def _sample_within(self, rows: Array, columns: Array) -> Array:
        height, width = self.grid.shape
        wraps = _wraps(self.grid)
        top, bottom = max(math.floor(rows.min()), 0), min(math.floor(rows.max()) + 2, height)
        left, right = max(math.floor(columns.min()), 0), min(math.floor(columns.max()) + 2, width)
        if (bottom - top) * (right - left) > min(_MOST_READ, max(memory_budget() // 32, 2**16)):
            along = rows if bottom - top > right - left else columns
            low = along < (along.min() + along.max()) / 2
            values = np.empty(len(rows))
            for half in (low, ~low):
                values[half] = self._sample_within(rows[half], columns[half])
            return values
        block = np.asarray(self.values[top:bottom, left:right], float)
        if wraps and columns.min() < 0:
            block, left = np.hstack([self.values[top:bottom, width - 1 : width], block]), -1
        if wraps and columns.max() > width - 1:
            block = np.hstack([block, self.values[top:bottom, 0:1]])
        return bilinear(block, rows - top, columns - left)


def resampled(source: Grid, layers: Sequence[Sliceable], grid: Grid, window: Window) -> list[Array]:
    """Layers that lie on `source`, at the pixel centres of a window of `grid`."""
    if (offset := grid.offset_in(source)) is not None and not _wraps(source):
        down, across = (slice(part.start + k, part.stop + k) for part, k in zip(window, offset, strict=True))
        return [padded(layer, (down, across)) for layer in layers]
    rows, columns = smooth_field(
        lambda *pixels: np.stack(source.locate(*grid.geodetic(*pixels)), axis=-1), window, 1e-6
    )
    return [Raster(source, layer).sample(rows, columns) for layer in layers]


def _wraps(grid: Grid) -> bool:
    """Whether the last column borders the first, as on a map of the whole Earth."""
    geographic = grid.crs is not None and coordinate_system(grid.crs).is_geographic
    return geographic and math.isclose(abs(grid.transform.a) * grid.shape[1], 360, rel_tol=1e-6)


def bilinear(values: Array, rows: Array, columns: Array) -> Array:
    """Held at the edges. A void takes only the points nearest to it, and does not spread."""
    result = np.empty(rows.size)
    block, down, right = np.ascontiguousarray(values, float), np.ravel(rows), np.ravel(columns)
    parallel(lambda part: _bilinear(block, down[part], right[part], result[part]), spans(rows.size, 2**18))
    return result.reshape(rows.shape)


def on_lattice(values: Array, rows: Array, columns: Array) -> Array:
    """As `bilinear`, at every pairing of some rows and some columns, and far quicker. A void spreads."""
    for axis, places in ((1, columns), (0, rows)):
        places = np.clip(places, 0, values.shape[axis] - 1)
        before = places.astype(int)
        low, values = values.take(before, axis), values.take(before + 1, axis, mode="clip")
        values -= low
        values *= np.expand_dims(places - before, 1 - axis).astype(np.float32)
        values += low
    return values


def drape(grid: Grid, window: Window, height: Array) -> Array:
    """ITRF positions (rows, columns, 3) of a window's pixel centres at their heights."""
    points = smooth_field(grid.position, window, 1e-6)
    parallel(lambda rows: _lift(points, np.ascontiguousarray(height[rows], float), rows.start), spans(len(height), 128))
    return np.moveaxis(points, 0, -1)


@standalone
def _lift(points: Array, height: Array, first: int) -> None:
    stretch = (EQUATORIAL_RADIUS / POLAR_RADIUS) ** 2
    for row in range(first, first + len(height)):
        x, y, z, h = points[0, row], points[1, row], points[2, row], height[row - first]
        for k in range(len(h)):
            rise = h[k] / math.sqrt(x[k] ** 2 + y[k] ** 2 + (stretch * z[k]) ** 2)
            x[k] += x[k] * rise
            y[k] += y[k] * rise
            z[k] += z[k] * rise * stretch


@standalone
def _bilinear(values: Array, rows: Array, columns: Array, out: Array) -> None:
    height, width = values.shape
    for k in range(len(out)):
        if not math.isfinite(rows[k] + columns[k]):
            out[k] = np.nan
            continue
        row, column = min(max(rows[k], 0.0), height - 1.0), min(max(columns[k], 0.0), width - 1.0)
        top, left = int(row), int(column)
        total = weights = 0.0
        for down in range(min(2, height - top)):
            for right in range(min(2, width - left)):
                value = values[top + down, left + right]
                if math.isfinite(value):
                    weight = (1 - abs(top + down - row)) * (1 - abs(left + right - column))
                    total += weight * value
                    weights += weight
        out[k] = total / weights if math.isfinite(values[int(row + 0.5), int(column + 0.5)]) else np.nan
