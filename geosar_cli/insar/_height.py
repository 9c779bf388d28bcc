"""Terrain height from unwrapped phase.

The model is equation 24 of Hu, Li, Dong and Long, "Optimal Data Acquisition and Height Retrieval in Repeat-Track
Geosynchronous SAR Interferometry". A target T is imaged at the point Q of the focusing surface that has its range
and Doppler in the reference pass, and to first order its phase there is

    φ = ±4π·(B·l)·Δh / (λR·(l·H)),

where B is the baseline, R the slant range, l the unit vector from T to Q, H the vertical, and Δh the height of T
above Q; lengths are in metres, and φ in radians. At broadside B·l is the perpendicular baseline, and |l·H| = sin θ
for the incidence θ. The paper has both signs, in its equations 22 and 24. Here φ is positive where the secondary's
range is longer.

1. `_absolute_phase` finds the constant that unwrapping leaves open.
2. `_localise` solves range, Doppler and phase for T, without that approximation.
3. `_regrid` interpolates the heights from where the targets stand to the map's pixels.

The height of ambiguity is 2π·|∂h/∂φ|, with the derivative of the paper's equation 23, and the height's sigma is

    σ_h = √(σ_φ² + σ_tie²)·|∂h/∂φ| / J.

σ_φ is the Cramér–Rao bound of `phase_sigma`, σ_tie that at the reference point if the map is tied exactly to
it, and J the slope's factor, `_area_ratio`. It leaves out the atmosphere, orbit errors, slipped cycles, and
the relief that smoothing removes.
"""

import math
from collections.abc import Callable

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place, local_axes, norm, to_geodetic
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.layover import Relief
from geosar_cli.geometry.raster import drape
from geosar_cli.insar import _localise
from geosar_cli.insar._absolute_phase import absolute_phase, sample_phase
from geosar_cli.insar._regrid import rasterise
from geosar_cli.insar.datum import trusted_phase
from geosar_cli.insar.products import HeightMap, Unwrapped, doubt_corrections, phase_noise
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
)

MODELS = ("exact", "conventional")
TIES = ("auto", "cycles", "point")

_LARGEST_AMBIGUITY = 1e5  # m; with more, all the Earth's relief is within a fifth of a fringe
# A tile's halo is the farthest move that the scene's centre would make, with room for the geometry to differ.
_HALO_FACTOR, _HALO_PIXELS = 1.1, 8
_DERIVATIVE_STRIDE = 8  # columns that share one ∂h/∂φ, which changes slowly and costs a second solution
_SLOPE_SIGMAS = (2, 2)  # pixels over which J is averaged; fewer follow the slope better, and the noise too
_MOST_AREA_RATIO = 3  # J is held within this factor of one, since it passes through zero where the mesh folds

Solver = Callable[[Array, Array], Array]


