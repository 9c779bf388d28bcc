"""Terrain height from unwrapped phase."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place, local_axes, norm, to_geodetic
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster, drape
from geosar_cli.insar import _localise
from geosar_cli.insar._regrid import rasterise
from geosar_cli.insar.datum import main_component, read_at, trusted_phase
from geosar_cli.insar.products import HeightMap, Pair, Unwrapped, phase_sigma
from geosar_cli.insar.smoothing import blur
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import (
    Array,
    Window,
    extent,
    overlap,
    square_tile,
    tiled,
    whole,
    widened,
    windows_of,
)

MODELS = ("exact", "conventional")
TIES = ("auto", "cycles", "point")

_LARGEST_AMBIGUITY = 1e5  # m

Solver = Callable[[Array, Array], Array]


def retrieve_height(
    unwrapped: Unwrapped,
    *,
    reference: Place | None = None,
    model: str = "exact",
    tie: str = "auto",
    all_components: bool = False,
) -> HeightMap:
    """Solve range, Doppler and phase for the point behind each pixel, and grid the points.

    A `reference` of known height fixes the phase: by whole "cycles", which adds none of its noise; exactly
    at the "point", which also removes a constant delay; or "auto", by cycles if the rest is within three
    sigma. Without one, the median is put within half a fringe of the surface that was focused on.
    """
    if model not in MODELS or tie not in TIES:
        raise GeosarError(f"the model must be one of {', '.join(MODELS)}, and the tie one of {', '.join(TIES)}")
    pair, source = unwrapped.require_pair(), unwrapped.grid
    sample = _sample(unwrapped)
    centre = source.position(*source.middle, np.median(sample.height) if sample.height.size else 0.0)
    lever = _localise.movement_per_radian(pair, centre)
    ambiguity = 2 * math.pi * abs(float(lever @ local_axes(centre)[2]))
    if not ambiguity < _LARGEST_AMBIGUITY:
        raise GeosarError(
            "the two passes have next to no perpendicular baseline, so their phase says nothing of height"
        )
    offset, offset_sigma, component, datum = _level(unwrapped, pair, reference, tie, sample, all_components, ambiguity)
    phases = np.append(sample.extremes, np.median(sample.phase)) + offset

    def solve(pixels: Array, phase: Array) -> Array:
        if model == "exact":
            return _localise.solve_exactly(pair, pixels, phase)
        return _localise.solve_broadside(pair, pixels, phase, centre)

    # A tile needs the pixels whose points can land in it.
    grid, reach = source, float(norm(lever)) * abs(phases).max()
    if model == "conventional":
        grid, reach = _broadside_grid(source, centre, solve(centre[None], phases[-1:])[0]), math.inf
    halo = math.ceil(min(1.1 * reach / min(source.spacing()), max(source.shape))) + 8

    def compute(part: Window) -> dict[str, Array]:
        window = overlap(widened(part, halo), whole(source.shape))
        phase = trusted_phase(unwrapped, window, None if all_components else component).astype(float) + offset
        noise = np.hypot(phase_sigma(unwrapped.coherence[window], unwrapped.looks), offset_sigma)
        pixels = drape(source, window, pair.height[window])
        strips = parallel(lambda rows: _place(solve, grid, pixels[rows], phase[rows]), spans(len(phase), 32))
        rows, columns, height, per_radian = np.concatenate(strips, axis=1)
        sigma = noise * abs(per_radian) / (_stretch(rows, columns) if model == "exact" else 1)
        height, sigma = rasterise(
            rows - part[0].start, columns - part[1].start, np.stack([height, sigma]), extent(part)
        )
        return {"height": height, "sigma": sigma}

    layers = tiled(grid.shape, square_tile(grid.shape, 512, 1024), compute, height=np.float32, sigma=np.float32)
    return HeightMap(grid, layers["height"], layers["sigma"], ambiguity, datum)


def _place(solve: Solver, grid: Grid, pixels: Array, phase: Array) -> Array:
    """Each point's row, column and height, and the height of one radian there."""
    latitude, longitude, height = to_geodetic(solve(pixels, phase))
    per_radian = to_geodetic(solve(pixels[:, ::8], phase[:, ::8] + 1))[2] - height[:, ::8]
    typical = np.nanmedian(per_radian) if np.isfinite(per_radian).any() else np.nan
    per_radian = np.repeat(np.nan_to_num(per_radian, nan=typical), 8, axis=1)[:, : height.shape[1]]
    rows, columns = grid.locate(latitude, longitude)
    blank = 0 * height
    return np.stack([np.where(np.isnan(height), np.nan, rows), columns + blank, height, per_radian])


