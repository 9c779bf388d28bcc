"""The ground as scatterers: one in each cell of a lattice, at a random place and of random amplitude.

A scatterer lies uniformly within its cell, on the bilinear surface through the four corners. Its amplitude is
√(σ⁰·A)·g, with A the cell's sloping area in m² and g circular Gaussian of mean power one. σ⁰ does not vary with
the local incidence, but is zero in shadow.

Nothing else about them depends on the pass, so decorrelation comes from the geometry alone. Their places
are random because a regular lattice would correlate again at large baselines.
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.aperture import pixel_axes
from geosar_cli.geometry.earth import LIGHT_SPEED, local_axes, unit
from geosar_cli.geometry.grid import outline
from geosar_cli.geometry.paths import columns_of
from geosar_cli.geometry.raster import Raster, drape
from geosar_cli.runtime import limits
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array, Window, extent, inside, square_tile, whole, widened, windows
from geosar_cli.simulation._random import gaussian, uniform
from geosar_cli.simulation.scene import Scene, on_grid

_MARGIN_CELLS = 12  # slant resolutions of ground around the grid, so that its edge pixels have neighbours
_LONGEST_SHADOW = 4096  # lattice steps; bounds the terrain that is read for a tile at grazing incidence
# The default lattice step at most, in slant resolutions: the ground range resolution at 53° of incidence. A finer
# one gives fuller speckle, for work that grows as its inverse square.
_SPACING_CELLS = 1.25
_SPACING_SLACK = 0.01  # lattice steps, so that the map's scale error does not add a step to each pixel


@dataclass(frozen=True)
class Scatterers:
    """ITRF `points` (3, n) in m, their complex `amplitude` (n,), and the number (n,) of each one's lattice cell."""

    points: Array
    amplitude: Array
    cell: Array


class Ground:
    """A scene's lattice, which divides its pixels evenly, with the height (m) and σ⁰ at each node."""

    def __init__(self, scene: Scene, bandwidth: float) -> None:
        slant_resolution = LIGHT_SPEED / (2 * bandwidth)
        pixel = max(scene.grid.spacing())
        factor = math.ceil(pixel / (scene.scatterer_spacing or _SPACING_CELLS * slant_resolution) - _SPACING_SLACK)
        limits.SCATTERERS.check(
            math.prod(scene.grid.shape) * factor**2, "the scene", "shrink it or set scatterer_spacing_m"
        )
        fine = scene.grid.refined(max(factor, 1))
        self.spacing = pixel / max(factor, 1)
        self.lattice = fine.cropped(
            widened(whole(fine.shape), math.ceil(_MARGIN_CELLS * slant_resolution / self.spacing))
        )
        self.seed, self._terrain = scene.seed, scene.terrain
        self.height = on_grid(scene.terrain, self.lattice)
        self.backscatter = on_grid(scene.backscatter or 0.0, self.lattice)
        self.cells = (self.lattice.shape[0] - 1, self.lattice.shape[1] - 1)
        self.lowest, self.highest = self._height_range(scene)
        self.mean_backscatter = self._mean_backscatter(scene)

    def bounds(self) -> Array:
        """Points (n, 3) on a box that holds all the ground."""
        pixels = outline(self.lattice, 7)
        return np.vstack([self.lattice.position(*pixels, height) for height in (self.lowest, self.highest)])

    def tiles(self) -> list[Window]:
        return windows(self.cells, square_tile(self.cells, 256, 2304))

    def scatterers(self, cells: Window, radar: Array) -> Scatterers:
        """Those of a window of cells that are in sight of a radar at that ITRF position."""
        nodes = (slice(cells[0].start, cells[0].stop + 1), slice(cells[1].start, cells[1].stop + 1))
        height = self.height.values[nodes]
        power = np.array(self.backscatter.values[nodes], float)
        if self.highest > self.lowest:
            power[self._shadow(nodes, radar)] = 0
        corners = columns_of(drape(self.lattice, nodes, height)).reshape(3, *height.shape)
        shape = extent(cells)
        points, amplitude, cell = (np.empty((3, *shape)), np.empty(shape, np.complex64), np.empty(shape, np.int64))
        origin = cells[0].start * self.cells[1] + cells[1].start
        parallel(
            lambda rows: _scatter(
                corners, power, rows.start, rows.stop, origin, self.cells[1], self.seed, points, amplitude, cell
            ),
            spans(shape[0], 64),
        )
        found = Scatterers(points.reshape(3, -1), amplitude.ravel(), cell.ravel())
        if (kept := found.amplitude != 0).all():
            return found
        return Scatterers(np.compress(kept, found.points, axis=1), found.amplitude[kept], found.cell[kept])

    def _mean_backscatter(self, scene: Scene) -> float:
        if not isinstance(scene.backscatter, Raster):
            return scene.backscatter or 0.0
        values = scene.backscatter.at(*self.lattice.geodetic(*outline(self.lattice, 129)))
        return float(np.nanmean(values)) if np.isfinite(values).any() else 0.0

    def _height_range(self, scene: Scene) -> tuple[float, float]:
        if not isinstance(scene.terrain, Raster):
            return scene.terrain, scene.terrain
        blocks = (
            self.height.values[part] for part in windows(self.lattice.shape, square_tile(self.lattice.shape, 256, 2304))
        )
        ends = np.array([(np.fmin.reduce(block, axis=None), np.fmax.reduce(block, axis=None)) for block in blocks])
        return float(np.fmin.reduce(ends[:, 0])), float(np.fmax.reduce(ends[:, 1]))

    def _shadow(self, nodes: Window, radar: Array) -> Array:
        """Which nodes higher ground hides from `radar`, taken to lie in one direction from all of them."""
        middle = [(part.start + part.stop - 1) / 2 for part in nodes]
        centre, steps = pixel_axes(self.lattice, middle[0], middle[1], self.lowest)
        basis = np.column_stack([*steps, local_axes(centre)[2]])
        down, right, rise = np.linalg.solve(basis, unit(radar - centre))
        major = max(abs(down), abs(right), 1e-12)
        length = min(math.ceil((self.highest - self.lowest) * major / max(rise, 1e-12)) + 1, _LONGEST_SHADOW)
        # Only ground on the radar's side can cast a shadow here.
        rows, columns = (
            slice(part.start - length * int(toward < 0), part.stop + length * int(toward > 0))
            for part, toward in zip(nodes, (down, right), strict=True)
        )
        height = on_grid(self._terrain, self.lattice.cropped((rows, columns))).values[:, :]
        hidden = np.zeros(height.shape, bool)
        # Turned so that the radar lies toward the first row, and a little toward the first column.
        turn = (slice(None, None, -1 if down > 0 else 1), slice(None, None, -1 if right > 0 else 1))
        views = [each[turn] if abs(down) >= abs(right) else each[turn].T for each in (height, hidden)]
        _cast_shadow(views[0], views[1], min(abs(down), abs(right)) / major, rise / major)
        return hidden[inside(nodes, (rows, columns))]


