"""What the radar looks at."""

from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry._grid import Grid
from geosar_cli.geometry._raster import Raster
from geosar_cli.runtime._tiles import Array


@dataclass(frozen=True)
class Targets:
    """Point targets: ITRF `position` (n, 3) and complex `amplitude`.

    `velocity` (n, 3) is east, north and up in metres a year, from the epoch of the scene's changes.
    """

    position: Array
    amplitude: Array
    velocity: Array | None = None

    def __len__(self) -> int:
        return len(self.amplitude)


NO_TARGETS = Targets(np.empty((0, 3)), np.empty(0, complex))


@dataclass(frozen=True)
class Scene:
    """Ground over `grid` and a little beyond, with point targets on it.

    `terrain` is a DEM or one height above the ellipsoid. `backscatter` is σ⁰ as a ratio, not in decibels,
    as a map or one value; None leaves only the targets. `seed` fixes the ground, whatever the pass.
    `scatterer_spacing` (m) is by default fine enough for the radar's resolution.
    """

    grid: Grid
    terrain: Raster | float = 0.0
    backscatter: Raster | float | None = None
    targets: Targets = NO_TARGETS
    seed: int = 0
    scatterer_spacing: float | None = None


def on_grid(field: Raster | float, grid: Grid) -> Raster:
    return field.on(grid) if isinstance(field, Raster) else Raster.level(grid, field)
