"""A block of one pass with a halo, and that block on a finer grid.

A back-projected image is I(x) = b(x)·exp(j2π·P(x)/λ), for the aperture's mean two-way path P. The baseband image b
is sampled well enough, but the range phase is not. So b is filtered, and upsampled by a zero-padded FFT, and the
range phase is put back on the fine grid, which moves the pass's spectrum to its true wavenumbers.
"""

from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.radar_data import Slc
from geosar_cli.runtime import fft
from geosar_cli.runtime.jit import kernel, phasor
from geosar_cli.runtime.tiles import Array, Window, padded, widened

HALO = 32  # pixels around a block, for the filters' tails; more makes fainter seams and larger FFTs


@dataclass(frozen=True)
class Piece:
    """`cycles` of the range phase at each pixel, its phasor, and the image without it, with zero for no data."""

    cycles: Array
    carrier: Array
    baseband: Array
    valid: Array

    @classmethod
    def of(cls, image: Slc, core: Window) -> "Piece":
        assert image.aperture and image.height is not None
        window = widened(core, HALO)
        cycles = image.aperture.carrier_path(image.points_around(window)) / image.aperture.wavelength
        values = np.ascontiguousarray(padded(image.values, window), np.complex64)
        carrier, baseband, valid = np.empty_like(values), np.empty_like(values), np.empty(values.shape, bool)
        _demodulate(values.ravel(), cycles.ravel(), carrier.ravel(), baseband.ravel(), valid.ravel())
        return cls(cycles, carrier, baseband, valid)

    def add_refined(self, spectrum: Array, factor: int, rim: int, out: Array) -> None:
        """Add the image of `spectrum`, `factor` times finer and with its range phase, over the core and a `rim`."""
        kept = slice((HALO - rim) * factor, -(HALO - rim) * factor)
        fine = fft.inverse(_stretched(spectrum, factor, 0), 0)[kept]
        fine = fft.inverse(_stretched(fine, factor, 1), 1)
        _add_modulated(fine, self.cycles, factor, kept.start, out)


def _stretched(spectrum: Array, factor: int, axis: int) -> Array:
    """Padded with zeros along an axis, and shifted so that the fine pixels' centres straddle the coarse ones'."""
    count = spectrum.shape[axis]
    shift = np.sqrt(factor) * np.exp(-1j * np.pi * np.fft.fftfreq(count) * (1 - 1 / factor))
    shift = np.expand_dims(shift.astype(np.complex64), 1 - axis)
    wide = np.zeros(np.multiply(spectrum.shape, [factor if k == axis else 1 for k in range(2)]), np.complex64)
    for half in (slice(0, count // 2), slice(-(count // 2), None)):
        part = (half, slice(None)) if axis == 0 else (slice(None), half)
        np.multiply(spectrum[part], shift[part], out=wide[part])
    return wide


@kernel
def _demodulate(values: Array, cycles: Array, carrier: Array, baseband: Array, valid: Array) -> None:
    for k in range(len(values)):
        carrier[k] = phasor(cycles[k])
    for k in range(len(values)):
        value = values[k] * carrier[k].conjugate()
        valid[k] = value.real == value.real
        baseband[k] = value if valid[k] else 0


@kernel
def _add_modulated(fine: Array, cycles: Array, factor: int, first: int, out: Array) -> None:
    """The range phase is interpolated linearly, which is exact on a surface that is."""
    line, along = np.empty(cycles.shape[1]), np.empty(out.shape[1])
    places = (np.arange(first, first + max(out.shape)) + 0.5) / factor - 0.5
    before = places.astype(np.uint32)
    shares = places - before
    for row in range(len(out)):
        above, below = cycles[before[row]], cycles[before[row] + np.uint32(1)]
        for k in range(len(line)):
            line[k] = above[k] + shares[row] * (below[k] - above[k])
        for k in range(len(along)):
            along[k] = line[before[k]] + shares[k] * (line[before[k] + np.uint32(1)] - line[before[k]])
        source, sums = fine[row, first:], out[row]
        for k in range(len(along)):
            sums[k] += source[k] * phasor(along[k])
