"""Linked phases as a network of unwrapped pairs: each date with the three before it.

Pairs so short have few fringes, however far the ground has moved in all. Each is unwrapped in space. Their wrapped
phases close exactly, so a loop that does not is whole cycles off, which the series then repairs in time.

The solver is given a guide: the phase of distributed ground, and the mean of the neighbours at a persistent
scatterer, whose own phase is noisier. Narrow gaps are bridged, so that a scatterer among fields is tied to the rest.
Each pixel then takes the whole cycles that bring it nearest to the guide. A scatterer takes them from its history
against its surroundings instead: see `_histories`.

A pair's variance is s² + q·Δt: that of the later date's step, and a walk over the time Δt from the earlier date to
the start of that step. The rate q is that at which the variance against the first date exceeds s².
"""

import zlib
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from geosar_cli.errors import GeosarError
from geosar_cli.insar._unwrap import BYTES_PER_PIXEL
from geosar_cli.insar.linking._histories import cycles_in_time
from geosar_cli.insar.linking.product import Linked
from geosar_cli.insar.products import Origin, Pair, Unwrapped
from geosar_cli.insar.unwrapping.patch import by_size
from geosar_cli.insar.unwrapping.solvers import cheapest_phase
from geosar_cli.runtime.capacity import require_memory
from geosar_cli.runtime.messages import progress
from geosar_cli.runtime.tiles import EVERYTHING, Array, Lazy, Window, extent, inside, overlap, windows

SPAN = 3  # dates that a pair reaches back; with three, closure can tell which pair is wrong

_NOISIEST = 1.2  # rad; a phase with a larger sigma is left out, for its cycle would be a guess
_NOISIEST_ALONE = 1.6  # likewise at a persistent scatterer, whose cycle comes from many dates
_BRIDGED = 1.5  # neighbourhoods from the nearest trusted pixel, over which a gap is filled
_SOLVER_LOOKS = 10.0  # the solver takes a variance as a coherence with so many looks
_EQUAL = 0.3  # rad; phases that are more precise weigh the same, so that no one scatterer stands for the rest
_GUIDE = 1.5  # pixels: the sigma of the mean that guides the solver at a persistent scatterer
_WIDER, _LEANING = 3, 100.0  # times as wide, and rad⁻² that it weighs: as much as ten good scatterers
_BLOCK = (256, 256)


def pairs_of(linked: Linked) -> list[tuple[int, int]]:
    """The places in `linked.times` of each pair's earlier and later date, in order of the later."""
    numbers = linked.numbers
    return [(j, k) for k in range(len(numbers)) for j in range(max(k - SPAN, 0), k) if numbers[k] - numbers[j] <= SPAN]


def unwrap_pairs(linked: Linked, pairs: Sequence[tuple[int, int]]) -> list[Unwrapped]:
    """Those pairs, unwrapped one at a time. Only their whole cycles and components are kept, compressed."""
    if linked.wavelength is None:
        raise GeosarError("does not say what wavelength its images had; give --wavelength")
    if min(linked.grid.shape) < 4:
        raise GeosarError(f"a grid of {linked.grid} is too small to unwrap; link with fewer looks")
    require_memory(BYTES_PER_PIXEL * np.prod(linked.grid.shape, dtype=float), "unwrapping", "link with more --looks")
    walk, scatterers = _walk_rate(linked), _Scatterers(linked)
    reach = max(_BRIDGED * linked.neighbourhood / min(linked.looks), 2)
    solved: dict[tuple[int, int], tuple[Lazy, Lazy]] = {}
    for later in progress(sorted({k for _, k in pairs}), "unwrapping"):
        found = {}
        for earlier in sorted((j for j, k in pairs if k == later), reverse=True):
            phase = _difference(linked, earlier, later, EVERYTHING)
            variance = _variance(linked, earlier, later, walk, EVERYTHING)
            cycles, component = _solve(phase, variance, scatterers.mask, reach)
            found[earlier] = phase, cycles, component
        scatterers.follow(later, found)
        solved |= {(j, later): (packed(cycles), packed(component)) for j, (_, cycles, component) in found.items()}
    slips = scatterers.slips()
    return [
        _unwrapped(linked, j, k, walk, solved[j, k], (slips[j], slips[k]) if j in slips else None) for j, k in pairs
    ]


