"""The equivalent number of looks: how many independent samples stand behind a pixel of an interferogram.

Pixels that are finer than the resolution share their speckle. For an averaging window whose weights sum to one and
have the autocorrelation R, and images whose speckle has the correlation coefficients ρ₁ and ρ₂,

    L = 1 / Σ_Δ R(Δ)·|ρ₁(Δ)·ρ₂(Δ)|,

over the lags Δ in rows and columns. White speckle in a block of N pixels gives L = N.

ρ is measured in the middle of the images. Over a wide swath the resolution changes, and so does the band that two
passes share, and L follows them by the ρ of level ground: for a spectrum of the sides s₁ and s₂, with the power
densities W₁ and W₂ along them, |ρ(Δ)| = |Ŵ₁(s₁·Δ)·Ŵ₂(s₂·Δ)|, where the hat is a Fourier transform.
"""

import numpy as np

from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.raster import on_lattice
from geosar_cli.geometry.spectrum import Spectrum
from geosar_cli.geometry.windows import taper
from geosar_cli.insar import band, smoothing
from geosar_cli.insar.smoothing import Sigmas, block_sum, blur
from geosar_cli.runtime.tiles import (
    Array,
    Lazy,
    Shape,
    Window,
    central,
)

# These three are for speckle that is a few pixels wide. On a finer grid they grow with it.
_LAGS = 12  # pixels over which speckle is taken to correlate
_SAMPLE = 384  # pixels a side from which ρ is estimated, to about one part in as many
_LEVELLING_SIGMA = 8  # pixels: wider than the speckle, whose correlation must be left alone

_HALF_WIDTH = 1 / 8  # of the lags, within which |ρ₁·ρ₂| must fall to a half; they then span 3.5 nulls of a sinc
_SCALES = (1, 2, 4, 8, 16, 32)  # the last is for 100 pixels to a resolution cell
_LARGEST_SAMPLE = 1024  # pixels a side, which bounds the time

_NODES = 9  # along each axis of the grid, at which L is worked out; odd, so that one is in the middle
_UNIFORM = 0.02  # change of L over the grid that is not worth a map; it is 1 % of a sigma
_DENSITY_SAMPLES = 128  # along a side of the spectrum; its transform repeats after as many resolution cells
_TRANSFORM_SAMPLES = 4096  # 32 to a resolution cell


def speckle_correlation(reference: Slc, secondary: Slc) -> Array:
    """|ρ₁·ρ₂| (row lag, column lag), with zero lag in the middle, as far out as the speckle correlates."""
    for scale in _SCALES:
        lags = np.arange(-_LAGS * scale, _LAGS * scale + 1)
        correlation = abs(_autocorrelation(reference, lags, scale) * _autocorrelation(secondary, lags, scale))
        if abs(lags[np.argwhere(correlation > 0.5)]).max(initial=0) <= _HALF_WIDTH * lags[-1]:
            break
    # What stands at the longest lags is the estimate's own noise.
    return correlation - np.median(np.concatenate([correlation[[0, -1]].ravel(), correlation[:, [0, -1]].ravel()]))


