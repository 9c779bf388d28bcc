"""Sinc interpolation of complex images at baseband.

    I(r, c) = Σ_m Σ_n I[m, n]·h(r − m)·h(c − n),

in pixels, where h is a sinc under a Kaiser window, scaled so that its taps sum to one. Where the places are the pixels
themselves, smoothly displaced, the two sums are taken in turn over the whole image, for 2N taps a pixel instead of N².
"""

import math
from functools import cache

import numpy as np

from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import standalone
from geosar_cli.runtime.simd import LANES, doubled, load, repeat, total
from geosar_cli.runtime.tiles import Array

_PHASES = 1024  # tabulated positions between two pixels; the nearest is at most 0.0005 pixels off
# An image fills its band if its mean power beyond _BAND_EDGE cycles a pixel, which sixteen taps do not pass
# faithfully, exceeds _EDGE_POWER of the whole's.
_BAND_EDGE, _EDGE_POWER = 0.44, 0.1
_SHORT_BETA, _LONG_BETA = 6.0, 3.0  # of Kaiser's window; the long kernel trades ripple for a sharper edge


def interpolate(values: Array, rows: Array, columns: Array, taps: int = 16, beta: float | None = None) -> Array:
    """A baseband image at fractional pixels. Voids count as zero, and give NaN where they are nearest.

    Sixteen taps are good to -60 dB on three quarters of the band; `taps` is a multiple of eight.
    `beta` is of Kaiser's window, and by default suits sixteen or sixty-four.
    """
    source = np.pad(np.nan_to_num(values).astype(np.complex64), taps)
    valid = np.isfinite(values)
    down, across = (np.ascontiguousarray(each, float).ravel() for each in np.broadcast_arrays(rows, columns))
    out = np.empty(len(down), np.complex64)
    table = _table(taps, beta or (_SHORT_BETA if taps <= 16 else _LONG_BETA))
    parallel(
        lambda part: _interpolate(source, valid, down[part], across[part], table, out[part]), spans(len(out), 2**15)
    )
    return out.reshape(np.broadcast_shapes(rows.shape, columns.shape))


def displaced(values: Array, down: Array, across: Array, margin: int, taps: int) -> Array:
    """A baseband image at smoothly displaced pixels, with voids as in `interpolate`. `values` may be overwritten.

    Parameters
    ----------
    values : (m + 2·margin, n + more) the image
    down, across : (m + 2·margin, n) the offsets, in pixels, of each pixel of the result and of a margin of rows
        either side. They must lead to places that are at least half of `taps` inside `values`
    margin : rows
    taps : a multiple of eight
    """
    table, values = _table(taps, _SHORT_BETA if taps <= 16 else _LONG_BETA), np.ascontiguousarray(values, np.complex64)
    valid = np.isfinite(values)
    if not valid.all():
        values[~valid] = 0
    # A row of `values` ends up `down` rows away, and so must be moved across by the offset that holds there.
    slid = np.gradient(across, axis=0)
    slid *= -down
    slid += across
    for offsets, first in ((slid, 0), (np.ascontiguousarray(down[margin:-margin].T), margin)):
        turned = np.empty(offsets.shape[::-1], np.complex64), np.empty(offsets.shape[::-1], bool)
        _along_rows(values, valid, offsets, first, table, *turned)
        values, valid = turned
    if not valid.all():
        values[~valid] = complex(np.nan, np.nan)
    return values


def taps_for(values: Array) -> int:
    """Sixteen, or sixty-four if this piece of a baseband image has power up to the Nyquist frequency."""
    power = abs(np.fft.fft2(np.nan_to_num(values))) ** 2
    for profile in (power.sum(axis=1), power.sum(axis=0)):
        edge = abs(np.fft.fftfreq(len(profile))) > _BAND_EDGE
        if edge.any() and profile[edge].mean() > _EDGE_POWER * profile.mean():
            return 64
    return 16


@cache
def _table(taps: int, beta: float) -> Array:
    distance = np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.interp(distance, np.linspace(-taps / 2, taps / 2, 1025), np.kaiser(1025, beta))
    weights = np.sinc(distance) * window
    return doubled(weights / weights.sum(axis=1, keepdims=True))


@standalone
def _along_rows(source: Array, valid: Array, offsets: Array, first: int, table: Array, out: Array, kept: Array) -> None:
    """out[k, row] = source[row, first + k + offset], and whether the nearest pixel is valid. Both are transposed."""
    taps, width = table.shape[1], source.shape[1]
    lowest, highest = (taps // 2 - 1) * _PHASES, (width - taps // 2) * _PHASES - 1
    # Rows go eight at a time, which fill a cache line of `out`.
    for top in range(0, len(source), LANES):
        for k in range(len(out)):
            for row in range(top, min(top + LANES, len(source))):
                r, c = np.uint32(row), np.uint32(k)
                place = min(max(int((offsets[r, c] + (first + k)) * _PHASES + 0.5), lowest), highest)
                start, phase = row * width + place // _PHASES - taps // 2 + 1, place % _PHASES * taps
                sums = load(source, start) * load(table, phase)
                for tap in range(LANES, taps, LANES):
                    sums += load(source, start + tap) * load(table, phase + tap)
                out[c, r], kept[c, r] = total(sums), valid[r, np.uint32((place + _PHASES // 2) // _PHASES)]


@standalone
def _interpolate(source: Array, valid: Array, rows: Array, columns: Array, table: Array, out: Array) -> None:
    taps, width = table.shape[1], source.shape[1]
    for k in range(len(out)):
        row, column = rows[k], columns[k]
        within = -0.5 <= row < valid.shape[0] - 0.5 and -0.5 <= column < valid.shape[1] - 0.5
        if not (within and valid[int(row + 0.5), int(column + 0.5)]):
            out[k] = complex(np.nan, np.nan)
            continue
        top, left = math.floor(row), math.floor(column)
        down, across = int((row - top) * _PHASES + 0.5), int((column - left) * _PHASES + 0.5)
        corner = (top + taps // 2 + 1) * width + left + taps // 2 + 1
        sums = repeat(np.float32(0))
        for first in range(0, taps, LANES):
            even, odd = repeat(np.float32(0)), repeat(np.float32(0))
            for tap in range(0, taps, 2):
                at = corner + tap * width + first
                even += load(source, at) * repeat(table[np.uint32(down), np.uint32(tap)].real)
                odd += load(source, at + width) * repeat(table[np.uint32(down), np.uint32(tap + 1)].real)
            sums += (even + odd) * load(table, across * taps + first)
        out[k] = total(sums)
