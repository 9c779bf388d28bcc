"""A table of states cut to the span in which its producer vouches for it.

Records beyond that span are padding, and may be fictitious (CCSDS 502.0-B-3, 5.2.3). They never enter the orbit.
Where an end of the span lies between two records, a state is interpolated there, and the orbit ends on it.
"""

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.ephemeris import Arc
from geosar_cli.runtime.tiles import Array

SAME_TIME = 1e-6  # s; the satellite moves millimetres in it
# Padding that misses the arc by this many times what the arc's own records do is of another trajectory.
_FOREIGN = 10
_SHORTEST = 30.0  # s; over less, a cubic through two states is as good
FEWEST_TO_JUDGE = 5  # useable records; with fewer, padding has to be trusted
_CROWDED = 0.1  # of a step; two records that near multiply rounding by a thousand between the others


def within(table: Array, start: float, stop: float) -> Array:
    """Rows of time, position and velocity from `start` to `stop`, with an eighth column of 1 for an added end."""
    time = table[:, 0]
    start, stop = max(start, time[0]), min(stop, time[-1])
    if start > stop + SAME_TIME:
        raise GeosarError("a segment has no states in its useable span")
    first, last = np.searchsorted(time, [start - SAME_TIME, stop + SAME_TIME])
    own = table[first:last]
    if len(own) < min(3, len(table)):  # too few to interpolate between, once the padding is gone
        count = 4 if stop - start > _SHORTEST else 2 if stop - start > SAME_TIME else 1
        return np.array([[*_row_at(table, at), 0] for at in np.linspace(start, stop, count)])
    rows = [np.column_stack([own, np.zeros(len(own))])]
    if own[0, 0] > start + SAME_TIME:
        rows.insert(0, np.append(_end(own[::-1], table[first - 1], start), 1)[None])
    if own[-1, 0] < stop - SAME_TIME:
        rows.append(np.append(_end(own, table[last], stop), 1)[None])
    return np.concatenate(rows)


def tidied(piece: Array) -> Array:
    """An arc's seven columns, without added rows that are no longer its ends, or records that crowd those that are."""
    keep = piece[:, 7] == 0
    keep[[0, -1]] = True
    piece = piece[keep]
    for end, near, far in ((0, 1, 2), (-1, -2, -3)):
        time = piece[:, 0]
        if len(piece) > 2 and piece[end, 7] and abs(time[near] - time[end]) < _CROWDED * abs(time[far] - time[near]):
            piece = np.delete(piece, near, axis=0)
    return piece[:, :7]


def _end(own: Array, padding: Array, time: float) -> Array:
    """The row at `time`, which lies between the last of `own` and `padding`."""
    misses = [_miss(own[k - 4 : k], own[k]) for k in range(max(4, len(own) - 8), len(own))]
    if misses and not _miss(own[-4:], padding) <= _FOREIGN * max(misses):
        return _row_at(own[-4:], time)
    return _row_at(np.vstack([own[-3:], padding]), time)


def _miss(known: Array, row: Array) -> float:
    return float(np.linalg.norm(_row_at(known, row[0])[1:4] - row[1:4]))


def _row_at(table: Array, time: float) -> Array:
    table = table[np.argsort(table[:, 0])]
    state = Arc(table[:, 0], table[:, 1:4], table[:, 4:7]).at(np.array([time]))
    return np.array([time, *state.position[0], *state.velocity[0]])
