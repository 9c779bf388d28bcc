"""The equivalent number of looks: how many independent samples stand behind a pixel of an interferogram.

Pixels that are finer than the resolution share their speckle. For an averaging window whose weights sum to one and
have the autocorrelation R, and images whose speckle has the correlation coefficients ρ₁ and ρ₂,

    L = 1 / Σ_Δ R(Δ)·|ρ₁(Δ)·ρ₂(Δ)|,

over the lags Δ in rows and columns. White speckle in a block of N pixels gives L = N.
"""

import numpy as np

from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar import smoothing
from geosar_cli.insar.smoothing import Sigmas, block_sum, blur
from geosar_cli.runtime.tiles import (
    Array,
    Shape,
    central,
)

# These three are for speckle that is a few pixels wide. On a finer grid they grow with it.
_LAGS = 12  # pixels over which speckle is taken to correlate
_SAMPLE = 384  # pixels a side from which ρ is estimated, to about one part in as many
_LEVELLING_SIGMA = 8  # pixels: wider than the speckle, whose correlation must be left alone

_HALF_WIDTH = 1 / 8  # of the lags, within which |ρ₁·ρ₂| must fall to a half; they then span 3.5 nulls of a sinc
_SCALES = (1, 2, 4, 8, 16, 32)  # the last is for 100 pixels to a resolution cell
_LARGEST_SAMPLE = 1024  # pixels a side, which bounds the time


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
    lags = np.arange(len(correlation)) - len(correlation) // 2
    # The window's autocorrelation, from its response on a frequency axis fine enough to hold it.
    sizes = [len(lags) + 2 * size * (1 + (smoothing.reach(sigmas)[k] if sigmas else 0)) for k, size in enumerate(block)]
    axes = [np.fft.fftfreq(min(size, 4096)) for size in sizes]
    response = np.multiply.outer(*(np.sinc(f * size) / np.sinc(f) for f, size in zip(axes, block, strict=True)))
    if sigmas:
        response *= smoothing.transfer(sigmas, axes[0] * block[0], axes[1] * block[1])
    down, across = (np.cos(2 * np.pi * np.multiply.outer(lags, f)) / len(f) for f in axes)
    return float(max(1, 1 / np.sum(down @ response**2 @ across.T * correlation)))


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
