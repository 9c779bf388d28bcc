"""The cheapest cuts that leave no residue: a flow of least cost between the loops of four pixels.

After Costantini, "A novel phase unwrapping method based on network programming". An *edge* joins two neighbouring
pixels with data, and parts two *faces*. A face is a loop of four pixels, a whole masked gap, or all that lies around
the image. Adding a cycle to an edge's phase difference carries a unit of residue from one face to the other, and an
edge may carry any number, as a fault does. Within a gap nothing is known, so it is crossed for nothing.

Residues are paired by successive shortest paths. Potentials keep every cost that a search meets from being negative,
so each search is Dijkstra's, and ends at the nearest residue of the other sign. The result is the exact minimum.
A search that enters a wide face would have to try its whole shore. So such faces first take whatever reaches them,
and what little that leaves them is evened out at the end.

Edges are numbered as an array (2, row, column): from each pixel downwards, then from each pixel to the right.
"""

import heapq

import numpy as np
from scipy import ndimage

from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array

_UNSEEN = 2**62
_WIDE = 256  # edges around a face, from which it is not searched through until the last


def cheapest_cycles(steps: Array, costs: Array, valid: Array) -> Array:
    """Whole cycles (row, column) whose differences depart from `steps` at the least cost.

    Parameters
    ----------
    steps : (2, row, column) int32, the likeliest difference of the cycles along each edge
    costs : (3, 2, row, column) int32: of one cycle more, of one less, and of each further one, which is the dearest
    valid : (row, column) the pixels with data. Each connected region of them starts from zero
    """
    faces = _faces(valid)
    ends, start, edges = _graph(faces, valid, int(faces.max()) + 1)
    del faces
    steps = steps.ravel() + _route(ends, start, edges, steps.ravel(), costs.reshape(3, -1))
    return _integrate(steps.reshape(2, *valid.shape), valid)


def _faces(valid: Array) -> Array:
    """The face (row + 1, column + 1) at each corner between pixels."""
    gaps, count = ndimage.label(np.pad(~valid, 1, constant_values=True), np.ones((3, 3)))
    # Masked pixels that share a corner are of one gap.
    faces = np.maximum(np.maximum(gaps[1:, 1:], gaps[:-1, :-1]), np.maximum(gaps[1:, :-1], gaps[:-1, 1:])) - 1
    loops = faces < 0
    faces[loops] = np.arange(count, count + np.count_nonzero(loops), dtype=faces.dtype)
    return faces


@kernel
def _graph(faces: Array, valid: Array, count: int) -> tuple[Array, Array, Array]:
    """The faces (edge, 2) from and to which one cycle more carries a residue; and `edges[start[f] : start[f + 1]]`,
    those around the face f, each as twice its number, plus one if it leads to f."""
    rows, columns = valid.shape
    ends = np.zeros((2 * rows * columns, 2), np.int32)
    for row in range(rows):
        for column in range(columns):
            down, across = row * columns + column, (rows + row) * columns + column
            if valid[row, column] and row + 1 < rows and valid[row + 1, column]:
                ends[down, 0], ends[down, 1] = faces[row + 1, column], faces[row + 1, column + 1]
            if valid[row, column] and column + 1 < columns and valid[row, column + 1]:
                ends[across, 0], ends[across, 1] = faces[row + 1, column + 1], faces[row, column + 1]
    start = np.zeros(count + 1, np.int32)
    for edge in range(len(ends)):
        if ends[edge, 0] != ends[edge, 1]:
            start[ends[edge, 0]] += 1
            start[ends[edge, 1]] += 1
    for face in range(count):
        start[face + 1] += start[face]
    edges = np.zeros(start[count], np.int32)
    for edge in range(len(ends)):
        if ends[edge, 0] != ends[edge, 1]:
            for side in range(2):
                start[ends[edge, side]] -= 1
                edges[start[ends[edge, side]]] = 2 * edge + side
    return ends, start, edges


