"""Interferograms and their coherence.

For the reference I₁ and the secondary I₂, with ⟨·⟩ the mean over a block of looks and any smoothing after it,

    interferogram = ⟨I₁·conj(I₂)⟩,    coherence = |⟨I₁·conj(I₂)⟩| / √(⟨|I₁|²⟩·⟨|I₂|²⟩).

The phase is 4π/λ times the amount by which the secondary's range is longer. Back-projection has already removed the
phase of the focusing surface, so there is no flat-Earth term. The coherence is biased upward where looks are few.
"""

import math

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.frames import on_overlap
from geosar_cli.geometry.grid import Grid, require_same_grid
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar import smoothing
from geosar_cli.insar._blocks import Sums, block_sums
from geosar_cli.insar._looks import independent_looks, relative_looks, speckle_correlation
from geosar_cli.insar._sidelobes import far_sidelobes
from geosar_cli.insar.band import FILTER_TILE, SAME_CARRIER, bands_differ, keep_common_band
from geosar_cli.insar.products import Interferogram, Pair, doubt_corrections
from geosar_cli.insar.smoothing import Sigmas, blur
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.ranges import require_count, require_within
from geosar_cli.runtime.tiles import (
    Array,
    Lazy,
    Shape,
    Sliceable,
    Window,
    central,
    extent,
    inside,
    overlap,
    square_tile,
    tiled,
    whole,
    widened,
    windows,
)

SAME_GRID = "focus the second with --grid set to the first"

_FEWEST_PIXELS = 9  # behind a coherence; pure noise gives 1 from one independent pixel, and 0.3 from nine
_SAME_SURFACE = 1e-4  # m; so much height turns it by 5 mrad at most at L band
_LARGEST_TILE = 2048  # pixels of the images, along a side
_NARROWEST_SIGMA = 0.3  # pixels, at which a Gaussian gives each neighbour 0.4 %


