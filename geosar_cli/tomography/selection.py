"""The passes in which baseline and time are least coupled and the unambiguous elevation is greatest.

Equations are those of Dong, Liu, Chen, Chen, Li, Hu and Liu, "Baseline Optimization for Spatial-Temporal Coupling
in Geosynchronous Differential Synthetic Aperture Radar Tomography". Over the subsets of passes, equation 31 is

    minimise |corr(b, t)| and maximise H = λr/(2Δb),
    subject to  n ≥ N_t,  σ_s ≤ T_s,  σ_v ≤ T_v,  and for every pass k,  (number of j with Γₖⱼ < β)/n ≤ T_c.

`bounds` has the symbols, and `Demands` the limits. The paper's inequalities are strict, and its correlation is
signed. Of the Pareto front's middle, the choice with the least ω·ρ_s/max ρ_s + (1 − ω)·ρ_v/max ρ_v is preferred (32).
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.tiles import Array
from geosar_cli.tomography._search import Search
from geosar_cli.tomography.bounds import Stack

_MOST_PASSES = 1000  # bounds the time, since every choice that is tried inverts its coherence matrix
_FEWEST_PASSES = 3  # for an elevation, a velocity and a phase

# A violation only ranks the choices that fail, so these steer the search and do not decide what is feasible.
_LACK_WEIGHT = 3  # of missing passes against the other demands; empirical
_WORST_RATIO = 1e9  # of a bound to its limit, which keeps the logarithm of an infinite one finite
_HOPELESS = 100  # for too few passes to have bounds; more than all the other terms can add up to


@dataclass(frozen=True)
class Demands:
    """What a choice of passes must meet.

    The symbols are those of equation 31 of Dong and others, and the defaults of T_s, T_v and T_c their Table IV's.

    Parameters
    ----------
    min_passes : N_t, the fewest passes
    elevation_bound : T_s, the greatest Cramér–Rao bound on elevation, m
    velocity_bound : T_v, the greatest Cramér–Rao bound on velocity, m a day
    min_coherence : β, 0 to 1; a pair of passes with less coherence is weak
    max_weak_share : T_c, 0 to 1; no pass may make a weak pair with a greater share of the chosen
    max_coupling : 0 to 1, the greatest absolute correlation of baseline with time; 1, as in the paper, is no limit
    """

    min_passes: int = 20
    elevation_bound: float = 0.5
    velocity_bound: float = 1e-4
    min_coherence: float = 0.3
    max_weak_share: float = 0.7
    max_coupling: float = 1.0


@dataclass(frozen=True)
class Selection:
    """The result of `select_stack`. Passes are given by their indices in the stack.

    Parameters
    ----------
    chosen : (n,) the preferred choice; first its reference, the pass most coherent with the others, then those by time
    front : the passes of every choice on the Pareto front, by rising coupling and unambiguous elevation
    preferred : the index of the chosen in `front`
    """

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
    """Choose passes for a low correlation of baseline with time and a great unambiguous elevation.

    The method is the NSGA-II of Dong and others, whose Table IV has the defaults of `crossover` and `mutation`, and
    then a local search. Up to 18 passes, every subset is tried. If no choice is found that meets the demands, a
    GeosarError says what the nearest lacks.

    Parameters
    ----------
    stack : the candidates, at most 1000
    demands : what a choice must meet; by default `Demands()`
    seed : 0 or more; the same seed gives the same result
    population : the number of choices in a generation
    generations : how many are bred
    crossover : 0 to 1, the probability that two parents are mixed
    mutation : 0 to 1, the probability that each pass is put in or taken out
    repair_every : generations, 1 or more, between removals of the passes that make too many weak pairs
    elevation_weight : 0 to 1, the weight of elevation's resolution against velocity's; it decides only between the
        two middle choices of a front of even length

    Returns
    -------
    The Pareto front, and the choice in its middle.
    """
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
    """Between the medians of the two objectives, the choice with the finest resolutions (equation 32).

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
        if len(members) < _FEWEST_PASSES:
            return _HOPELESS + lack
        over = np.divide(self._stack.bounds(members), (demands.elevation_bound, demands.velocity_bound))
        weak = max(self._weak_shares(mask).max() - demands.max_weak_share, 0)
        excess = np.log(np.clip(over, 1, _WORST_RATIO)).sum()
        return float(_LACK_WEIGHT * lack + weak + max(coupling - demands.max_coupling, 0) + excess)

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
        """For each chosen pass, the share of the chosen with which its coherence is under β."""
        return masks * (masks @ self._weak) / np.maximum(masks.sum(axis=-1, keepdims=True), 1)
