"""FFTs in place and in single precision. SciPy's take longer to import than a small image takes to form."""

from collections.abc import Callable
from functools import cache

import numpy as np

from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.tiles import Array

_COLUMNS = 64  # transformed together


@cache
def fast_length(least: float, multiple: int = 8) -> int:
    """The first multiple from `least` on that has no prime factor above five."""
    length = max(1, int(-(-least // multiple))) * multiple
    while 30**24 % length:
        length += multiple
    return length


# NumPy stays in single precision only when it has a scale to apply, hence the orthonormal pair.
def forward(values: Array, axis: int = -1) -> Array:
    """The orthonormal transform, written over `values`."""
    return np.fft.fft(values, axis=axis, norm="ortho", out=values)


def inverse(values: Array, axis: int = -1) -> Array:
    """The orthonormal inverse transform, written over `values`."""
    return np.fft.ifft(values, axis=axis, norm="ortho", out=values)


def forward2(values: Array) -> Array:
    return forward(forward(values, -1), -2)


def inverse2(values: Array) -> Array:
    return inverse(inverse(values, -1), -2)


def down_columns(image: Array, transform: Callable[[Array, int], Array]) -> None:
    """Transform the first axis in place, on all threads."""
    flat = image.reshape(len(image), -1)

    def work(columns: slice) -> None:
        # On a compact copy: columns a whole row apart would thrash the cache.
        flat[:, columns] = transform(flat[:, columns].copy(), 0)

    parallel(work, spans(flat.shape[1], _COLUMNS))


def phasors(cycles: Array) -> Array:
    """exp(2πj·cycles) in single precision, which NumPy vectorises, reduced first in double."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    values = np.empty(angle.shape, np.complex64)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values