def _route(ends: Array, start: Array, edges: Array, steps: Array, costs: Array) -> Array:
    """The cycles (edge,) to add to `steps`, so that they sum to zero around every face."""
    count, cut = len(start) - 1, np.flatnonzero(steps)
    residue = np.bincount(ends[cut, 1], steps[cut], count) - np.bincount(ends[cut, 0], steps[cut], count)
    residue, flow, potential = residue.astype(np.int32), np.zeros_like(steps), np.zeros(count, np.int64)
    wide = np.diff(start) > _WIDE
    wide[0] = True  # all that lies around the image
    # In the order of the rows, unpaired residues would be swept ahead, and the searches grow long.
    shuffled = np.random.default_rng(0).permutation
    for sign, open_ends in ((1, wide), (-1, wide), (1, np.zeros_like(wide))):
        sources = shuffled(np.flatnonzero((sign * residue > 0) & ~open_ends))
        _discharge(ends, start, edges, costs, sources, sign, open_ends, residue, potential, flow)
    return flow


@kernel
def _discharge(
    ends: Array,
    start: Array,
    edges: Array,
    costs: Array,
    sources: Array,
    sign: int,
    open_ends: Array,
    residue: Array,
    potential: Array,
    flow: Array,
) -> None:
    """Carry the residues of `sources`, which have that `sign`, to faces of the other sign or to `open_ends`."""
    count, backwards = len(residue), (1 - sign) // 2
    distance, reached_by, seen = np.full(count, _UNSEEN), np.zeros(count, np.int32), np.zeros(count, np.int32)
    for source in sources:
        while residue[source]:
            distance[source], seen[0], found = 0, source, 1
            queue = [(0, source)]
            while True:
                length, face = heapq.heappop(queue)
                if length > distance[face]:
                    continue
                if sign * residue[face] < 0 or open_ends[face]:
                    break
                for place in range(start[face], start[face + 1]):
                    edge, side = edges[place] >> 1, edges[place] & 1
                    other, less = np.int64(ends[edge, 1 - side]), side ^ backwards
                    carried = flow[edge] * (1 - 2 * less)
                    if carried >= 0:
                        cost = costs[2 if carried else less, edge]
                    else:  # undoing a cut gives its cost back
                        cost = -costs[2 if carried < -1 else 1 - less, edge]
                    further = length + cost + sign * (potential[face] - potential[other])
                    if further < distance[other]:
                        if distance[other] == _UNSEEN:
                            seen[found] = other
                            found += 1
                        distance[other], reached_by[other] = further, edges[place]
                        heapq.heappush(queue, (further, other))
            for place in range(found):
                potential[seen[place]] += sign * min(distance[seen[place]] - length, 0)
                distance[seen[place]] = _UNSEEN
            residue[source] -= sign
            residue[face] += sign
            while face != source:
                edge, side = reached_by[face] >> 1, reached_by[face] & 1
                flow[edge] += sign * (1 - 2 * side)
                face = ends[edge, side]


@kernel
def _integrate(steps: Array, valid: Array) -> Array:
    """The sums of steps (2, row, column) that have no residue, along any path."""
    rows, columns = valid.shape
    cycles, waiting = np.zeros((rows, columns), np.int32), valid.copy()
    stack = np.zeros(rows * columns, np.int32)
    for first in range(rows * columns):
        stack[0], height = first, int(waiting[first // columns, first % columns])
        waiting[first // columns, first % columns] = False
        while height:
            height -= 1
            row, column = stack[height] // columns, stack[height] % columns
            for axis, sign in ((0, -1), (0, 1), (1, -1), (1, 1)):
                down, across = row + sign * (1 - axis), column + sign * axis
                if 0 <= down < rows and 0 <= across < columns and waiting[down, across]:
                    step = steps[axis, min(row, down), min(column, across)]
                    cycles[down, across], waiting[down, across] = cycles[row, column] + sign * step, False
                    stack[height] = down * columns + across
                    height += 1
    return cycles