def retrieve_height(
    unwrapped: Unwrapped,
    *,
    reference: Place | None = None,
    model: str = "exact",
    tie: str = "auto",
    all_components: bool = False,
) -> HeightMap:
    """Terrain heights: solve range, Doppler and phase for the target behind each pixel, and grid the targets.

    Parameters
    ----------
    unwrapped : from `unwrap`, of two images of `focus`, so that it carries their tracks
    reference : a place of known height above the ellipsoid, on coherent ground, which fixes the phase's constant.
        Without one, the median is put within half a fringe of the surface that was focused on
    model : "exact", or "conventional": the broadside model with parallel tracks, to show its error
    tie : how the reference is met. "cycles" adds whole cycles, and so none of its noise; "point" meets it exactly,
        which also removes a constant delay; "auto" takes cycles if the rest is within three sigma
    all_components : also keep the connected components other than the reference's (or the largest), whose
        heights may be whole fringes off

    Returns
    -------
    Heights above the ellipsoid and their sigma, in metres, computed as they are read, and NaN where there is
    no trusted phase. The sigma counts decorrelation, but not the atmosphere or orbit errors. The grid is that
    of `unwrapped`, unless the conventional model puts the scene outside it. Layover and shadow are flagged
    from the surface that was focused on; without a DEM they show only as gaps and a large sigma.
    """
    if model not in MODELS or tie not in TIES:
        raise GeosarError(f"the model must be one of {', '.join(MODELS)}, and the tie one of {', '.join(TIES)}")
    pair, source = unwrapped.require_pair(), unwrapped.grid
    doubt_corrections(pair.reference, pair.secondary)
    sample = sample_phase(unwrapped)
    centre = source.position(*source.middle, np.median(sample.height) if sample.height.size else 0.0)
    movement = _localise.movement_per_radian(pair, centre)
    ambiguity = 2 * math.pi * abs(float(movement @ local_axes(centre)[2]))
    if not ambiguity < _LARGEST_AMBIGUITY:
        raise GeosarError(
            "the two passes have next to no perpendicular baseline, so their phase says nothing of height"
        )
    level = absolute_phase(unwrapped, pair, reference, tie, sample, all_components, ambiguity)
    phases = np.append(sample.extremes, np.median(sample.phase)) + level.offset

    def solve(pixels: Array, phase: Array) -> Array:
        if model == "exact":
            return _localise.solve_exactly(pair, pixels, phase)
        return _localise.solve_broadside(pair, pixels, phase, centre)

    # A tile needs the pixels whose points can land in it.
    grid, reach = source, float(norm(movement)) * abs(phases).max()
    if model == "conventional":
        grid, reach = _broadside_grid(source, centre, solve(centre[None], phases[-1:])[0]), math.inf
    halo = math.ceil(min(_HALO_FACTOR * reach / min(source.spacing()), max(source.shape))) + _HALO_PIXELS

    def compute(part: Window) -> dict[str, Array]:
        window = overlap(widened(part, halo), whole(source.shape))
        phase = (
            trusted_phase(unwrapped, window, None if all_components else level.component).astype(float) + level.offset
        )
        noise = np.hypot(phase_noise(unwrapped, window), level.sigma)
        pixels = drape(source, window, pair.height[window])
        strips = parallel(lambda rows: _geocode(solve, grid, pixels[rows], phase[rows]), spans(len(phase), 32))
        rows, columns, height, per_radian = np.concatenate(strips, axis=1)
        sigma = noise * abs(per_radian) / (_area_ratio(rows, columns) if model == "exact" else 1)
        height, sigma = rasterise(
            rows - part[0].start, columns - part[1].start, np.stack([height, sigma]), extent(part)
        )
        return {"height": height, "sigma": sigma}

    layers = tiled(grid.shape, square_tile(grid.shape, 512, 1024), compute, height=np.float32, sigma=np.float32)
    flags = Relief(grid, pair.height, pair.reference).layers(layers["height"].tile) if grid is source else []
    return HeightMap(grid, layers["height"], layers["sigma"], ambiguity, level.datum, *flags)


def _geocode(solve: Solver, grid: Grid, pixels: Array, phase: Array) -> Array:
    """(4, m, n): each target's fractional row and column on `grid`, its height in m, and ∂h/∂φ in m/rad.

    `pixels` (m, n, 3) are ITRF points of the focusing surface, and `phase` (m, n) is absolute.
    """
    latitude, longitude, height = to_geodetic(solve(pixels, phase))
    some = np.s_[:, ::_DERIVATIVE_STRIDE]
    per_radian = to_geodetic(solve(pixels[some], phase[some] + 1))[2] - height[some]
    typical = np.nanmedian(per_radian) if np.isfinite(per_radian).any() else np.nan
    per_radian = np.repeat(np.nan_to_num(per_radian, nan=typical), _DERIVATIVE_STRIDE, axis=1)[:, : height.shape[1]]
    rows, columns = grid.locate(latitude, longitude)
    blank = 0 * height
    return np.stack([np.where(np.isnan(height), np.nan, rows), columns + blank, height, per_radian])


def _area_ratio(rows: Array, columns: Array) -> Array:
    """J (m, n), the ground that a pixel covers, in pixels: the Jacobian determinant of its target's row and column.

    A phase error that raises a target by δh also moves it sideways by v·δh, for a level vector v. On the slope
    ∇h, the error at a fixed place is then δh·(1 − v·∇h). The target at x is imaged at x − v·h(x), so that same
    factor is 1/J.
    """
    if min(rows.shape) < 2:
        return np.ones(rows.shape)
    (row_down, row_across), (column_down, column_across) = np.gradient(rows), np.gradient(columns)
    area = row_down * column_across - row_across * column_down
    known = np.isfinite(area)
    weight = blur(known.astype(float), _SLOPE_SIGMAS)
    # The small terms make it one where nothing near is known.
    mean = (blur(np.where(known, area, 0), _SLOPE_SIGMAS) + 1e-3) / (weight + 1e-3)
    return np.clip(mean, 1 / _MOST_AREA_RATIO, _MOST_AREA_RATIO)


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