def _stretch(rows: Array, columns: Array) -> Array:
    """The ground that a pixel covers, in pixels.

    An error in phase moves a point sideways as well as up, and on a slope that adds to the error at a
    fixed place or takes from it, by just this factor.
    """
    if min(rows.shape) < 2:
        return np.ones(rows.shape)
    (row_down, row_across), (column_down, column_across) = np.gradient(rows), np.gradient(columns)
    area = row_down * column_across - row_across * column_down
    known = np.isfinite(area)
    weight = blur(known.astype(float), (2, 2))
    return np.clip((blur(np.where(known, area, 0), (2, 2)) + 1e-3) / (weight + 1e-3), 1 / 3, 3)


@dataclass(frozen=True)
class _Sample:
    """Some of the unwrapped pixels, and the lowest and highest phase of them all."""

    phase: Array
    height: Array
    component: Array
    extremes: Array


def _sample(unwrapped: Unwrapped) -> _Sample:
    stride = max(1, int(math.sqrt(math.prod(unwrapped.grid.shape) / 1e6)))
    parts, extremes = [], []
    for window in windows_of(unwrapped.phase):
        phase = trusted_phase(unwrapped, window, None)
        extremes += [np.fmin.reduce(phase, axis=None), np.fmax.reduce(phase, axis=None)]
        layers = np.stack([phase, unwrapped.require_pair().height[window], unwrapped.component[window]])[
            :, ::stride, ::stride
        ]
        parts.append(layers[:, np.isfinite(layers).all(axis=0)])
    phase, height, component = np.concatenate(parts, axis=1)
    return _Sample(phase, height, component, np.array([np.fmin.reduce(extremes), np.fmax.reduce(extremes)]))


def _level(
    unwrapped: Unwrapped,
    pair: Pair,
    reference: Place | None,
    tie: str,
    sample: _Sample,
    keep_others: bool,
    ambiguity: float,
) -> tuple[float, float, int, str]:
    """The phase to add, its sigma, the component that it holds for, and a description."""
    if reference is None:
        component = main_component(unwrapped, None, keep_others)
        cycles = np.round(np.median(sample.phase[sample.component == component]) / (2 * math.pi))
        datum = f"level to a multiple of {ambiguity:.4g} m (no reference)"
        return -2 * math.pi * float(cycles), 0.0, component, datum
    row, column, pixel = _image_of(
        unwrapped.grid, pair, reference, float(np.median(sample.height)) if sample.height.size else 0.0
    )
    reading = read_at(unwrapped, row, column, f"the reference point ({reference}), as the radar sees it,")
    component = main_component(unwrapped, reading.component, keep_others)
    offset = float(_localise.phase_of(pair, pixel, reference.position)) - reading.phase
    whole_cycles = 2 * math.pi * round(offset / (2 * math.pi))
    miss = (whole_cycles - offset) / (2 * math.pi) * ambiguity
    if tie == "cycles" or (tie == "auto" and abs(offset - whole_cycles) < 3 * reading.sigma):
        return whole_cycles, 0.0, component, f"tied by whole cycles, {abs(miss):.2g} m from the reference"
    return offset, reading.sigma, component, f"tied to the reference by a shift of {abs(miss):.2g} m"


def _image_of(grid: Grid, pair: Pair, place: Place, level: float) -> tuple[float, float, Array]:
    """The row, column and position of the surface point that has the range and Doppler of `place`."""
    surface, target = Raster(grid, pair.height), place.position
    direction = _localise.movement_per_radian(pair, target)
    direction /= direction @ local_axes(target)[2]
    wanted = np.stack(pair.reference.moments(target))
    point = target
    for _ in range(60):
        latitude, longitude, height = to_geodetic(point)
        rise = float(np.nan_to_num(surface.at(latitude, longitude), nan=level) - height)
        # Half steps, which settle even where the surface is steeper than the wavefront.
        point = point + rise / 2 * direction
        gradients = np.stack(pair.reference.gradients(point))
        point = point + np.linalg.lstsq(gradients, wanted - np.stack(pair.reference.moments(point)))[0]
        if abs(rise) < 1e-4:
            break
    row, column = grid.locate(*to_geodetic(point)[:2])
    return float(row), float(column), point


def _broadside_grid(source: Grid, centre: Array, placed: Array) -> Grid:
    """The source's own grid, unless the model puts the scene somewhere else altogether."""
    if not np.isfinite(placed).all():
        raise GeosarError("the conventional model has no solution: no ground lies at this range and zero Doppler")
    latitude, longitude, _ = to_geodetic(placed)
    if source.contains(*source.locate(latitude, longitude)):
        return source
    warn(
        f"under this squint the conventional model puts the scene {norm(placed - centre) / 1e3:.4g} km from "
        "where it is, and the map is drawn there"
    )
    spacing = max(source.spacing())
    return Grid.around(Place(float(latitude), float(longitude)), 2 * spacing * max(source.shape), spacing)
