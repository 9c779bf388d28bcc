"""Sub-pixel offsets between two images, by normalised cross-correlation of their amplitudes.

An offset Δ is where a feature stands in the secondary less where it stands in the reference, in rows and columns.
For the oversampled amplitudes A and B of a patch, over the pixels that both have,

    ρ(Δ) = cov(A(x), B(x + Δ)) / √(var A · var B).

Its peak is placed between the samples by a quadratic through the 3 × 3 around it.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import fft

from geosar_cli.runtime.capacity import parallel
from geosar_cli.runtime.tiles import Array, Shape, Window, widened

Reader = Callable[[Window], Array]

_OVERSAMPLING = 4  # before detection, which doubles the band
_SEARCH = 8  # pixels either side of the coarse offset
_GUARD = 4  # pixels spoilt by the wrap of the oversampling
MOST_PATCHES = 16  # along each axis, which bounds the time
_SIGNIFICANCE = 5.0  # of a peak, in standard deviations of the rest of its correlation, which chance seldom reaches
_SURE_PEAK = 0.6  # a correlation that is accepted anyway, since structure in the scene widens the rest
_MAD_TO_SIGMA = 1.4826  # for Gaussian noise
# Empirical: laxer values measure nearer to voids and edges, from fewer pixels.
_MOST_VOID_TEMPLATE, _MOST_VOID_AREA = 0.5, 0.7  # shares without data
_LEAST_SHARED = 0.25  # of the template, that must meet data at a lag
_LONGEST_STEP = 1.5  # samples; a vertex beyond the 3 × 3 that gave it is no peak


def coarse_offset(reference: Array, secondary: Array) -> Shape:
    """Whole pixels, up to a third of the size, between two pieces taken from the same window."""
    pieces = []
    for values in (reference, secondary):
        root = np.sqrt(abs(values))
        pieces.append(np.nan_to_num(root - np.nanmean(root)) if np.isfinite(root).any() else np.zeros(root.shape))
    reach = [size // 3 for size in reference.shape]
    size = [fft.next_fast_len(length + most, real=True) for length, most in zip(reference.shape, reach, strict=True)]
    correlation = fft.irfft2(fft.rfft2(pieces[1], size) * fft.rfft2(pieces[0], size).conj(), size)
    correlation = np.roll(correlation, reach, (0, 1))[: 2 * reach[0] + 1, : 2 * reach[1] + 1]
    row, column = np.unravel_index(np.argmax(correlation), correlation.shape)
    return int(row) - reach[0], int(column) - reach[1]


def measure_offsets(
    reference: Reader, secondary: Reader, shape: Shape, coarse: Shape, patch: int, most: int = MOST_PATCHES
) -> Array:
    """(patch, 5): row, column, row offset, column offset and ρ; the last three are NaN without a clear peak.

    Parameters
    ----------
    reference, secondary : give a window of each image at baseband
    shape : of the reference
    coarse : the offset in whole pixels, around which to search
    patch : pixels a side; less if the images share too little
    most : patches along each axis
    """
    starts = []
    size = max(8, min(patch, *((length - abs(shift)) // 2 for length, shift in zip(shape, coarse, strict=True))))
    for length, shift in zip(shape, coarse, strict=True):
        first, last = max(0, -shift), max(length - size - max(0, shift), 0)
        count = min(most, 1 + 2 * max(last - first, 0) // size)
        starts.append(np.linspace(first, last, count).round().astype(int).tolist())

    def measure(corner: Shape) -> list[float]:
        window = (slice(corner[0], corner[0] + size), slice(corner[1], corner[1] + size))
        rows, columns = (slice(part.start + k, part.stop + k) for part, k in zip(window, coarse, strict=True))
        template = _amplitude(reference(widened(window, _GUARD)))
        area = _amplitude(secondary(widened((rows, columns), _GUARD + _SEARCH)))
        down, across, peak = _match(template, area)
        return [corner[0] + (size - 1) / 2, corner[1] + (size - 1) / 2, coarse[0] + down, coarse[1] + across, peak]

    return np.array(parallel(measure, [(row, column) for row in starts[0] for column in starts[1]]))


def _amplitude(values: Array) -> Array:
    """Oversampled, without its guard, and NaN where there are no data."""
    void = ~np.isfinite(values) | (values == 0)
    down, across = map(_oversampler, values.shape)
    fine = abs(down @ np.where(void, 0, values).astype(np.complex64) @ across.T)
    if void.any():
        fine[void[_GUARD:-_GUARD, _GUARD:-_GUARD].repeat(_OVERSAMPLING, 0).repeat(_OVERSAMPLING, 1)] = np.nan
    return fine


@cache
def _oversampler(count: int) -> Array:
    """Fourier interpolation as a matrix (fine, coarse)."""
    places = np.arange(_GUARD * _OVERSAMPLING, (count - _GUARD) * _OVERSAMPLING) / _OVERSAMPLING
    frequency = np.fft.fftfreq(count)
    waves = np.exp(2j * np.pi * np.outer(places, frequency)) @ np.exp(
        -2j * np.pi * np.outer(frequency, np.arange(count))
    )
    return (waves.real / count).astype(np.complex64)


def _powers(values: Array) -> Array:
    """The 0th, 1st and 2nd power of the amplitude about its mean, with zero for no data."""
    known = np.isfinite(values)
    scaled = np.where(known, values / values[known].mean() - 1, 0)
    return np.array([known, scaled, scaled * scaled], np.float32)


def _match(template: Array, area: Array) -> tuple[float, float, float]:
    """The offset and height of the peak of the normalised correlation, over the pixels that both have."""
    nothing = (math.nan, math.nan, math.nan)
    if np.isnan(template).mean() > _MOST_VOID_TEMPLATE or np.isnan(area).mean() > _MOST_VOID_AREA:
        return nothing
    lags = 2 * _SEARCH * _OVERSAMPLING + 1
    size = [fft.next_fast_len(length, real=True) for length in area.shape]
    ours, theirs = (fft.rfft2(_powers(values), size) for values in (template, area))

    def summed(first: int, second: int) -> Array:
        rows = fft.ifft(ours[first].conj() * theirs[second], axis=0)[:lags]
        return fft.irfft(rows, size[1])[:, :lags].astype(float)

    count = np.maximum(summed(0, 0), 1)
    ours_sum, theirs_sum = summed(1, 0), summed(0, 1)
    spread = (summed(2, 0) - ours_sum**2 / count) * (summed(0, 2) - theirs_sum**2 / count)
    correlation = (summed(1, 1) - ours_sum * theirs_sum / count) / np.sqrt(np.maximum(spread, 1e-6))
    correlation[count < _LEAST_SHARED * template.size] = 0
    row, column = map(int, np.unravel_index(np.argmax(correlation), correlation.shape))
    floor = np.median(correlation)
    noise = _MAD_TO_SIGMA * np.median(abs(correlation - floor))
    clear = correlation[row, column] > min(floor + _SIGNIFICANCE * noise, _SURE_PEAK)
    if not (0 < row < lags - 1 and 0 < column < lags - 1 and clear):
        return nothing
    near = correlation[row - 1 : row + 2, column - 1 : column + 2]
    mixed = (near[2, 2] - near[2, 0] - near[0, 2] + near[0, 0]) / 4
    curvature = [[near[:, 1] @ [1, -2, 1], mixed], [mixed, near[1] @ [1, -2, 1]]]
    step = -np.linalg.lstsq(curvature, [(near[2, 1] - near[0, 1]) / 2, (near[1, 2] - near[1, 0]) / 2])[0]
    down, across = (np.array([row, column]) + step) / _OVERSAMPLING - _SEARCH
    return (down, across, float(near[1, 1])) if abs(step).max() < _LONGEST_STEP else nothing