def usual_area(linked: Linked) -> int:
    """The most pixels that the phase or the step of one of the last dates is precise enough in."""
    sigmas = (*linked.phase_sigma[1:][-SPAN:], *linked.step_sigma[1:][-SPAN:])
    return max(int(np.count_nonzero(sigma[EVERYTHING] < _NOISIEST)) for sigma in sigmas)


class _Scatterers:
    """The persistent scatterers' phases against their surroundings', gathered date by date."""

    def __init__(self, linked: Linked) -> None:
        self._linked, self.mask = linked, linked.persistent[EVERYTHING] > 0
        self._side = 2 * max(linked.neighbourhood // min(linked.looks), 2) + 1
        variance = np.maximum(linked.phase_sigma[-1][EVERYTHING] ** 2, _EQUAL**2)
        # The ground's pixels share their looks, and each scatterer has its own.
        self._weight = np.nan_to_num(1 / variance, nan=1) / np.where(self.mask, 1, _shared(linked))
        self._noise = np.nan_to_num(-np.log(linked.temporal_coherence[EVERYTHING][self.mask].clip(1e-3)))
        self._levels: dict[int, Array] = {}  # the surroundings' unwrapped phase, at the last few dates
        self._residuals: dict[int, Array] = {}

    def follow(self, later: int, pairs: dict[int, tuple[Array, Array, Array]]) -> None:
        """Add a date from its `pairs` (phase, cycles, component), shortest first, and set the scatterers' cycles.

        Each pair gives the surroundings' phase at the new date, and the median outvotes one that is wrongly
        unwrapped. The cycles are those that make the scatterer's phase that, plus a wrapped residual.
        """
        if not self.mask.any():
            return
        around = {j: self._around(*each) for j, each in pairs.items()}
        if not self._levels:
            self._levels[max(pairs)] = first = self._linked.phase[max(pairs)][EVERYTHING][self.mask]
            self._residuals[max(pairs)] = (0 * first).astype(np.float16)
        votes = {j: self._levels[j] + around[j] for j in pairs if j in self._levels}
        # Each pair was unwrapped only to within a constant.
        leader = max(votes.values(), key=lambda vote: np.isfinite(vote).sum())
        shifts = {j: _whole_cycles(vote - leader) for j, vote in votes.items()}
        level = _middle([vote - shifts[j] for j, vote in votes.items()])
        own = self._linked.phase[later][EVERYTHING][self.mask]
        level = np.where(np.isnan(level), own, level)
        residual = np.angle(np.exp(1j * (own - level)))
        self._levels[later], self._residuals[later] = level, residual.astype(np.float16)
        for j, (phase, cycles, _) in pairs.items():
            turns = around[j] - phase[self.mask]
            if j in votes:
                turns = level + residual - self._levels[j] - self._residuals[j] + shifts[j] - phase[self.mask]
            cycles[self.mask] = np.round(np.nan_to_num(turns) / (2 * np.pi))
        self._levels.pop(later - SPAN, None)

    def slips(self) -> dict[int, Lazy]:
        """For each date that was followed, the whole cycles (row, column) that unwrap its residual in time."""
        if len(dates := list(self._residuals)) < 2:
            return {}
        seconds = np.array([self._linked.times[k] - self._linked.times[dates[0]] for k in dates])
        cycles = cycles_in_time(np.array(list(self._residuals.values())), seconds, self._noise)
        layer, slips = np.zeros(self.mask.shape, np.int16), {}
        for date, row in zip(dates, cycles, strict=True):
            layer[self.mask] = row
            slips[date] = packed(layer)
        return slips

    def _around(self, phase: Array, cycles: Array, component: Array) -> Array:
        """The mean unwrapped phase around each scatterer, corrected by a mean of phasors, which no slip can move.

        Where little is near, it leans on the mean of a wider area.
        """
        weight = np.where(component > 0, self._weight, 0)
        unwrapped, level = np.nan_to_num(phase) + 2 * np.pi * cycles, np.zeros(phase.shape)
        for side, prior in ((_WIDER * self._side, 1e-6), (self._side, _LEANING)):
            level += _tent_sum(weight * (unwrapped - level), side) / (_tent_sum(weight, side) + prior)
            level += np.angle(_tent_sum(weight * np.exp(1j * (unwrapped - level).astype(np.float32)), side) + prior)
        return np.where(component > 0, level, np.nan)[self.mask]


def _tent_sum(values: Array, side: int) -> Array:
    """With weights that fall from 1 to 0 over `side` pixels along each axis."""
    return side**2 * ndimage.uniform_filter(
        ndimage.uniform_filter(values, side, mode="constant"), side, mode="constant"
    )


def _whole_cycles(values: Array) -> float:
    """The multiple of 2π that is nearest to the median of the finite values."""
    values = values[np.isfinite(values)]
    return 2 * np.pi * round(float(np.median(values)) / (2 * np.pi)) if values.size else 0.0


def _middle(votes: list[Array]) -> Array:
    """The median where there are three, and elsewhere the first that is finite."""
    middle = np.median(votes, axis=0) if len(votes) == SPAN else votes[0]
    for vote in votes:
        middle = np.where(np.isnan(middle), vote, middle)
    return middle


def _difference(linked: Linked, earlier: int, later: int, window: Window) -> Array:
    return linked.phase[later][window] - linked.phase[earlier][window]


def _shared(linked: Linked) -> float:
    """Outputs in a window."""
    return max(linked.neighbourhood**2 / (linked.looks[0] * linked.looks[1]), 1.0)


def _unwrapped(
    linked: Linked,
    earlier: int,
    later: int,
    walk: Array,
    solved: tuple[Lazy, Lazy],
    slips: tuple[Lazy, Lazy] | None,
) -> Unwrapped:
    shape, times, (cycles, component) = linked.grid.shape, linked.times, solved

    def unwrapped(window: Window) -> Array:
        turns = cycles[window] + (slips[1][window] - slips[0][window] if slips else 0)
        return np.where(component[window] > 0, _difference(linked, earlier, later, window) + 2 * np.pi * turns, np.nan)

    looks = max(linked.neighbourhood**2 * linked.anchors.share, 2.0)
    coherence = Lazy(
        shape, np.float32, lambda window: _coherence(_variance(linked, earlier, later, walk, window), looks)
    )
    pair = origin = None
    if linked.height is not None:
        pair = Pair(linked.apertures[earlier], linked.apertures[later], linked.height)
    else:
        origin = Origin(times[earlier], times[later], linked.wavelength or 0.0)
    phase = Lazy(shape, np.float32, unwrapped)
    return Unwrapped(linked.grid, phase, coherence, component, looks, pair, _shared(linked), origin=origin)


def _coherence(variance: Array, looks: float) -> Array:
    """That for which `phase_sigma` gives this variance."""
    return 1 / np.sqrt(1 + 2 * (looks - 1) * variance)


def _variance(linked: Linked, earlier: int, later: int, walk: Array, window: Window) -> Array:
    """rad², within what the two dates' own sigmas allow, which matters where one date has lost its coherence."""
    first, second = (linked.phase_sigma[k][window] ** 2 for k in (earlier, later))
    variance = linked.step_sigma[later][window] ** 2 + walk[window] * (linked.times[later - 1] - linked.times[earlier])
    variance = np.clip(variance, abs(second - first), second + first)
    # Once the first date has faded, only its two steps show that the earlier date is noise.
    own = np.minimum(first, np.minimum(*(linked.step_sigma[k][window] for k in (earlier, earlier + 1))) ** 2)
    return np.where(own > _NOISIEST**2, np.maximum(variance, own), variance)


def _walk_rate(linked: Linked) -> Array:
    """q (row, column), rad² a second: the median of a few dates'."""
    count, rate = len(linked.times), np.zeros(linked.grid.shape, np.float32)
    dates = np.unique(np.linspace(max(count // 4, 2), count - 1, 5).round().astype(int)).tolist() if count > 2 else []
    for window in windows(rate.shape, _BLOCK) if dates else ():
        excess = np.array([linked.phase_sigma[k][window] ** 2 - linked.step_sigma[k][window] ** 2 for k in dates])
        if linked.numbers[2] == 2:  # A first date without coherence is an error of its own, and no walk.
            excess *= ~(np.fmin(*(linked.phase_sigma[k][window] for k in (1, 2))) > _NOISIEST_ALONE)
        spans = np.array([linked.times[k] - linked.times[0] for k in dates])[:, None, None]
        rate[window] = np.median(np.fmax(excess, 0) / spans, axis=0)
    return rate


def _solve(phase: Array, variance: Array, single: Array, reach: float) -> tuple[Array, Array]:
    """The whole cycles to add to each pixel, and its component: 0 where it is not trusted."""
    if not (trusted := np.isfinite(phase) & (variance < np.where(single, _NOISIEST_ALONE, _NOISIEST) ** 2)).any():
        return np.zeros(phase.shape, np.int16), np.zeros(phase.shape, np.int32)
    guide = np.where(trusted, np.exp(1j * phase), 0).astype(np.complex64)
    quality = np.where(trusted, np.minimum(_coherence(variance, _SOLVER_LOOKS), 0.99), 0).astype(np.float32)
    if single.any():
        guide[single] = ndimage.gaussian_filter(guide * quality**2, _GUIDE, mode="constant")[single]
    covered = trusted
    if not trusted.all():
        distance, nearest = ndimage.distance_transform_edt(~trusted, return_indices=True)
        guide, covered = guide[tuple(nearest)], distance <= reach
        quality = np.where(trusted, quality, _coherence(np.array(_NOISIEST**2), _SOLVER_LOOKS) * covered)
    solved = _integrated(np.angle(guide))
    if solved is None:
        phasors = np.where(covered, np.exp(1j * np.angle(guide)), 0).astype(np.complex64)
        solved = cheapest_phase(phasors, quality.astype(np.float32), _SOLVER_LOOKS, covered)
        solved = np.angle(guide) + 2 * np.pi * np.round((solved - np.angle(guide)) / (2 * np.pi))
    cycles = np.where(trusted, np.round((solved - phase) / (2 * np.pi)), 0).astype(np.int16)
    return cycles, by_size(np.where(trusted, ndimage.label(covered)[0], 0))


def _integrated(wrapped: Array) -> Array | None:
    """The unwrapped phase, if it has no residue: every path then gives the same, and no solver is needed."""
    phase = np.unwrap(np.column_stack([np.unwrap(wrapped[:, 0]), wrapped[:, 1:]]), axis=1)
    return phase if abs(np.diff(phase, axis=0)).max() <= np.pi else None


def packed(values: Array) -> Lazy:
    """Whole numbers that seldom change, held in a small part of their size."""
    shape, dtype = (values.shape[0], values.shape[1]), values.dtype
    blocks = [(part, zlib.compress(values[part].tobytes(), 1)) for part in windows(shape, _BLOCK)]

    def fetch(window: Window) -> Array:
        out = np.empty(extent(window), dtype)
        for part, data in blocks:
            if min(extent(shared := overlap(part, window))) > 0:
                block = np.frombuffer(zlib.decompress(data), dtype).reshape(extent(part))
                out[inside(shared, window)] = block[inside(shared, part)]
        return out

    return Lazy(shape, dtype, fetch)
