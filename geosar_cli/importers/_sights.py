"""Each producer's look geometry, as the east, north and up of the unit vector u from the ground to the satellite."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.netcdf import number_of
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.importers import quantities
from geosar_cli.importers._delivery import Delivery
from geosar_cli.importers._voids import sample_of
from geosar_cli.importers.rasters import Layer
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Window, mapped

Sight = tuple[Lazy, Lazy, Lazy]

_UNIT_LENGTH = 0.02  # by which a stored unit vector may miss it; a fill misses by more
_POLAR_DEG = 70.0  # of latitude, beyond which a polar orbit flies east or west, and so looks north or south


def from_vectors(delivery: Delivery, grid: Grid) -> Sight:
    """LiCSAR's E, N and U are u."""
    names = ("east", "north", "up")
    parts = [Layer.of(delivery.take(name), quantities.direction(name)) for name in names]
    if np.any(up := parts[2].sample[parts[2].sample != 0]) and np.median(up) < 0:
        raise GeosarError(
            "is negative, so its vector points to the ground; it must point to the satellite", parts[2].path
        )
    return _sight(grid, [(part.raster(), part) for part in parts], lambda *vector: vector)


def from_hyp3(delivery: Delivery, grid: Grid) -> Sight:
    """θ is above the horizontal, and φ anticlockwise from east, in radians: u = (cos θ cos φ, cos θ sin φ, sin θ)."""
    theta = Layer.of(delivery.take("theta"), quantities.angle("look elevation", "theta", 0, 90))
    phi = Layer.of(delivery.take("phi"), quantities.angle("look orientation", "phi", -360, 360))
    unit = _unit_of_angles(theta, "rad")
    rise = theta.raster(unit, zero_is_void=True)
    # Either angle may have been converted alone.
    turn = phi.raster("deg" if phi.sample.size and np.median(abs(phi.sample)) > 2 * np.pi else unit)
    return _by_angles(
        grid,
        (_changed(rise, lambda angle: np.pi / 2 - angle), theta),
        (_changed(turn, lambda angle: angle - np.pi / 2), phi),
    )


def from_mintpy(delivery: Delivery, grid: Grid, tags: dict[str, Any]) -> Sight:
    """Incidence i and azimuth a, anticlockwise from north, in degrees. Without a, it follows from the HEADING."""
    incidence = Layer.of(delivery.take("incidence"), quantities.angle("incidence", "inc", 0, 90))
    unit, tags = _unit_of_angles(incidence, "deg"), incidence.tags | tags
    slant = incidence.raster(unit, zero_is_void=True), incidence
    if "azimuth" in delivery:
        azimuth = Layer.of(delivery.take("azimuth"), quantities.angle("azimuth", "az", -360, 360))
        in_degrees = azimuth.sample.size and np.median(abs(azimuth.sample)) > 2 * np.pi
        return _by_angles(grid, slant, (azimuth.raster("deg" if in_degrees else unit), azimuth))
    if "HEADING" not in tags:
        raise GeosarError("the look's geometry is incomplete: no file gives its azimuth, and none has a HEADING")
    # The heading is clockwise from north, and ANTENNA_SIDE is −1 for a radar that looks right.
    heading, side = number_of(tags, "HEADING", incidence.path), number_of(tags, "ANTENNA_SIDE", incidence.path, -1)
    if "ANTENNA_SIDE" not in tags:
        warn(f"{incidence.path} has a HEADING but no ANTENNA_SIDE, so the radar is taken to look right")
    return _by_angles(grid, slant, (Raster.level(grid, np.radians(-90 * np.sign(side) - heading)), incidence))


def _unit_of_angles(layer: Layer, usual: str) -> str:
    """No side-looking radar has its incidence or elevation under π/2 in degrees, or over it in radians."""
    seen = layer.sample[layer.sample != 0]
    if layer.unit or not seen.size:
        return layer.unit or usual
    middle = float(np.median(seen))
    if (found := "deg" if middle > np.pi / 2 else "rad") != usual:
        words = {"deg": "degrees", "rad": "radians"}
        warn(f"{layer.path} holds about {middle:.3g}, so the angles are read as {words[found]}, not {words[usual]}")
    return found


def _changed(raster: Raster, function: Callable[[Array], Array]) -> Raster:
    return Raster(raster.grid, mapped(raster.values, function, float))


def _by_angles(grid: Grid, incidence: tuple[Raster, Layer], azimuth: tuple[Raster, Layer]) -> Sight:
    """u = (−sin i sin a, sin i cos a, cos i). The azimuth is resampled as its sine and cosine, since it wraps."""
    turns = [(_changed(azimuth[0], part), azimuth[1]) for part in (np.sin, np.cos)]
    sight = _sight(grid, [incidence, *turns], lambda i, sin, cos: (-np.sin(i) * sin, np.sin(i) * cos, np.cos(i)))
    east, north = (sample_of(part) for part in sight[:2])
    if east.size and abs(grid.geodetic(*grid.middle)[0]) < _POLAR_DEG and np.median(abs(north)) > np.median(abs(east)):
        warn(
            f"{azimuth[1].path} makes the radar look north or south, as none in a polar orbit does here; "
            "if it holds the heading, or radians for degrees, convert it to the azimuth of the line of sight"
        )
    return sight


def _sight(grid: Grid, sources: list[tuple[Raster, Layer]], formula: Callable[..., Any]) -> Sight:
    for raster, layer in sources:
        with blame(layer.path):
            Raster.level(raster.grid, 0).require_cover(grid, f"the {layer.quantity.name}")
    parts = [raster.on(grid).values for raster, _ in sources]

    def component(index: int) -> Lazy:
        def fetch(window: Window) -> Array:
            vector = np.array(formula(*(part[window] for part in parts)))
            return np.where(abs(np.linalg.norm(vector, axis=0) - 1) < _UNIT_LENGTH, vector[index], np.nan)

        return Lazy(grid.shape, np.float32, fetch)

    return component(0), component(1), component(2)
