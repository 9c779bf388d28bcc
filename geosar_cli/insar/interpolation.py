"""Sinc interpolation of complex images at baseband.

    I(r, c) = Σ_m Σ_n I[m, n]·h(r − m)·h(c − n),

in pixels, where h is a sinc under a Kaiser window, scaled so that its taps sum to one.
"""

import math
from functools import cache

import numpy as np

from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.simd import LANES, doubled, load, repeat, total
from geosar_cli.runtime.tiles import Array

_PHASES = 1024  # tabulated positions between two pixels; the nearest is at most 0.0005 pixels off
# An image fills its band if its mean power beyond _BAND_EDGE cycles a pixel, which sixteen taps do not pass
# faithfully, exceeds _EDGE_POWER of the whole's. The long kernel costs sixteen times as much.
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


@kernel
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