def _cast_shadow(height: Array, hidden: Array, sideways: float, drop: float) -> None:
    """Mark as `hidden` the nodes of `height` (rows, columns), in m, that a radar beyond the first row cannot see.

    The top of the shadow is carried from row to row: top = max(previous top − drop, ground). The ray falls by
    `drop` metres a row, and slides by `sideways` columns, 0 to 1.
    """
    floor = float(np.nan_to_num(np.fmin.reduce(height, axis=None))) - 1
    top = np.full(height.shape[1], floor)
    for row, ground in enumerate(np.nan_to_num(height, nan=floor)):
        top[1:] += sideways * (top[:-1] - top[1:])
        top -= drop
        top[0] = floor
        hidden[row] = top > ground
        np.maximum(top, ground, out=top)


@kernel
def _scatter(
    corners: Array,
    power: Array,
    first: int,
    last: int,
    origin: int,
    width: int,
    seed: int,
    points: Array,
    amplitude: Array,
    cell: Array,
) -> None:
    """Fill rows of cells. A scatterer's mean power is σ⁰ times the sloping area of its cell."""
    down, right = np.empty(3), np.empty(3)
    for row in range(first, last):
        for column in range(amplitude.shape[1]):
            number = origin + row * width + column
            s, t = uniform(seed, 0, number)
            for k in range(3):
                a, b = corners[k, row, column], corners[k, row, column + 1]
                c, d = corners[k, row + 1, column], corners[k, row + 1, column + 1]
                right[k] = b - a + s * (d - c - b + a)
                down[k] = c - a + t * (d - c - b + a)
                points[k, row, column] = a + s * (c - a) + t * right[k]
            # The cell's area is |down × right| = √(|down|²·|right|² − (down·right)²).
            skew = down[0] * right[0] + down[1] * right[1] + down[2] * right[2]
            lengths = (down[0] ** 2 + down[1] ** 2 + down[2] ** 2) * (right[0] ** 2 + right[1] ** 2 + right[2] ** 2)
            mean = power[row + int(s > 0.5), column + int(t > 0.5)] * math.sqrt(lengths - skew**2)
            amplitude[row, column] = math.sqrt(mean) * gaussian(seed, 1, number) if mean > 0 else 0
            cell[row, column] = number
