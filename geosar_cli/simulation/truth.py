"""What the simulator knows and the processor has to find.

Each layer is float32 (rows, columns) in metres, at the pass's centre. The displacement is the motion's product
with the unit vector from each pixel to the satellite.
"""

import numpy as np

from geosar_cli.geometry.earth import dot, local_axes, unit
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.raster import drape
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array, Lazy, Window, extent, tiled
from geosar_cli.simulation.scene import Scene, on_grid

DESCRIPTIONS = {
    "east": "ground motion to the east since the epoch",
    "north": "ground motion to the north since the epoch",
    "up": "ground motion upward since the epoch",
    "displacement": "ground motion toward the satellite since the epoch",
    "height": "terrain above the ellipsoid",
    "ionosphere": "two-way group delay of the ionosphere at the pass's centre",
    "troposphere": "two-way delay of the troposphere at the pass's centre",
    "tide": "two-way path that the solid Earth tide adds at the pass's centre",
}


def true_state(survey: Survey, time: Instant, scene: Scene, grid: Grid | None = None) -> dict[str, Lazy]:
    """Layers in metres, by the names of `DESCRIPTIONS`, on a `grid` or the scene's. Only tides give a `tide`."""
    names = [name for name in DESCRIPTIONS if name != "tide" or scene.tides]
    grid, sky = grid or scene.grid, scene.sky(survey, time)
    terrain, satellite = on_grid(scene.terrain, grid), survey.orbit.state(time).position

    def compute(part: Window) -> dict[str, Array]:
        height = terrain.values[part]
        points = drape(grid, part, height).reshape(-1, 3)
        motion = scene.motion.after(points, scene.age(survey, time)) if scene.motion else 0 * points
        sight = dot(local_axes(points), unit(satellite - points)[:, None])
        delays = sky.delays(points, np.zeros(1)) if sky else None
        tide = sky.models.tide(points, np.zeros(1)) if sky and scene.tides else np.zeros(len(points))
        air = (delays.ionosphere, delays.troposphere - tide) if delays else (0 * height, 0 * height)
        layers = (*motion.T, dot(motion, sight), height, *air, tide)
        return {name: values.reshape(extent(part)) for name, values in zip(DESCRIPTIONS, layers, strict=True)}

    return tiled(grid.shape, (512, 1024), compute, **dict.fromkeys(names, np.float32))
