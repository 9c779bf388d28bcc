"""The equivalent number of looks: how many independent samples stand behind a pixel of an interferogram.

Pixels that are finer than the resolution share their speckle. For an averaging window whose weights sum to one and
have the autocorrelation R, and images whose speckle has the correlation coefficients ρ₁ and ρ₂,

    L = 1 / Σ_Δ R(Δ)·|ρ₁(Δ)·ρ₂(Δ)|,

over the lags Δ in rows and columns. White speckle in a block of N pixels gives L = N.
"""

import numpy as np

from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar import smoothing
from geosar_cli.insar.smoothing import Sigmas, blur
from geosar_cli.runtime.tiles import (
    Array,
    Shape,
    central,
)

_LAGS = 12  # pixels over which speckle is taken to correlate; on a grid so fine that it does further, L is too high
_SAMPLE = 384  # pixels a side from which ρ is estimated, to about one part in as many
_LEVELLING_SIGMAS = (8, 8)  # pixels: wider than the speckle, whose correlation must be left alone


def speckle_correlation(reference: Slc, secondary: Slc) -> Array:
    """|ρ₁·ρ₂| (row lag, column lag), with zero lag in the middle."""
    lags = np.arange(-_LAGS, _LAGS + 1)
    correlation = abs(_autocorrelation(reference, lags) * _autocorrelation(secondary, lags))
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


def _autocorrelation(image: Slc, lags: Array) -> Array:
    """Of the speckle in the middle of the image, or white if nothing is there."""
    window = central(image.grid.shape, _SAMPLE)
    values = np.nan_to_num(image.values[window] * image.carrier(window).conj())
    # Levelled, so that a few bright points do not stand for the whole.
    values /= np.sqrt(blur(abs(values) ** 2, _LEVELLING_SIGMAS)) + np.finfo(np.float32).tiny
    power = abs(np.fft.fft2(values.astype(complex), np.add(values.shape, 2 * _LAGS).tolist())) ** 2
    correlation = np.fft.ifft2(power if power.any() else power + 1)
    return correlation[np.ix_(lags, lags)] / correlation[0, 0]
