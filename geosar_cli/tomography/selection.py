"""The passes in which baseline and time are least coupled and the unambiguous height is greatest."""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.tiles import Array
from geosar_cli.tomography._search import Search
from geosar_cli.tomography.bounds import Stack

_MOST_PASSES = 1000


@dataclass(frozen=True)
class Demands:
    """What a choice must meet. The bounds are in metres of elevation and metres a day.

    No pass may have a coherence under `min_coherence` with more than `max_weak_share` of the chosen.
    """

    min_passes: int = 20
    elevation_bound: float = 0.5
    velocity_bound: float = 1e-4
    min_coherence: float = 0.3
    max_weak_share: float = 0.7
    max_coupling: float = 1.0


@dataclass(frozen=True)
class Selection:
    """The indices of the `chosen` passes, their reference first, and of every choice on the Pareto `front`."""

    chosen: Array
    front: list[Array]
    preferred: int


def select_stack(
    stack: Stack,
    demands: Demands | None = None,
    *,
    seed: int = 0,
    population: int = 100,
    generations: int = 150,
    crossover: float = 0.8,
    mutation: float = 0.04,
    repair_every: int = 10,
    elevation_weight: float = 0.5,
) -> Selection:
    """By NSGA-II and a local search. `elevation_weight` sets that resolution against velocity's in the choice."""
    demands = demands or Demands()
    if len(stack) < demands.min_passes:
        raise GeosarError(
            f"there are {len(stack)} passes, {demands.min_passes - len(stack)} fewer than --min-passes asks"
        )
    if len(stack) > _MOST_PASSES:
        raise GeosarError(f"there are {len(stack)} passes, and the limit is {_MOST_PASSES}; take a shorter time")
    if not np.ptp(stack.baselines) or not np.ptp(stack.days):
        raise GeosarError(
            "all the passes have the same baseline or the same time, so they cannot give both height and motion"
        )
    judge = _Judge(stack, demands)
    search = Search(stack, demands.min_passes, judge.violation, judge.repaired)
    search.evolve(search.starts(population, seed), generations, crossover, mutation, repair_every, seed)
    if not search.become_feasible():
        raise GeosarError(f"no choice of passes meets every demand; the nearest {judge.explain(search.nearest)}")
    front = [np.flatnonzero(mask) for mask in search.polished()]
    best = _preferred(stack, front, elevation_weight)
    members = front[best]
    reference = members[np.argmax(stack.coherence[members][:, members].sum(axis=1))]
    others = members[members != reference]
    return Selection(np.append(reference, others[np.argsort(stack.days[others], kind="stable")]), front, best)


def _preferred(stack: Stack, front: list[Array], weight: float) -> int:
    """Between the medians of the two objectives, the choice with the finest resolutions.

    Along a front the objectives fall in opposite orders, so those are its middle one or two.
    """
    middle = np.array([(len(front) - 1) // 2, len(front) // 2])
    cells = 1 / np.array([[np.ptp(stack.baselines[each]), np.ptp(stack.days[each])] for each in front])
    return int(middle[np.argmin(cells[middle] / cells.max(axis=0) @ [weight, 1 - weight])])


class _Judge:
    """Measures a choice against the demands."""

    def __init__(self, stack: Stack, demands: Demands) -> None:
        self._stack, self._demands = stack, demands
        self._weak = (stack.coherence < demands.min_coherence).astype(float)

    def violation(self, mask: Array, coupling: float) -> float:
        """Zero if every demand is met, and otherwise the more, the further from it."""
        demands, members = self._demands, np.flatnonzero(mask)
        lack = max(demands.min_passes - len(members), 0) / demands.min_passes
        if len(members) < 3:
            return 100 + lack
        over = np.divide(self._stack.bounds(members), (demands.elevation_bound, demands.velocity_bound))
        weak = max(self._weak_shares(mask).max() - demands.max_weak_share, 0)
        return float(3 * lack + weak + max(coupling - demands.max_coupling, 0) + np.log(np.clip(over, 1, 1e9)).sum())

    def repaired(self, masks: Array) -> Array:
        """Without the passes that are incoherent with too many of the others."""
        return masks & (self._weak_shares(masks) <= self._demands.max_weak_share)

    def explain(self, mask: Array) -> str:
        demands, figures = self._demands, self._stack.figures(np.flatnonzero(mask))
        limits = [
            (
                "an elevation bound",
                figures["elevation_bound_m"],
                demands.elevation_bound,
                " m",
                "--max-elevation-sigma",
            ),
            (
                "a velocity bound",
                figures["velocity_bound_mm_per_day"],
                1e3 * demands.velocity_bound,
                " mm a day",
                "--max-velocity-sigma",
            ),
            ("a share of weak pairs", self._weak_shares(mask).max(), demands.max_weak_share, "", "--max-weak-share"),
            ("a coupling", figures["coupling"], demands.max_coupling, "", "--max-coupling"),
        ]
        faults = [
            f"{what} of {value:.3g}{unit}, where {option} is {limit:g}"
            if math.isfinite(value)
            else f"no {what[2:].strip()} at all ({option})"
            for what, value, limit, unit, option in limits
            if value > limit
        ]
        if (lack := demands.min_passes - mask.sum()) > 0:
            faults.append(f"{lack} too few for --min-passes")
        return f"has {mask.sum()} passes and {', and '.join(faults)}"

    def _weak_shares(self, masks: Array) -> Array:
        return masks * (masks @ self._weak) / np.maximum(masks.sum(axis=-1, keepdims=True), 1)
