"""The Fourier transform between the knots' strips of a patch's spectrum, and their images in `a` and `b`.

It is that of `_plane`, for the short kernel of `_subimages`. Each strip's azimuth wavenumbers count from its middle.
The transform along `a` gives lines. That along `b` is made for a few rows at a time, so the images are never whole.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from geosar_cli.imaging._axis import moved
from geosar_cli.imaging._factors import OVERSAMPLING, Factors
from geosar_cli.imaging._subimages import TAPS, transform_of_short_kernel
from geosar_cli.runtime import fft
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.simd import LANES, aligned
from geosar_cli.runtime.tiles import Array

_NARROW = 96  # wavenumbers of a strip, up to which a product of matrices is quicker than an FFT and a transposition


class Strips:
    """The spectrum is (range bin, knot, azimuth wavenumber), the lines (a, knot, the same), the images (a, b, knot).

    There are `count` strips of an even `width`, and `period` samples of b, or a few more, before an image repeats.
    """

    def __init__(self, factors: Factors, count: int, width: int, period: float) -> None:
        length, frequency = factors.length, np.fft.fftfreq(factors.length)
        rows = fft.fast_length(max(2 * factors.sampling.fill, 1.5) * length)
        self.period = math.ceil(period) if width <= _NARROW else fft.fast_length(period)
        kept = math.ceil(self.period / 2 / OVERSAMPLING) + TAPS // 2 + 1
        # An odd count of vectors keeps neighbouring samples out of each other's way in the cache.
        self.image_shape = rows, 2 * kept, (-(-count // LANES) | 1) * LANES
        self.spectrum_shape = length, count, width

        self._rows = np.round(frequency * length).astype(int) % rows
        self._offsets = (np.arange(width) - width // 2) / self.period
        across = np.exp(-2j * np.pi * self._offsets * kept) / transform_of_short_kernel(self._offsets)
        self._across = across.astype(np.complex64)
        down = math.sqrt(self.period * rows / length) / transform_of_short_kernel(frequency * length / rows)
        self._down = down.astype(np.float32)[:, None, None]

    def lines_of(self, parts: Sequence[tuple[slice, Array]]) -> Array:
        """From a spectrum given as parts to add up, each with its knots. It overwrites them."""
        length, count, width = self.spectrum_shape
        lines = np.zeros((self.image_shape[0], count, width), np.complex64)

        def add(bins: slice) -> None:
            for knots, strips in parts:
                strips[bins] *= self._down[bins]
                lines[moved(bins, int(self._rows[bins.start]) - bins.start), knots] += strips[bins]

        # No part holds both positive and negative frequencies, so each goes to rows that follow each other.
        parallel(add, spans(length, length // 8))
        fft.down_columns(lines, fft.inverse)
        return lines

    def spectrum_of(self, lines: Array) -> Array:
        """The adjoint of `lines_of`. It overwrites the lines."""
        fft.down_columns(lines, fft.forward)
        spectrum = lines[self._rows]
        spectrum *= self._down
        return spectrum

    def images_of(self, lines: Array) -> Array:
        """Some rows of the images, from the same rows of the lines."""
        (_, count, width), half = self.spectrum_shape, self.spectrum_shape[2] // 2
        images = aligned((len(lines), *self.image_shape[1:]), np.complex64)
        images[..., count:] = 0
        if width <= _NARROW:
            np.matmul(self._matrix, lines.transpose(0, 2, 1), out=images[..., :count])
            return images
        wide = np.zeros((len(lines), count, self.period), np.complex64)
        np.multiply(lines[..., half:], self._across[half:], out=wide[..., :half])
        np.multiply(lines[..., :half], self._across[:half], out=wide[..., -half:])
        images[..., :count] = fft.inverse(wide)[..., : images.shape[1]].transpose(0, 2, 1)
        return images

    def add_to_lines(self, images: Array, lines: Array) -> None:
        """The adjoint of `images_of`."""
        (_, count, width), half = self.spectrum_shape, self.spectrum_shape[2] // 2
        given = images[..., :count].transpose(0, 2, 1)
        if width <= _NARROW:
            lines += given @ self._matrix.conj()
            return
        wide = np.zeros((len(given), count, self.period), np.complex64)
        wide[..., : images.shape[1]] = given
        fft.forward(wide)
        lines[..., half:] += wide[..., :half] * self._across[half:].conj()
        lines[..., :half] += wide[..., -half:] * self._across[:half].conj()

    @cached_property
    def _matrix(self) -> Array:
        """(b, azimuth wavenumber), with the scale of the FFT that it stands for."""
        waves = fft.phasors(np.outer(np.arange(self.image_shape[1]), self._offsets))
        return waves * self._across / np.float32(math.sqrt(self.period))
