"""The sums over blocks of looks from which an interferogram and its coherence follow, in one pass over the images."""

import math
from typing import NamedTuple

import numpy as np

from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array, Shape

_ROWS_A_TASK = 256  # of the images


class Sums(NamedTuple):
    """Of I₁·conj(I₂), |I₁|², |I₂|², one and the height, over the pixels at which both images have data."""

    product: Array
    first_power: Array
    second_power: Array
    pixels: Array
    height: Array

    @classmethod
    def empty(cls, shape: Shape) -> "Sums":
        return cls(np.empty(shape, np.complex64), *np.empty((4, *shape), np.float32))


def block_sums(first: Array, second: Array, height: Array | None, block: Shape) -> Sums:
    """For images whose shape the `block` (rows, columns) divides. Without a `height`, its sums are zero."""
    first, second = (np.require(each, np.complex64, ["C", "W"]) for each in (first, second))
    height = np.zeros(first.shape, np.float32) if height is None else np.require(height, np.float32, ["C", "W"])
    sums = Sums.empty((len(first) // block[0], first.shape[1] // block[1]))
    parallel(
        lambda rows: _sum_blocks(first, second, height, block[0], block[1], rows.start, rows.stop, *sums),
        spans(len(sums.product), math.ceil(_ROWS_A_TASK / block[0])),
    )
    return sums


@kernel
def _sum_blocks(
    first: Array,
    second: Array,
    height: Array,
    down: int,
    across: int,
    start: int,
    stop: int,
    product: Array,
    first_power: Array,
    second_power: Array,
    pixels: Array,
    heights: Array,
) -> None:
    """Rows `start` to `stop` of the `Sums`."""
    for row in range(start, stop):
        for column in range(product.shape[1]):
            real = imaginary = ours = theirs = count = level = 0.0
            for i in range(row * down, (row + 1) * down):
                for j in range(column * across, (column + 1) * across):
                    a, b = np.float64(first[i, j].real), np.float64(first[i, j].imag)
                    c, d = np.float64(second[i, j].real), np.float64(second[i, j].imag)
                    one, other = a * a + b * b, c * c + d * d
                    if one + other < np.inf:
                        real, imaginary = real + (a * c + b * d), imaginary + (b * c - a * d)
                        ours, theirs, count, level = ours + one, theirs + other, count + 1, level + height[i, j]
            product[row, column] = complex(real, imaginary)
            first_power[row, column], second_power[row, column] = ours, theirs
            pixels[row, column], heights[row, column] = count, level
