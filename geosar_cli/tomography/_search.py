"""The search among subsets of passes: NSGA-II, then a local search around its Pareto front.

A choice is a boolean mask (pass,), and its two costs are the coupling and minus the unambiguous elevation (m). One
choice dominates another if neither of its costs is greater. The genetic search, with uniform crossover, bit-flip
mutation and a periodic repair, is that of section IV-B of Dong and others (see `selection`). The local search is
not in the paper.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.optimize import minimize

from geosar_cli.runtime.tiles import Array
from geosar_cli.tomography.bounds import Stack

# Empirical: each trades the time of the local search against the chance of missing a member of the front.
_NEIGHBOURS = 13_000  # of one choice, at most: as many passes are flipped at a time as this allows
_FEW_PASSES = 18  # up to so many, all the subsets (262,144) are tried
_MOST_VISITS = 300  # members of the front whose neighbours are searched
_TRIAL_BUDGET = 60_000  # choices of one neighbourhood that are tried against the demands, times the passes

_DECIMALS = 12  # of a coupling, so that rounding does not tell equal choices apart


class Search:
    """Choices are boolean masks over the passes. The best that have met the demands so far are kept."""

    def __init__(
        self, stack: Stack, fewest: int, violation: Callable[[Array, float], float], repair: Callable[[Array], Array]
    ) -> None:
        self._stack, self._fewest, self._violation, self._repair = stack, fewest, violation, repair
        self._known: dict[bytes, float] = {}
        self._front, self._costs = np.empty((0, len(stack)), bool), np.empty((0, 2))
        self.nearest, self._least = np.ones(len(stack), bool), math.inf

    def starts(self, count: int, seed: int) -> Array:
        """Half at random, and half of neighbouring baselines, which are coherent with each other."""
        random, size, fewest = np.random.default_rng(seed), len(self._stack), self._fewest
        masks = random.random((count, size)) < random.uniform(fewest / size, 1, (count, 1))
        rank = np.argsort(np.argsort(self._stack.baselines))
        for mask in masks[::2]:
            length = random.integers(fewest, min(size, 2 * fewest) + 1)
            first = random.integers(0, size - length + 1)
            mask[:] = (first <= rank) & (rank < first + length)
        masks[0] = True
        return masks

    def evolve(
        self, starts: Array, generations: int, crossover: float, mutation: float, repair_every: int, seed: int
    ) -> None:
        search = self

        class Choice(Problem):
            def _evaluate(self, masks: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
                out["F"] = costs = search._costs_of(masks)
                out["G"] = np.array([search._tried(*each) for each in zip(masks, costs, strict=True)])

        class EverySoOften(Repair):
            def _do(self, problem: Problem, masks: Array, algorithm: Any = None, **kwargs: Any) -> Array:
                due = algorithm is not None and not (algorithm.n_gen or 1) % repair_every
                return search._repair(masks) if due else masks

        Config.warnings["not_compiled"] = False
        algorithm = NSGA2(
            len(starts),
            starts,
            crossover=UniformCrossover(prob=crossover),
            mutation=BitflipMutation(prob=1.0, prob_var=mutation),
            repair=EverySoOften(),
            eliminate_duplicates=_SameBits(),
        )
        problem = Choice(n_var=len(self._stack), n_obj=2, n_ieq_constr=1, xl=0, xu=1, vtype=bool)
        minimize(problem, algorithm, ("n_gen", generations), seed=seed % 2**32, copy_algorithm=False)

    def become_feasible(self) -> bool:
        """If nothing meets the demands yet, go on from the nearest, one pass at a time."""
        before = math.inf
        while 0 < self._least < before:
            before, masks = self._least, self.nearest ^ np.eye(len(self._stack), dtype=bool)
            for mask, costs in zip(masks, self._costs_of(masks), strict=True):
                self._tried(mask, costs)
        return not self._least

    def polished(self) -> Array:
        """The front, by rising coupling, once no neighbour of a member would join it."""
        if (size := len(self._stack)) <= _FEW_PASSES:
            # A coupling near zero is a matter of luck that no local search is sure to find.
            for numbers in np.array_split(np.arange(2**size), max(1, 2**size // _NEIGHBOURS)):
                self._try_all((numbers[:, None] >> np.arange(size) & 1).astype(bool), len(numbers))
            return self._front
        visited: set[bytes] = set()
        while len(visited) < _MOST_VISITS and (
            fresh := [each for each in self._front if each.tobytes() not in visited]
        ):
            visited.add((member := fresh[len(fresh) // 2]).tobytes())
            # The nearest neighbours come first, and are the likeliest to meet the demands.
            self._try_all(member ^ self._flips, _TRIAL_BUDGET // size)
        return self._front

    def _try_all(self, masks: Array, most: int) -> None:
        """The first so many that would join the front if they met the demands."""
        masks = masks[masks.sum(axis=1) >= self._fewest]
        costs = self._costs_of(masks)
        for k in np.flatnonzero(~self._dominated(costs))[:most]:
            if not self._dominated(costs[k : k + 1])[0]:
                self._tried(masks[k], costs[k])

    @cached_property
    def _flips(self) -> Array:
        size = len(self._stack)
        flips: list[Any] = [np.eye(size, dtype=bool)]
        while len(flips) < size and sum(map(len, flips)) + math.comb(size, len(flips) + 1) <= _NEIGHBOURS:
            flips.append(flips[0][list(combinations(range(size), len(flips) + 1))].any(axis=1))
        return np.vstack(flips)

    def _costs_of(self, masks: Array) -> Array:
        coupling, unambiguous = self._stack.objectives(masks)
        return np.column_stack([np.round(coupling, _DECIMALS), -unambiguous])

    def _dominated(self, costs: Array) -> Array:
        """By a member of the front, or equal to one."""
        place = np.searchsorted(self._costs[:, 0], costs[:, 0], "right")
        return np.append(np.inf, self._costs[:, 1])[place] <= costs[:, 1]

    def _tried(self, mask: Array, costs: Array) -> float:
        """A choice's violation. It joins the front if it deserves to."""
        if (violation := self._known.get(key := mask.tobytes())) is not None:
            return violation
        self._known[key] = violation = self._violation(mask, costs[0])
        if violation < self._least:
            self.nearest, self._least = mask.copy(), violation
        if not violation and not self._dominated(costs[None])[0]:
            kept = (self._costs < costs).any(axis=1)
            front, all_costs = np.vstack([self._front[kept], mask]), np.vstack([self._costs[kept], costs])
            order = np.argsort(all_costs[:, 0])
            self._front, self._costs = front[order], all_costs[order]
        return violation


class _SameBits(DuplicateElimination):
    """pymoo's own test measures the distance of every pair."""

    def _do(self, population: Any, others: Any, is_duplicate: Array) -> Array:
        seen = set() if others is None else {each.X.tobytes() for each in others}
        for k, each in enumerate(population):
            is_duplicate[k] = each.X.tobytes() in seen
            seen.add(each.X.tobytes())
        return is_duplicate
