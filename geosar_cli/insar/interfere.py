"""Interferograms and their coherence."""

import numpy as np
from scipy import ndimage

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.grid import Grid, require_same_grid
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar import smoothing
from geosar_cli.insar.band import keep_common_band
from geosar_cli.insar.products import Interferogram, Pair
from geosar_cli.insar.smoothing import Sigmas, block_sum, blur
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import (
    Array,
    Shape,
    Sliceable,
    Window,
    central,
    inside,
    overlap,
    square_tile,
    tiled,
    whole,
    widened,
    windows,
)

_FEWEST_PIXELS = 9  # behind a coherence
_LAGS = 12  # over which neighbouring pixels are taken to correlate


def form_interferogram(
    reference: Slc, secondary: Slc, *, looks: int | Shape = 3, smooth: float = 0.0, common_band: bool = False
) -> Interferogram:
    """The mean of reference × conj(secondary) over blocks of `looks` pixels a side, or (rows, columns).

    `smooth` is the full width at half maximum of a further Gaussian that follows the fringes, in metres,
    or in pixels for images without georeferencing. Coherence is estimated over the same window, widened
    to 3 × 3 output pixels if it would hold fewer than nine of the input's.
    """
    require_partners(reference, secondary)
    block = (looks, looks) if isinstance(looks, int) else looks
    grid = reference.grid.coarsened(block)
    if not min(grid.shape):
        raise GeosarError(f"{block[0]} × {block[1]} looks exceed the image of {reference.grid}")
    if common_band:
        reference, secondary = keep_common_band(reference, secondary)
    sigmas = _sigmas(grid, block, smooth) if smooth else None
    width = np.prod(block) * (max(1, 4 * np.pi * np.prod(sigmas)) if sigmas else 1)
    halo = smoothing.reach(sigmas) if sigmas else (1, 1)

    def compute(part: Window) -> dict[str, Array]:
        window = overlap(widened(part, halo), whole(grid.shape))
        rows, columns = (slice(span.start * size, span.stop * size) for span, size in zip(window, block, strict=True))
        first, second = reference.values[rows, columns], secondary.values[rows, columns]
        valid = np.isfinite(first) & np.isfinite(second)
        first, second = np.where(valid, first, 0), np.where(valid, second, 0)
        product = block_sum(first * second.conj(), block)
        powers = [block_sum(each.real**2 + each.imag**2, block) for each in (first, second)]
        count = block_sum(valid.astype(np.float32), block)
        empty = (powers[0] == 0) | (powers[1] == 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            layers = {}
            if reference.height is not None:
                height = np.where(valid, reference.height[rows, columns], 0)
                layers["height"] = block_sum(height, block) / count
            if sigmas:
                product = smoothing.follow_fringes(product, sigmas)
                *powers, count = (blur(each, sigmas) for each in (*powers, count))
            layers["interferogram"] = product / count
            if width < _FEWEST_PIXELS:
                product, *powers = (
                    ndimage.correlate(each, np.ones((3, 3)), mode="constant") for each in (product, *powers)
                )
            layers["coherence"] = np.minimum(abs(product) / np.sqrt(powers[0]) / np.sqrt(powers[1]), 1)
        blanks = {"interferogram": complex(np.nan, np.nan)}
        return {
            name: np.where(empty, blanks.get(name, np.nan), values)[inside(part, window)]
            for name, values in layers.items()
        }

    tile = square_tile(grid.shape, 160 * block[0] * block[1], max(32, 2048 // max(block)))
    layers = tiled(grid.shape, tile, compute, interferogram=np.complex64, coherence=np.float32, height=np.float32)
    pair = None
    if reference.aperture and secondary.aperture:
        pair = Pair(reference.aperture, secondary.aperture, layers["height"])
    correlation = _speckle_correlation(reference, secondary)
    independent = _independent_looks(correlation, block, sigmas)
    return Interferogram(
        grid,
        layers["interferogram"],
        layers["coherence"],
        independent,
        pair,
        max(1.0, independent / _independent_looks(correlation, block, None)),
    )


def require_partners(reference: Slc, secondary: Slc) -> None:
    """Refuse images whose product would not be an interferogram."""
    require_same_grid(reference.grid, secondary.grid, "focus both with the same --grid or mission, or coregister them")
    if reference.aperture is None or secondary.aperture is None:
        return
    carriers = reference.aperture.carrier_frequency, secondary.aperture.carrier_frequency
    if abs(carriers[0] - carriers[1]) > 1e-3:
        raise GeosarError(f"the carriers differ: {carriers[0] / 1e6:.9g} and {carriers[1] / 1e6:.9g} MHz")
    if reference.height is not None and secondary.height is not None:
        for window in windows(reference.grid.shape, (1024, 1024)):
            if (apart := np.fmax.reduce(abs(reference.height[window] - secondary.height[window]), axis=None)) > 1e-4:
                raise GeosarError(
                    f"the images were focused on surfaces up to {apart:.3g} m apart; focus both with the same "
                    "--dem or --height"
                )


def _sigmas(grid: Grid, block: Shape, smooth: float) -> Sigmas:
    spacing = block if grid.crs is None else grid.spacing()
    down, across = (smooth / smoothing.FWHM_IN_SIGMAS / step for step in spacing)
    if down > grid.shape[0] or across > grid.shape[1]:
        raise GeosarError(f"a smoothing window of {smooth:g} is wider than the image")
    if max(down, across) < 0.3:
        warn(f"a smoothing window of {smooth:g} is narrower than a pixel of the interferogram, and does little")
    return down, across


def _speckle_correlation(reference: Slc, secondary: Slc) -> Array:
    """How the product of the images correlates with itself, by lag."""
    lags = np.arange(-_LAGS, _LAGS + 1)
    correlation = abs(_autocorrelation(reference, lags) * _autocorrelation(secondary, lags))
    # What stands at the longest lags is the estimate's own noise.
    return correlation - np.median(np.concatenate([correlation[[0, -1]].ravel(), correlation[:, [0, -1]].ravel()]))


def _independent_looks(correlation: Array, block: Shape, sigmas: Sigmas | None) -> float:
    """The averaging window's size, over the area in which the speckle is correlated."""
    lags = np.arange(-_LAGS, _LAGS + 1)
    # The window's autocorrelation, from its response on a frequency axis fine enough to hold it.
    sizes = [
        2 * _LAGS + 1 + 2 * size * (1 + (smoothing.reach(sigmas)[k] if sigmas else 0)) for k, size in enumerate(block)
    ]
    axes = [np.fft.fftfreq(min(size, 4096)) for size in sizes]
    response = np.multiply.outer(*(np.sinc(f * size) / np.sinc(f) for f, size in zip(axes, block, strict=True)))
    if sigmas:
        response *= smoothing.transfer(sigmas, axes[0] * block[0], axes[1] * block[1])
    down, across = (np.cos(2 * np.pi * np.multiply.outer(lags, f)) / len(f) for f in axes)
    return float(max(1, 1 / np.sum(down @ response**2 @ across.T * correlation)))


def _autocorrelation(image: Slc, lags: Array) -> Array:
    """Of the speckle in the middle of the image, or white if nothing is there."""
    window = central(image.grid.shape, 384)
    values = np.nan_to_num(image.values[window] * image.carrier(window).conj())
    # Levelled, so that a few bright points do not stand for the whole.
    values /= np.sqrt(blur(abs(values) ** 2, (8, 8))) + np.finfo(np.float32).tiny
    power = abs(np.fft.fft2(values.astype(complex), np.add(values.shape, 2 * _LAGS).tolist())) ** 2
    correlation = np.fft.ifft2(power if power.any() else power + 1)
    return correlation[np.ix_(lags, lags)] / correlation[0, 0]


def phase_coherence(values: Sliceable) -> Sliceable:
    """A stand-in for the coherence of an interferogram that comes without one: the steadiness of its phase."""
    shape, sigmas = (values.shape[0], values.shape[1]), (1.5, 1.5)

    def compute(part: Window) -> dict[str, Array]:
        window = overlap(widened(part, smoothing.reach(sigmas)), whole(shape))
        phasors = smoothing.unit_phasors(np.nan_to_num(values[window]))
        steadiness = abs(smoothing.follow_fringes(phasors, sigmas)) / np.maximum(blur(abs(phasors), sigmas), 1e-6)
        return {"coherence": np.where(phasors == 0, np.nan, np.minimum(steadiness, 1))[inside(part, window)]}

    return tiled(shape, square_tile(shape, 160), compute, coherence=np.float32)["coherence"]
