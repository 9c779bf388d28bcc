"""Rival accounts of a pixel's unwrapping errors.

Loops see the errors n of the pairs only up to whole cycles u of the dates: nₖ − (u_b − uₐ) closes them just as well.
So a rival is a set of dates that moves by whole cycles, which puts a wrong pair right and makes others across the
set's edge wrong. With two neighbours, +1 in the pairs (1,3) and (2,4) is −1 in (2,3), with all dates from 3 moved.

An account is a `Graph`, and costs its negative log probability. Its edges are the pairs, each of which costs its
`weight` if its `miss` n is not zero, and the ties between consecutive dates, which cost weight·miss² for a step of
`miss` cycles off the trend. The sets that are tried for a wrong pair are all the dates from some date between its
two, and those that grow from either of its dates by the cheapest neighbour. That is a local search: the sparsest
account of any network is NP-hard to find.
"""

from typing import NamedTuple

import numpy as np

from geosar_cli.runtime.jit import inline, kernel
from geosar_cli.runtime.tiles import Array

MOST_EXTRA = 2  # wrong pairs that a rival may have over an account; with more, the loops alone decide

_TRUE_STEP = 7.0  # the most that a tie costs: about once in a thousand, the ground or the air does jump
_PER_CYCLE = 0.1  # of its weight, for each cycle of a pair beyond the first; it also leads the search off plateaus
_LARGEST_SET = 6  # dates, of those that grow
_LATER = 2  # the kind of set that holds all the later dates; 0 and 1 grow from a pair's two dates


class Graph(NamedTuple):
    """Edge e runs between the dates `ends[e]` (edge, 2); the first `pairs` are pairs. One of no `weight` is absent.

    The edges at the date d are `touching[starts[d]:starts[d + 1]]`, and `group` (date,) is as in `_inversion`.
    """

    pairs: int
    ends: Array
    miss: Array
    weight: Array
    starts: Array
    touching: Array
    group: Array


class Rivals(NamedTuple):
    """The rival (kind, i) moves the dates `members[kind, :i + 1]` by `shift[kind]` cycles.

    It has `extra[kind, i]` more wrong pairs and costs `cost[kind, i]` more. `tried[kind]` is the range of i.
    `inside` (date,) is scratch space, and False between uses.
    """

    members: Array
    shift: Array
    extra: Array
    cost: Array
    tried: Array
    inside: Array


@inline
def space_for_rivals(dates: int) -> Rivals:
    shape = 3, dates + 1
    return Rivals(
        np.empty(shape, np.int64),
        np.empty(3),
        np.empty(shape, np.int64),
        np.empty(shape),
        np.empty((3, 2), np.int64),
        np.zeros(dates, np.bool_),
    )


@kernel
def settle(graph: Graph, rivals: Rivals, x: Array) -> None:
    """Take cheaper rivals until there is none, and move the displacement `x` (date,), in cycles, with them."""
    ends, miss, inside = graph.ends, graph.miss, rivals.inside
    moved = True
    while moved:
        moved = False
        for k in range(graph.pairs):
            if miss[k] == 0:
                continue
            find_rivals(graph, k, rivals)
            least, best, last = -1e-6, -1, 0
            for kind in range(3):
                for i in range(rivals.tried[kind, 0], rivals.tried[kind, 1]):
                    if rivals.cost[kind, i] < least and rivals.extra[kind, i] <= MOST_EXTRA:
                        least, best, last = rivals.cost[kind, i], kind, i
            if best < 0:
                continue
            moved, shift = True, rivals.shift[best]
            mark(rivals, best, last, True)
            for d in range(len(x)):
                x[d] += shift * inside[d]
            for e in range(len(ends)):
                if graph.weight[e] and inside[ends[e, 0]] != inside[ends[e, 1]]:
                    miss[e] += shift if inside[ends[e, 0]] else -shift
            mark(rivals, best, last, False)


@inline
def mark(rivals: Rivals, kind: int, last: int, value: bool) -> None:
    for i in range(last + 1):
        rivals.inside[rivals.members[kind, i]] = value