def independent_looks(correlation: Array, block: Shape, sigmas: Sigmas | None) -> float:
    """L, at least 1, for a `block` of pixels, and then `follow_fringes` with `sigmas` in blocks, if any."""
    return float(max(1, 1 / np.sum(_window_correlation(len(correlation) // 2, block, sigmas) * correlation)))


def relative_looks(
    images: tuple[Slc, Slc], common_band: bool, reach: int, block: Shape, sigmas: Sigmas | None
) -> Lazy | None:
    """L at each pixel of the interferogram over L in the middle, or None if it hardly varies.

    The `images` are as they were before any `common_band` filter, and their speckle correlates over `reach` pixels.
    """
    passes = [image.aperture for image in images if image.aperture and not image.partners]
    if len(passes) < 2 or not images[0].grid.crs or max(each.turn for each in passes) > band.STRAIGHT:
        return None
    tapers = [each.window for each in passes]
    if common_band and band.bands_differ(*images):
        tapers = ["none", "none"]
    spectra = list(zip(*(band.level_spectra(image, _NODES) for image in images), strict=True))
    areas = np.array([first.area * _overlap(first, second, common_band) for first, second in spectra])
    if not np.isfinite(areas).all() or abs(areas - areas[len(areas) // 2]).max() <= _UNIFORM * areas[len(areas) // 2]:
        return None
    window, lags = _window_correlation(reach, block, sigmas), np.mgrid[-reach : reach + 1, -reach : reach + 1]

    def looks(first: Spectrum, second: Spectrum) -> float:
        if common_band:
            correlation = _shared_correlation(first, second, tapers, lags) ** 2
        else:
            correlation = _own_correlation(first, tapers[0], lags) * _own_correlation(second, tapers[1], lags)
        return float(max(1, 1 / np.sum(window * correlation)))

    nodes = np.array([looks(*both) for both in spectra], np.float32).reshape(_NODES, _NODES)
    nodes /= nodes[_NODES // 2, _NODES // 2]
    if abs(nodes - 1).max() <= _UNIFORM:
        return None
    shape = images[0].grid.shape

    def fetch(part: Window) -> Array:
        rows, columns = (
            ((np.arange(span.start, span.stop) + 0.5) * side - 0.5) * (_NODES - 1) / max(size - 1, 1)
            for span, side, size in zip(part, block, shape, strict=True)
        )
        return on_lattice(nodes, rows, columns)

    return Lazy((shape[0] // block[0], shape[1] // block[1]), np.float32, fetch)


def _overlap(first: Spectrum, second: Spectrum, common_band: bool) -> float:
    """About the share of the first spectrum that is kept."""
    shift, sizes = band.shift_and_size(first, second)
    return float(np.maximum((1 + sizes) / 2 - abs(shift), 0).prod()) if common_band else 1.0


def _own_correlation(spectrum: Spectrum, window: str, lags: Array) -> Array:
    """|ρ| of one pass at `lags` (2, row, column)."""
    places = (np.arange(_DENSITY_SAMPLES) + 0.5) / _DENSITY_SAMPLES - 0.5
    return np.prod([_transform(taper(window, places) ** 2, side, lags) for side in spectrum.sides], axis=0)


def _shared_correlation(first: Spectrum, second: Spectrum, windows: list[str], lags: Array) -> Array:
    """|ρ| of either pass after the common-band filter, which gives each the other's window too."""
    correlation = np.ones(lags.shape[1:])
    for side, shift, size in zip(second.sides, *band.shift_and_size(first, second), strict=True):
        low, high = max(shift - size / 2, -0.5), min(shift + size / 2, 0.5)
        if high > low:
            places = low + (high - low) * (np.arange(_DENSITY_SAMPLES) + 0.5) / _DENSITY_SAMPLES
            density = (taper(windows[0], (places - shift) / size) * taper(windows[1], places)) ** 2
            correlation *= _transform(density, (high - low) * side, lags)
    return correlation


def _transform(density: Array, side: Array, lags: Array) -> Array:
    """|Ŵ(side·Δ)| over Ŵ(0), for a `density` that is sampled evenly along the `side` (2,), in cycles a pixel."""
    table = abs(np.fft.rfft(density, _TRANSFORM_SAMPLES))
    cells = np.arange(len(table)) * _DENSITY_SAMPLES / _TRANSFORM_SAMPLES
    return np.interp(abs(np.tensordot(side, lags, 1)), cells, table / table[0], right=0)


def _window_correlation(reach: int, block: Shape, sigmas: Sigmas | None) -> Array:
    """R at lags of up to `reach` pixels, from the window's response on a frequency axis fine enough to hold it."""
    lags = np.arange(-reach, reach + 1)
    sizes = [len(lags) + 2 * size * (1 + (smoothing.reach(sigmas)[k] if sigmas else 0)) for k, size in enumerate(block)]
    axes = [np.fft.fftfreq(min(size, 4096)) for size in sizes]
    response = np.multiply.outer(*(np.sinc(f * size) / np.sinc(f) for f, size in zip(axes, block, strict=True)))
    if sigmas:
        response *= smoothing.transfer(sigmas, axes[0] * block[0], axes[1] * block[1])
    down, across = (np.cos(2 * np.pi * np.multiply.outer(lags, f)) / len(f) for f in axes)
    return down @ response**2 @ across.T


def _autocorrelation(image: Slc, lags: Array, scale: int) -> Array:
    """Of the speckle in the middle of the image, or white if nothing is there."""
    window = central(image.grid.shape, min(_SAMPLE * scale, _LARGEST_SAMPLE))
    values = np.nan_to_num(image.values[window] * image.carrier(window).conj())
    # Levelled, so that a few bright points do not stand for the whole.
    values /= np.sqrt(_level(abs(values) ** 2, scale)) + np.finfo(np.float32).tiny
    power = abs(np.fft.fft2(values.astype(complex), np.add(values.shape, 2 * lags[-1]).tolist())) ** 2
    correlation = np.fft.ifft2(power if power.any() else power + 1)
    return correlation[np.ix_(lags, lags)] / correlation[0, 0]


def _level(power: Array, scale: int) -> Array:
    """The mean power around each pixel. It is smooth, so it is found in blocks of `scale` pixels a side."""
    blocks = block_sum(np.pad(power, [(0, -size % scale) for size in power.shape]), (scale, scale))
    level = blur(blocks, (_LEVELLING_SIGMA, _LEVELLING_SIGMA))
    return level.repeat(scale, 0).repeat(scale, 1)[: power.shape[0], : power.shape[1]]
