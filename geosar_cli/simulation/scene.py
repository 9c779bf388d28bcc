"""What the radar looks at.

At t seconds from the epoch, a point p stands at p + motion(p, t) + velocity·t, the last two being east,
north and up at p.
"""

from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import from_local
from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.raster import Raster
from geosar_cli.instrument.clutter import ClutterMotion
from geosar_cli.orbit.time import YEAR, Instant
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation.air import Ionosphere, Troposphere
from geosar_cli.simulation.atmosphere import Sky
from geosar_cli.simulation.motion import Decorrelation, Motion

_MOVED_TOGETHER = 2**15  # points, whose arrays then stay in the cache


@dataclass(frozen=True)
class Targets:
    """Point targets, which neither decorrelate nor lie in shadow. `len(targets)` counts them.

    Parameters
    ----------
    position : (n, 3) ITRF, m, at the scene's epoch
    amplitude : (n,) complex, to which each one focuses; its square is a cross-section in m², on the scale of σ⁰
    velocity : (n, 3) east, north and up, m a year, on top of the scene's motion; None for none
    """

    position: Array
    amplitude: Array
    velocity: Array | None = None

    def __len__(self) -> int:
        return len(self.amplitude)


NO_TARGETS = Targets(np.empty((0, 3)), np.empty(0, complex))


@dataclass(frozen=True)
class Scene:
    """Ground over a grid and a little beyond, with point targets on it and an atmosphere above.

    Parameters
    ----------
    grid : the area that has clutter, and on which the truth is given
    terrain : m above the ellipsoid, as a DEM that covers the grid or one height
    backscatter : σ⁰ as a ratio, not in decibels, as a map that covers the grid or one value; None for only targets
    targets : point targets; by default none
    seed : fixes the ground, which is the same in every pass, and each pass's atmosphere
    scatterer_spacing : m between the clutter's scatterers; by default 5, or a half or double that suits pixels under
        3.85 m or over 13 m. Scenes with one seed, one spacing and one CRS have the same ground, whatever the radar
    epoch : from which motion, the targets' velocities and decorrelation count; by default the start of the orbit
    motion : of the ground and the targets on it; None for still ground
    decorrelation : of the clutter with time; None for none
    ionosphere, troposphere : None for none
    clutter_motion : the share of the clutter that moves within an aperture; None for none
    tides : whether the solid Earth tide moves the ground and the targets, between passes and within them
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
    clutter_motion: ClutterMotion | None = None
    tides: bool = False

    def age(self, survey: Survey, time: Instant) -> float:
        """Seconds from the scene's epoch to a moment.

        Parameters
        ----------
        survey : its orbit's start is the epoch of a scene that has none
        time : the moment
        """
        return time - (self.epoch or survey.orbit.start)

    def sky(self, survey: Survey, time: Instant) -> Sky | None:
        """The atmosphere that is drawn for one pass.

        Parameters
        ----------
        survey : the orbit, the site and the radar
        time : the centre of the pass

        Returns
        -------
        sky : None without an atmosphere or tides. Its `delays(points, seconds)` takes ITRF points (n, 3) and seconds
            (m,) from `time`. It gives `troposphere`, which holds the tide too, and `ionosphere` in metres of two-way
            path, and `gain`, each (m, n)
        """
        if not (self.ionosphere or self.troposphere or self.tides):
            return None
        if self.troposphere and self.troposphere.weather:
            self.troposphere.weather.require_cover(*self.grid.geodetic(*outline(self.grid)), time)
        return Sky(survey, time, self.ionosphere, self.troposphere, self.seed, self.tides)

    def moved(self, points: Array, seconds: float, velocity: Array | None = None) -> Array:
        """Where points are after the scene's motion and their own.

        Parameters
        ----------
        points : (n, 3) ITRF, m, at the epoch
        seconds : since the epoch
        velocity : (n, 3) east, north and up, m a year; None for none

        Returns
        -------
        points : (n, 3) ITRF, m
        """
        if not len(points) or (self.motion is None and velocity is None):
            return points
        moved = np.empty((3, len(points))).T

        def move(part: slice) -> None:
            shift = self.motion.after(points[part], seconds) if self.motion else np.zeros(points[part].shape)
            if velocity is not None:
                shift += velocity[part] * seconds / YEAR
            moved[part] = points[part] + from_local(points[part], shift) if shift.any() else points[part]

        parallel(move, spans(len(points), _MOVED_TOGETHER))
        return moved


def on_grid(field: Raster | float, grid: Grid) -> Raster:
    return field.on(grid) if isinstance(field, Raster) else Raster.level(grid, field)