def form_interferogram(
    reference: Slc, secondary: Slc, *, looks: int | Shape = 3, smooth: float = 0.0, common_band: bool = False
) -> Interferogram:
    """The multilooked interferogram, reference × conj(secondary), and its coherence.

    Coherence is estimated over the same window as the phase, widened to 3 × 3 output pixels if that would hold
    fewer than nine of the input's.

    Parameters
    ----------
    reference, secondary : images on one grid, focused on one surface; with one carrier, unless `common_band`. Frames
        that differ by whole pixels are cut to their overlap
    looks : pixels that are averaged into one: a side, or (rows, columns); 1 or more
    smooth : full width at half maximum of a further Gaussian average that follows the fringes, in metres, or in
        input pixels for images without georeferencing; 0 for none
    common_band : first filter both images to the wavenumbers that they share, which trades resolution for
        coherence. It needs images of `focus`, from fairly straight tracks. If their carriers or bandwidths differ,
        both passes of the product have those of the common band

    Returns
    -------
    The interferogram on a grid `looks` times coarser, computed as it is read, and NaN where a block has no data.
    Its phase is positive where the secondary's range is longer. Its `looks` counts independent samples, not pixels;
    where that varies over the grid, its `pair` has `relative_looks`. From a curved track it has `leakage` too.
    """
    block = (looks, looks) if isinstance(looks, int) else looks
    for side in block:
        require_count("looks", side, 1)
    require_within("smooth", smooth or 0, 0)
    reference, secondary = on_overlap([reference, secondary], SAME_GRID)
    _require_alike(reference, secondary, common_band, "; --common-band keeps the band that they share")
    # Of a large image, the rest is compared as it is read.
    _require_same_surface(reference, secondary, central(reference.grid.shape, _LARGEST_TILE))
    grid = reference.grid.coarsened(block)
    if not min(grid.shape):
        raise GeosarError(f"{block[0]} × {block[1]} looks exceed the image of {reference.grid}")
    given = reference, secondary
    tile = square_tile(grid.shape, 160 * block[0] * block[1], max(32, _LARGEST_TILE // max(block)))
    if common_band:
        # Tiles of whole blocks, so that each is filtered once.
        tile = max(FILTER_TILE // block[0], 1), max(FILTER_TILE // block[1], 1)
        reference, secondary = keep_common_band(reference, secondary, (tile[0] * block[0], tile[1] * block[1]))
    elif bands_differ(reference, secondary):
        warn("the bandwidths differ, which costs coherence; --common-band keeps the band that they share")
    sigmas = _sigmas(grid, block, smooth) if smooth else None
    # Input pixels in the window. A Gaussian averages as many as a box of 4π·σ·σ does.
    width = np.prod(block) * (max(1, 4 * np.pi * np.prod(sigmas)) if sigmas else 1)
    halo = smoothing.reach(sigmas) if sigmas else int(width < _FEWEST_PIXELS)

    def compute(part: Window) -> dict[str, Array]:
        window = overlap(widened(part, halo), whole(grid.shape))
        product, *powers, count, height = _sums(reference, secondary, window, block, tile)
        empty = (powers[0] == 0) | (powers[1] == 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            layers = {"height": height / count}
            if sigmas:
                product = smoothing.follow_fringes(product, sigmas)
                *powers, count = (blur(each, sigmas) for each in (*powers, count))
            layers["interferogram"] = product / count
            if width < _FEWEST_PIXELS:
                from scipy import ndimage

                product, *powers = (
                    ndimage.correlate(each, np.ones((3, 3)), mode="constant") for each in (product, *powers)
                )
            layers["coherence"] = np.minimum(abs(product) / np.sqrt(powers[0]) / np.sqrt(powers[1]), 1)
        blanks = {"interferogram": complex(np.nan, np.nan)}
        return {
            name: np.where(empty, blanks.get(name, np.nan), values)[inside(part, window)]
            for name, values in layers.items()
        }

    layers = tiled(grid.shape, tile, compute, interferogram=np.complex64, coherence=np.float32, height=np.float32)
    correlation = speckle_correlation(reference, secondary)
    if sidelobes := far_sidelobes(reference, block):
        # Its speckle is correlated farther than can be measured.
        correlation = min(correlation, sidelobes.correlation, key=lambda each: independent_looks(each, block, sigmas))
    independent = independent_looks(correlation, block, sigmas)
    pair = None
    if reference.aperture and secondary.aperture:
        relative = None if sidelobes else relative_looks(given, common_band, len(correlation) // 2, block, sigmas)
        pair = Pair(reference.aperture, secondary.aperture, layers["height"], relative)
    return Interferogram(
        grid,
        layers["interferogram"],
        layers["coherence"],
        independent,
        pair,
        max(1.0, independent / independent_looks(correlation, block, None)),
        sidelobes.leakage(layers["interferogram"], independent) if sidelobes else None,
    )


def _sums(reference: Slc, secondary: Slc, window: Window, block: Shape, tile: Shape) -> Sums:
    """For a window of the interferogram. However wide its halo, the images are read about a `tile` at a time."""
    sums = Sums.empty(extent(window))
    down, across = (-(-size // max(round(size / side), 1)) for size, side in zip(extent(window), tile, strict=True))
    for part in windows(extent(window), (down, across)):
        rows, columns = (
            slice((outer.start + span.start) * size, (outer.start + span.stop) * size)
            for span, outer, size in zip(part, window, block, strict=True)
        )
        height = _require_same_surface(reference, secondary, (rows, columns))
        found = block_sums(reference.values[rows, columns], secondary.values[rows, columns], height, block)
        for total, values in zip(sums, found, strict=True):
            total[part] = values
    return sums


def require_partners(reference: Slc, secondary: Slc, *, any_carrier: bool = False) -> None:
    """Refuse images whose product would not be an interferogram."""
    _require_alike(reference, secondary, any_carrier, "")
    for window in windows(reference.grid.shape, (1024, 1024)):
        _require_same_surface(reference, secondary, window)


def _require_alike(reference: Slc, secondary: Slc, any_carrier: bool, mend: str) -> None:
    """In grid and carrier. `mend` is the advice for carriers that differ."""
    require_same_grid(reference.grid, secondary.grid, SAME_GRID)
    if reference.aperture is None or secondary.aperture is None:
        return
    doubt_corrections(reference.aperture, secondary.aperture)
    carriers = reference.aperture.carrier_frequency, secondary.aperture.carrier_frequency
    if not any_carrier and abs(carriers[0] - carriers[1]) > SAME_CARRIER:
        raise GeosarError(f"the carriers differ: {carriers[0] / 1e6:.9g} and {carriers[1] / 1e6:.9g} MHz{mend}")


def _require_same_surface(reference: Slc, secondary: Slc, window: Window) -> Array | None:
    """Returns the reference's height in the window, if it has one."""
    if reference.height is None:
        return None
    height = reference.height[window]
    if secondary.height is None or not (reference.aperture and secondary.aperture):
        return height
    other = secondary.height[window]
    if (height != other).any() and (apart := np.fmax.reduce(abs(height - other), axis=None)) > _SAME_SURFACE:
        raise GeosarError(
            f"the images were focused on surfaces up to {apart:.3g} m apart; focus both with the same --dem or --height"
        )
    return height


def _sigmas(grid: Grid, block: Shape, smooth: float) -> Sigmas:
    """The Gaussian's sigmas, in rows and columns of the interferogram's `grid`."""
    spacing = block if grid.crs is None else grid.spacing()
    down, across = (smooth / smoothing.FWHM_IN_SIGMAS / step for step in spacing)
    if down > grid.shape[0] or across > grid.shape[1]:
        raise GeosarError(f"a smoothing window of {smooth:g} is wider than the image")
    if max(down, across) < _NARROWEST_SIGMA:
        warn(f"a smoothing window of {smooth:g} is narrower than a pixel of the interferogram, and does little")
    return down, across


def phase_coherence(values: Sliceable) -> Sliceable:
    """A stand-in for a coherence that was not given: |⟨exp(jφ)⟩| along the fringes, over a Gaussian of 1.5 pixels."""
    shape, sigmas = (values.shape[0], values.shape[1]), (1.5, 1.5)

    def compute(part: Window) -> dict[str, Array]:
        window = overlap(widened(part, smoothing.reach(sigmas)), whole(shape))
        phasors = smoothing.unit_phasors(np.nan_to_num(values[window]))
        steadiness = abs(smoothing.follow_fringes(phasors, sigmas)) / np.maximum(blur(abs(phasors), sigmas), 1e-6)
        return {"coherence": np.where(phasors == 0, np.nan, np.minimum(steadiness, 1))[inside(part, window)]}

    tile = square_tile(shape, 160)
    by_tiles = tiled(shape, tile, compute, coherence=np.float32)["coherence"]

    def fetch(window: Window) -> Array:
        """A window that is no larger than a tile, but lies across several, is not worth computing them all."""
        straddles = any(part.start // side != (part.stop - 1) // side for part, side in zip(window, tile, strict=True))
        small = math.prod(extent(window)) <= math.prod(tile)
        return compute(window)["coherence"] if straddles and small else by_tiles[window]

    return Lazy(shape, np.float32, fetch, tile)