@kernel
def find_rivals(graph: Graph, k: int, rivals: Rivals) -> None:
    """Fill `rivals` with those in which the wrong pair `k` is right."""
    pairs, ends, miss, weight, starts, touching, group = graph
    members, shifts, extra, cost, tried, inside = rivals
    a, b = ends[k, 0], ends[k, 1]
    shifts[0], shifts[1], shifts[_LATER] = -miss[k], miss[k], miss[k]

    # The later dates, from the last one back. Adding a date cuts its edges to earlier dates, and mends the others.
    count, more, dearer, wrong = 0, 0, 0.0, 0
    for e in range(len(ends)):
        wrong += e < pairs and miss[e] != 0
        if ends[e, 0] <= b < ends[e, 1] and group[ends[e, 0]] == group[a]:
            change, price = _change(e < pairs, miss[e], weight[e], -miss[k])
            more, dearer = more + change, dearer + price
    for d in range(len(group) - 1, a, -1):
        if group[d] != group[a]:
            continue
        if d == b:
            tried[_LATER, 0] = count
        if d <= b:
            for at in range(starts[d], starts[d + 1]):
                e = touching[at]
                change, price = _change(e < pairs, miss[e], weight[e], -miss[k])
                sign = 1 if ends[e, 1] == d else -1
                more, dearer = more + sign * change, dearer + sign * price
        members[_LATER, count], extra[_LATER, count], cost[_LATER, count] = d, more, dearer
        count += 1
    tried[_LATER, 1] = count

    for kind in range(2):
        d, barred, shift = ends[k, kind], ends[k, 1 - kind], shifts[kind]
        more, dearer = _joining(d, shift, pairs, ends, miss, weight, starts, touching, inside)
        count = 0
        while d >= 0:
            members[kind, count], extra[kind, count], cost[kind, count], inside[d] = d, more, dearer, True
            count += 1
            # A set with many more right pairs across its edge than there are wrong ones will hardly become a rival.
            if count == _LARGEST_SET or more > MOST_EXTRA + 2 * (wrong - 1):
                break
            last, d, least, fewest = d, -1, np.inf, 0
            for at in range(starts[last], starts[last + 1]):
                e = touching[at]
                near = ends[e, 0] + ends[e, 1] - last
                if e < pairs and weight[e] and near != barred and not inside[near]:
                    change, price = _joining(near, shift, pairs, ends, miss, weight, starts, touching, inside)
                    if price < least:
                        d, least, fewest = near, price, change
            more, dearer = more + fewest, dearer + least
        tried[kind, 0], tried[kind, 1] = 0, count
        for i in range(count):
            inside[members[kind, i]] = False


@inline
def _joining(
    d: int,
    shift: float,
    pairs: int,
    ends: Array,
    miss: Array,
    weight: Array,
    starts: Array,
    touching: Array,
    inside: Array,
) -> tuple[int, float]:
    """The more wrong pairs, and the more cost, if the date `d` moves too."""
    more, dearer = 0, 0.0
    for at in range(starts[d], starts[d + 1]):
        e = touching[at]
        own = shift if ends[e, 0] == d else -shift
        sign = -1 if inside[ends[e, 0] + ends[e, 1] - d] else 1
        change, price = _change(e < pairs, miss[e], weight[e], sign * own)
        more, dearer = more + sign * change, dearer + sign * price
    return more, dearer


@inline
def _change(is_pair: bool, miss: float, weight: float, by: float) -> tuple[int, float]:
    """The more wrong pairs, and the more cost, if an edge's miss grows `by` so many cycles."""
    if is_pair:
        more = (int(miss + by != 0) - int(miss != 0)) * (weight > 0)
        return more, (more + _PER_CYCLE * (abs(miss + by) - abs(miss) - more)) * weight
    return 0, min(weight * (miss + by) ** 2, _TRUE_STEP) - min(weight * miss**2, _TRUE_STEP)
