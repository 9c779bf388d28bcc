"""Regions that are each unwrapped but for a constant, brought to one level by votes.

A vote says that the region b needs so many whole cycles more than the region a. The two regions whose votes are the
most decided, by the lead of the first choice over the second, are joined first. Their votes about every other region
are then pooled, so that a weak link is settled last, by all the evidence along it.
"""

import heapq
from collections import Counter

import numpy as np

from geosar_cli.runtime.tiles import Array

# Each pixel and the one below it; each pixel and the one to its right.
NEIGHBOURS = ((np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:]))

VOTE = np.dtype([("a", np.int64), ("b", np.int64), ("cycles", np.int64), ("weight", np.float64)])


def tally(a: Array, b: Array, cycles: Array, weight: Array | float = 1.0) -> Array:
    """One `VOTE` for all of those (vote,) that say the same, with the sum of their weights."""
    if not len(a):
        return np.empty(0, VOTE)
    columns = np.array([a, b, cycles], np.int64)
    least = columns.min(axis=1, keepdims=True)
    columns -= least
    shape = tuple(columns.max(axis=1) + 1)
    keys, which = np.unique(np.ravel_multi_index(tuple(columns), shape), return_inverse=True)
    votes = np.empty(len(keys), VOTE)
    votes["a"], votes["b"], votes["cycles"] = np.unravel_index(keys, shape) + least
    votes["weight"] = np.bincount(which, np.broadcast_to(weight, which.shape))
    return votes


def settle(votes: Array, count: int) -> Array:
    """The whole cycles (region,) to add to each of `count` regions."""
    ballots: list[dict[int, Counter[int]]] = [{} for _ in range(count)]

    def cast(a: int, b: int, cycles: int, weight: float) -> None:
        ballots[a].setdefault(b, Counter()).update({cycles: weight})
        ballots[b].setdefault(a, Counter()).update({-cycles: weight})

    for vote in votes[votes["a"] != votes["b"]].tolist():
        cast(*vote)
    queue = [(-_lead(ballot), a, b) for a in range(count) for b, ballot in ballots[a].items() if a < b]
    heapq.heapify(queue)
    joined = []
    while queue:
        lead, a, b = heapq.heappop(queue)
        if b not in ballots[a] or -lead != _lead(ballots[a][b]):
            continue  # pooled since
        if len(ballots[a]) < len(ballots[b]):
            a, b = b, a
        shift = ballots[a].pop(b).most_common(1)[0][0]
        joined.append((a, b, shift))
        del ballots[b][a]
        for other, ballot in ballots[b].items():
            del ballots[other][b]
            for cycles, weight in ballot.items():
                cast(a, other, shift + cycles, weight)
            heapq.heappush(queue, (-_lead(ballots[a][other]), a, other))
        ballots[b] = {}
    shifts = np.zeros(count, np.int64)
    for a, b, shift in reversed(joined):
        shifts[b] = shifts[a] + shift
    return shifts


def _lead(ballot: Counter[int]) -> float:
    weights = [*sorted(ballot.values(), reverse=True), 0]
    return weights[0] - weights[1]
