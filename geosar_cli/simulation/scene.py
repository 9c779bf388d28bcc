"""What the radar looks at."""

from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import from_local
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.raster import Raster
from geosar_cli.orbit.time import YEAR, Instant
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation.atmosphere import Ionosphere, Sky, Troposphere
from geosar_cli.simulation.motion import Decorrelation, Motion


@dataclass(frozen=True)
class Targets:
    """Point targets: ITRF `position` (n, 3) and complex `amplitude`.

    `velocity` (n, 3) is east, north and up in metres a year, from the scene's epoch.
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
    `scatterer_spacing` (m) is by default fine enough for the radar's resolution. `motion`, the
    targets' velocities and `decorrelation` count from `epoch`, by default the start of the orbit.
    """

    grid: Grid
    terrain: Raster | float = 0.0
    backscatter: Raster | float | None = None
    targets: Targets = NO_TARGETS
    seed: int = 0
    scatterer_spacing: float | None = None
    epoch: Instant | None = None
    motion: Motion | None = None
    decorrelation: Decorrelation | None = None
    ionosphere: Ionosphere | None = None
    troposphere: Troposphere | None = None

    def age(self, survey: Survey, time: Instant) -> float:
        """Seconds since the epoch."""
        return time - (self.epoch or survey.orbit.start)

    def sky(self, survey: Survey, time: Instant) -> Sky | None:
        return (
            Sky(survey, time, self.ionosphere, self.troposphere, self.seed)
            if self.ionosphere or self.troposphere
            else None
        )

    def moved(self, points: Array, seconds: float, velocity: Array | None = None) -> Array:
        """Where ITRF points (n, 3) are, so long after the epoch, with their own `velocity` if any."""
        if not len(points) or (self.motion is None and velocity is None):
            return points
        shift = self.motion.at(points) * self.motion.share(seconds) if self.motion else 0 * points
        if velocity is not None:
            shift += velocity * seconds / YEAR
        return points + from_local(points, shift)


def on_grid(field: Raster | float, grid: Grid) -> Raster:
    return field.on(grid) if isinstance(field, Raster) else Raster.level(grid, field)
