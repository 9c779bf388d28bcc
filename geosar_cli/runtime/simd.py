"""A value of eight complex64 numbers for kernels, which LLVM maps onto whatever vectors the CPU has.

Compilers do not vectorise across the taps of an interpolator by themselves. `+` and `*` act on the
sixteen floats one by one, so real weights are stored twice each: see `doubled`. Indices count the
numbers from the start of a C-contiguous array, and nothing checks their bounds. Of a float32 array, sixteen are loaded.
"""

import math
from typing import Any

import numpy as np

from geosar_cli.runtime._deferred import Intrinsic
from geosar_cli.runtime.tiles import Array

LANES = 8


def doubled(weights: Array) -> Array:
    """Real weights laid out so that a loaded vector of them scales eight complex numbers."""
    return np.ascontiguousarray(weights * (1 + 1j), np.complex64)


def aligned(shape: tuple[int, ...], dtype: type) -> Array:
    """An empty array that starts on a multiple of a vector's size, so that no vector straddles two cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.empty(size + 8 * LANES, np.uint8)
    first = -spare.ctypes.data % (8 * LANES)
    return spare[first : first + size].view(dtype).reshape(shape)


load: Any = Intrinsic("load")
"""load(array, index): the eight numbers from `index` on."""
widened: Any = Intrinsic("widened")
"""widened(array, index): eight float32 from `index` on, each twice, as weights."""
swapped: Any = Intrinsic("swapped")
"""swapped(vector): with the real and imaginary parts exchanged."""
store: Any = Intrinsic("store")
"""store(array, index, vector)"""
repeat: Any = Intrinsic("repeat")
"""repeat(number): a complex number eight times, or a real weight sixteen times."""
total: Any = Intrinsic("total")
"""total(vector): the sum of its eight numbers."""
