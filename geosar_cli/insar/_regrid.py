"""Values known at the nodes of a warped mesh, carried to the pixels of a grid.

Each cell of the mesh is cut into two triangles. A pixel at a + s·(b − a) + t·(c − a) in the triangle (a, b, c) takes
the barycentric mean (1 − s − t)·v_a + s·v_b + t·v_c.
"""

import math

import numpy as np

from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array, Shape

_LONGEST_EDGE = 8.0  # pixels; a longer one spans ground that the radar did not resolve


def rasterise(rows: Array, columns: Array, values: Array, shape: Shape) -> Array:
    """`values` (k, m, n), standing at fractional `rows` and `columns` (m, n), linear over triangles.

    Where the mesh folds over itself, its layers are averaged. Pixels under no triangle are NaN.
    """
    sums = np.zeros((len(values) + 1, *shape))
    rows, columns, values = (np.ascontiguousarray(each, float) for each in (rows, columns, values))
    _draw(rows, columns, values, sums)
    with np.errstate(invalid="ignore"):
        return sums[:-1] / sums[-1]


@kernel
def _draw(rows: Array, columns: Array, values: Array, sums: Array) -> None:
    slack = 1e-6  # so that rounding cannot drop a pixel that lies on an edge
    for i in range(rows.shape[0] - 1):
        for j in range(rows.shape[1] - 1):
            # Both triangles share the diagonal from (i + 1, j) to (i, j + 1).
            for corner in range(2):
                a, b, c = (i + corner, j + corner), (i + 1, j), (i, j + 1)
                down_b, across_b = rows[b] - rows[a], columns[b] - columns[a]
                down_c, across_c = rows[c] - rows[a], columns[c] - columns[a]
                area = down_b * across_c - across_b * down_c
                longest = max(abs(down_b), abs(across_b), abs(down_c), abs(across_c))
                if not (abs(area) > 1e-9 and longest < _LONGEST_EDGE):
                    continue
                top = max(math.ceil(rows[a] + min(0.0, down_b, down_c) - slack), 0)
                bottom = min(math.floor(rows[a] + max(0.0, down_b, down_c) + slack) + 1, sums.shape[1])
                left = max(math.ceil(columns[a] + min(0.0, across_b, across_c) - slack), 0)
                right = min(math.floor(columns[a] + max(0.0, across_b, across_c) + slack) + 1, sums.shape[2])
                for row in range(top, bottom):
                    for column in range(left, right):
                        down, across = row - rows[a], column - columns[a]
                        s = (down * across_c - across * down_c) / area
                        t = (down_b * across - across_b * down) / area
                        if s >= -slack and t >= -slack and s + t <= 1 + slack:
                            for k in range(len(values)):
                                layer = values[k]
                                sums[k, row, column] += (1 - s - t) * layer[a] + s * layer[b] + t * layer[c]
                            sums[-1, row, column] += 1
