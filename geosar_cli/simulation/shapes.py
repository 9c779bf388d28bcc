"""Made-up scenes with known answers. Heights are metres above the ellipsoid; tables are columns by name."""

from collections.abc import Callable

import numpy as np

from geosar_cli.geometry.earth import Place, local_axes, to_geodetic
from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.geometry.raster import Raster
from geosar_cli.runtime.tiles import Array, Lazy, Window, whole, widened
from geosar_cli.simulation.scene import Scene

_INSET = 40.3  # pixels
_MARGIN = 0.2  # of the grid's size, on each side, since the simulated ground reaches beyond the grid
# 1/ρ and 1/ρ² for the plastic number, ρ³ = ρ + 1: steps whose multiples cover a square evenly, and never repeat.
_LOW_DISCREPANCY_STEPS = (0.7548776662, 0.5698402910)


def pyramid(grid: Grid, base: float, height: float) -> Raster:
    """A square pyramid as wide as the grid, on a plain."""
    return _drawn(grid, lambda y, x: base + height * np.maximum(1 - np.maximum(abs(x), abs(y)), 0))


def hills(grid: Grid, base: float, height: float) -> Raster:
    """Smooth hills, `height` from the lowest valley to the highest top."""
    return _drawn(grid, lambda y, x: base + height / 2 * (1 + np.sin(2.6 * x + 0.5) * np.cos(2.1 * y - 0.4)))


def chart(grid: Grid) -> Raster:
    """σ⁰ of a resolution chart: bright spokes that narrow toward the centre, and a block in the north-east."""

    def pattern(y: Array, x: Array) -> Array:
        spokes = (np.sin(18 * np.arctan2(y, x)) > 0) & (np.hypot(x, y) < 0.9)
        return np.where(spokes | ((x > 0.72) & (y > 0.82) & (np.maximum(x, y) < 0.95)), 1.0, 0.003)

    return _drawn(grid.refined(4), pattern)


def scattered(grid: Grid, count: int) -> tuple[Array, Array]:
    """Rows and columns spread evenly, but in no pattern, over the inner part of the grid."""
    places = (0.5 + np.outer(_LOW_DISCREPANCY_STEPS, np.arange(count))) % 1
    rows, columns = (0.15 + 0.7 * places) * np.array(grid.shape)[:, None]
    return rows, columns


def targets(grid: Grid, height: float, count: int, amplitude: float) -> dict[str, Array]:
    """Equal point targets, the first in the middle."""
    latitude, longitude = grid.geodetic(*scattered(grid, count))
    return {
        "latitude_deg": latitude,
        "longitude_deg": longitude,
        "height_m": np.full(count, height),
        "amplitude": np.full(count, amplitude),
    }


def building(grid: Grid, site: Place, height: float, velocity: float, amplitude: float) -> dict[str, Array]:
    """Still ground, and a facade toward the equator with a roof, which rise at `velocity` mm a year.

    The targets are about eight pixels apart. The ground under and behind the building, in its shadow, has none.
    """
    step, half = 8 * max(grid.spacing()), 0.25 * min(np.multiply(grid.shape, grid.spacing()))
    across, wide = np.arange(-half, half, step), half / 2
    front, back = 0.3 * half, 0.7 * half

    def sheet(*axes: Array | float) -> Array:
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)

    ground, narrow = sheet(across, across, 0.0), across[abs(across) < wide]
    parts = {
        "ground": ground[(abs(ground[:, 0]) > wide) | (ground[:, 1] < front - step / 2)],
        "facade": sheet(narrow, front, np.arange(step, height - step / 2, step)),
        "roof": sheet(narrow, np.arange(front, back, step), height),
    }
    names = np.repeat(list(parts), [len(part) for part in parts.values()])
    local, random = np.vstack(list(parts.values())), np.random.default_rng(0)
    free = np.where(names[:, None] == "facade", [1, 0, 1], [1, 1, 0])
    local += free * random.uniform(-0.3, 0.3, local.shape) * step
    local[:, 1] *= np.copysign(1, site.latitude_deg)
    latitude, longitude, level = to_geodetic(site.position + local @ local_axes(site.position))
    return {
        "latitude_deg": latitude,
        "longitude_deg": longitude,
        "height_m": level,
        "amplitude": np.full(len(names), amplitude),
        "phase_rad": random.uniform(-np.pi, np.pi, len(names)),
        "up_mm_per_year": np.where(names == "ground", 0.0, velocity),
        "part": names,
    }


def corners(grid: Grid, height: float, amplitude: float) -> dict[str, Array]:
    """A target near each corner, between the pixels, with room for its sidelobes."""
    inset = np.minimum(_INSET, np.array(grid.shape) / 4.1)[:, None]
    rows, columns = inset + np.array(outline(grid, 2)) * (1 - 2 * inset / (np.array(grid.shape)[:, None] - 1))
    values = (*grid.geodetic(rows, columns), np.full(4, height), np.full(4, amplitude))
    return dict(zip(("latitude_deg", "longitude_deg", "height_m", "amplitude"), values, strict=True))


def stations(scene: Scene, count: int) -> dict[str, Array]:
    """A square network that has measured the scene's whole displacement, with a millimetre of noise."""
    rows, columns = (
        0.05 * size + 0.9 * index for size, index in zip(scene.grid.shape, outline(scene.grid, count), strict=True)
    )
    points = scene.grid.position(rows, columns)
    motion = (scene.motion.at(points) if scene.motion else 0) + np.random.default_rng(scene.seed).normal(
        0, 1e-3, points.shape
    )
    values = (*scene.grid.geodetic(rows, columns), *motion.T, np.full(len(points), 1e-3))
    return dict(zip(("latitude_deg", "longitude_deg", "east_m", "north_m", "up_m", "sigma_m"), values, strict=True))


def _drawn(grid: Grid, function: Callable[[Array, Array], Array]) -> Raster:
    """`function(north, east)`, each from −1 to 1 across the grid, drawn on it and a margin."""
    margin = max(32, round(_MARGIN * max(grid.shape)))
    wider = grid.cropped(widened(whole(grid.shape), margin))

    def fetch(window: Window) -> Array:
        rows, columns = np.ogrid[window]
        return function(
            (wider.middle[0] - rows) / (grid.shape[0] / 2), (columns - wider.middle[1]) / (grid.shape[1] / 2)
        )

    return Raster(wider, Lazy(wider.shape, np.float32, fetch))
