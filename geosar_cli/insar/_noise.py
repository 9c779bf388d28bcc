"""Where an interferogram is only noise.

An estimated coherence is never zero. Over L looks of noise its mean is

    γ₀ = Γ(L)·Γ(3/2) / Γ(L + ½),

which is 0.3 for nine. A window is taken for noise if its mean coherence is no more than that, with a margin.

Without smoothing, L may be a guess, and the coherence may come from a wider window, or from the phase itself. But
there the phase is a second witness. For unit phasors u and the N pixels of a window, each of four lags d gives

    T = |Σ u(x + d)·conj(u(x))|² / N,

which is exponential with a mean of one for noise, and near N for any steady fringe. Rough terrain has no steady
fringe either, but unlike noise it has few residues. Smoothing along the fringes makes steady fringes out of noise, so
after much of it only the coherence is asked.

A pixel is noise if any window that holds it is. So the verdict reaches up to the edge of good ground, and a window
of noise that passes by chance is covered by its neighbours.
"""

import math

import numpy as np
from scipy import ndimage

from geosar_cli.insar.smoothing import block_sum
from geosar_cli.runtime.tiles import Array, central

_CELLS = 7  # along a side of a window, which moves a cell at a time
_CELL = 3  # samples along a side of a cell; larger windows see fainter fringes, and miss narrower noise
_LEAST_FILL = 0.25  # of a window, that must have data for a verdict
_LAGS = ((0, 2), (2, 0), (2, 2), (2, -2))  # samples; next neighbours may share their speckle
_STEADY = 8.0  # of ΣT, which noise passes in 4 % of the windows
_RESIDUES = 0.1  # to an independent sample, at least; white noise has a third
_SURE = 0.5  # coherence below which the phase has the last word; noise has 0.36 when that is judged from the phase
_MOSTLY = 0.7  # of the windows; if the phase is noise in so many, a coherence that says otherwise is not believed

_SMOOTHED = 1.2  # pixels to a smoothing window, from which it raises the coherence of noise
_WIDELY_SMOOTHED = 5  # and from which the phase is no witness
# Measured on noise: `follow_fringes` fits it, and so gives 1.55·γ₀(L + 1.5) at most, with a scatter of 0.27 of that.
_FITTED_GAIN, _FITTED_LOOKS = 1.55, 1.5
_MARGIN = 0.5  # of γ₀, over the root of a window's independent estimates: about two standard errors
_ESTIMATES = 4  # smoothing windows along a side of a window, at least

_FARTHEST = 16  # pixels over which the amplitude's speckle is followed
_LEVELLED = 0.9  # of its structure function at twice the lag, at which it has stopped rising


def noise_coherence(looks: float, pixels_per_window: float = 1.0) -> float:
    """The mean coherence that pure noise is given."""
    gain, looks = (_FITTED_GAIN, looks + _FITTED_LOOKS) if pixels_per_window > _SMOOTHED else (1, looks)
    return gain * math.exp(math.lgamma(looks) + math.lgamma(1.5) - math.lgamma(looks + 0.5))


def find_noise(values: Array, coherence: Array, valid: Array, looks: float, pixels_per_window: float) -> Array:
    """Which `valid` pixels (rows, columns) of a complex interferogram cannot be told from noise."""
    smoothed = pixels_per_window > _WIDELY_SMOOTHED
    step = 1 if smoothed else _speckle_width(values, valid)
    cell = max(_CELL, math.ceil(_ESTIMATES * math.sqrt(pixels_per_window) / _CELLS))
    kept = valid[::step, ::step]
    count = _window_sums(kept.astype(np.float32), cell)
    mean = _window_sums(np.where(kept, coherence[::step, ::step], 0), cell) / np.maximum(count, 1)
    judged = count >= max(_LEAST_FILL * min((_CELLS * cell) ** 2, kept.size), _CELLS**2)
    margin = _MARGIN / np.sqrt(np.maximum(count / pixels_per_window, 1))
    ceiling = noise_coherence(looks, pixels_per_window) * (1 + margin)
    if smoothed:
        # Beside noise, a window must pass twice the margin.
        doubtful = judged & (mean < ceiling * (1 + margin))
        noisy = ndimage.binary_dilation(judged & (mean < ceiling), iterations=_CELLS, mask=doubtful)
    else:
        noisy = judged & (_steadiness(values[::step, ::step], kept, cell) < _STEADY)
        if noisy.any():
            noisy &= _window_sums(_residues(values, valid, step), cell) > _RESIDUES * count
        if noisy.sum() < _MOSTLY * judged.sum():
            noisy &= mean < np.maximum(ceiling, _SURE)
    if not noisy.any():
        return np.zeros_like(valid)
    rows, columns = (np.arange(size) // (step * cell) for size in valid.shape)
    return valid & ndimage.maximum_filter(noisy, _CELLS)[np.ix_(rows, columns)]


def _window_sums(values: Array, cell: int) -> Array:
    """Over the window around each cell; at the image's edge, over the nearest whole window."""
    sums = block_sum(np.pad(values, [(0, -size % cell) for size in values.shape]), (cell, cell))
    for axis, size in enumerate(sums.shape):
        middles = np.clip(np.arange(size), min(_CELLS // 2, size // 2), max(size - 1 - _CELLS // 2, size // 2))
        sums = ndimage.correlate1d(sums, np.ones(_CELLS), axis, mode="constant").take(middles, axis)
    return sums


def _steadiness(values: Array, valid: Array, cell: int) -> Array:
    """ΣT over the lags, for each window."""
    phasors = np.divide(values, abs(values), out=np.zeros_like(values), where=valid)
    (rows, columns), wider, total = phasors.shape, np.pad(phasors, 2), np.zeros(())
    for down, across in _LAGS:
        products = wider[2 + down :, 2 + across :][:rows, :columns] * phasors.conj()
        pairs = _window_sums((products != 0).astype(np.float32), cell)
        total = total + abs(_window_sums(products, cell)) ** 2 / np.maximum(pairs, 1)
    return total


def _residues(values: Array, valid: Array, step: int) -> Array:
    """How many loops of four pixels do not close, in each square of `step` pixels a side."""
    phase = np.where(valid, np.angle(values), np.nan)
    down, across = (np.round(np.diff(phase, axis=axis) / (2 * np.pi)) for axis in range(2))
    open_loops = abs(np.diff(down, axis=1) - np.diff(across, axis=0)) > 0.5
    return block_sum(np.pad(open_loops, [(0, 1 + -size % step) for size in valid.shape]), (step, step))


def _speckle_width(values: Array, valid: Array) -> int:
    """Pixels between independent samples, on a grid finer than the resolution or after a filter.

    It is the lag at which the mean square difference of ln|z| stops rising. If it never does, that is the scene's
    texture and not speckle.
    """
    middle = central((values.shape[0], values.shape[1]), 256)
    if not valid[middle].any():
        return 1
    level = np.ma.array(np.log(abs(np.where(valid[middle], values[middle], 1))), mask=~valid[middle])

    def spread(lines: Array, lag: int) -> float:
        return float(np.ma.filled(np.ma.mean((lines[lag:] - lines[:-lag]) ** 2), 0))

    def width(lines: Array) -> int:
        lags = range(1, min(_FARTHEST, len(lines) // 4) + 1)
        return next((lag for lag in lags if spread(lines, lag) >= _LEVELLED * spread(lines, 2 * lag) - 1e-6), 1)

    return max(width(level), width(level.T))
