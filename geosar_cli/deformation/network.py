"""A small-baseline network: dates joined by interferograms, checked by phase closure and solved pixel by pixel.

A pixel goes through four steps, whose modules give the formulas: `_closure` repairs whole cycles, `_inversion` turns
pairs into dates, `_trend` fits the velocity and other terms to those, and `_noise` gives the sigmas. Motion is in
metres toward the satellite, and time in years of 365.25 days.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geosar_cli.deformation import _closure, _inversion, _noise, _trend
from geosar_cli.deformation._trend import DEM_ERROR, VELOCITY
from geosar_cli.orbit.time import YEAR, Instant
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array

# Seconds within which two times are one date, since pairs may give one pass slightly different times.
# Where a pair is shorter than twice that, half of it takes its place.
SAME_PASS = 600.0
SHORTEST_PAIR = 30.0  # s; a shorter one is of two parts of one pass
_ROUNDING = 1e-3  # s, so that a time that equals a date is sorted after it
_VALUES_A_TASK = 2**16  # pixels × pairs


def same_pass(spans: Iterable[float]) -> float:
    """Seconds within which two times are one date, among passes that are known to lie those `spans` apart."""
    return min(SAME_PASS, min(map(abs, spans), default=np.inf) / 2)


@dataclass(frozen=True)
class Closure:
    """What the loops of pairs say of each pixel.

    Parameters
    ----------
    failures : (pixel,) the loops that miss by more than half a cycle
    verdict : (pixel, pair) one of `_closure`'s SOUND, WRONG and AMBIGUOUS
    doubt : (pixel, date + 2) the variance that rival repairs add to each date, the velocity and the DEM error
    """

    failures: Array
    verdict: Array
    doubt: Array


@dataclass(frozen=True)
class Solution:
    """Each pixel's series and fit. A pixel with no trend, or a date with no pair there, is NaN.

    Parameters
    ----------
    displacement, sigma : (pixel, date) m since the first date, with the DEM error taken off
    own : (pixel, date) m², the variance that a date shares with no other: its atmosphere and its own noise
    terms, term_sigma : (pixel, term) velocity (m a year), DEM error (m), and then the other terms; NaN for one that
        does not change over the pixel's dates
    """

    displacement: Array
    sigma: Array
    own: Array
    terms: Array
    term_sigma: Array


@dataclass(frozen=True)
class Network:
    """`dates` in order, and the indices of each pair's earlier and later date as `ends` (pair, 2)."""

    dates: list[Instant]
    ends: Array

    @classmethod
    def of(cls, pairs: Sequence[tuple[Instant, Instant]]) -> "Network":
        """From each pair's earlier and later time. A date is the first of the times within `same_pass` of it."""
        dates: list[Instant] = []
        reach = same_pass([later - earlier for earlier, later in pairs])
        for time in sorted(time for pair in pairs for time in pair):
            if not dates or time - dates[-1] > reach:
                dates.append(time)
        seconds = [[time - dates[0] + _ROUNDING for time in pair] for pair in pairs]
        return cls(dates, np.searchsorted([date - dates[0] for date in dates], seconds) - 1)

    @cached_property
    def years(self) -> Array:
        """(date,) since the first date."""
        return np.array([date - self.dates[0] for date in self.dates]) / YEAR

    @cached_property
    def groups(self) -> Array:
        """(date,) a label that is the same for dates that pairs connect: the network's subsets."""
        links = coo_array((np.ones(len(self.ends)), tuple(self.ends.T)), shape=(len(self.dates),) * 2)
        return connected_components(links, directed=False)[1]

    @cached_property
    def has_loops(self) -> bool:
        """Whether closure has anything to check."""
        return len(self.ends) > len(self.dates) - len(np.unique(self.groups))

    @cached_property
    def loops(self) -> Array:
        """The closure triplets (loop, 3): indices of the pairs a→b, b→c and a→c."""
        index = {(a, b): k for k, (a, b) in enumerate(self.ends.tolist())}
        found = [
            (index[a, middle], index[middle, b], k)
            for (a, b), k in index.items()
            for middle in range(a + 1, b)
            if (a, middle) in index and (middle, b) in index
        ]
        return np.array(found, int).reshape(-1, 3)

    @cached_property
    def reach(self) -> Array:
        """(date,) how many dates back the longest pair that ends there begins."""
        reach = np.zeros(len(self.dates), np.int64)
        np.maximum.at(reach, self.ends[:, 1], self.ends[:, 1] - self.ends[:, 0])
        return reach

    def by_date(self, differences: Array) -> Array:
        """The least-squares values (date, ...) with those `differences` (pair, ...), of zero mean in each group."""
        from scipy.sparse.linalg import spsolve

        rows, firsts = np.arange(len(self.ends)).repeat(2), np.unique(self.groups, return_index=True)[1]
        design = coo_array((np.tile([-1.0, 1.0], len(self.ends)), (rows, self.ends.ravel())))
        held = coo_array((np.ones(len(firsts)), (firsts, firsts)), shape=(len(self.dates),) * 2)
        values = spsolve((design.T @ design + held).tocsc(), design.T @ differences)
        means = np.array([values[self.groups == group].mean(axis=0) for group in range(len(firsts))])
        return values - means[self.groups]

    def repair(self, motion: Array, variance: Array, cycle: float, per_metre: Array | None) -> Closure:
        """Take the whole cycles that phase closure finds off `motion`, in place.

        Parameters
        ----------
        motion, variance : (pixel, pair) float32, m and m²; NaN leaves a pair out of a pixel
        cycle : m, which is λ/2
        per_metre : (date,) as of `solve`, for the middle of the scene
        """
        failures, verdict = np.zeros(len(motion), np.float32), np.zeros(motion.shape, np.int8)
        doubt = np.zeros((len(motion), len(self.dates) + 2), np.float32)
        if self.has_loops:
            order = np.lexsort((-self.ends[:, 0], self.ends[:, 1]))
            loops, layout = self.loops, (self.ends, self.reach, self.years, self._mimicked(per_metre))

            def work(part: slice) -> None:
                errors = np.zeros(motion[part].shape, np.float32)
                _closure.check(motion[part], variance[part], cycle, self.ends, order, loops, failures[part], errors)
                if len(faulty := np.flatnonzero(errors.any(axis=1))):
                    _closure.repair(
                        faulty, motion[part], variance[part], errors, cycle, *layout, verdict[part], doubt[part]
                    )
                    # Where no triplet fails, each wrong pair stands for a longer loop that does.
                    failures[part] += (failures[part] == 0) * np.count_nonzero(verdict[part], axis=1)

            parallel(work, self._tasks(len(motion)))
        return Closure(failures, verdict, doubt)

    def solve(
        self, motion: Array, variance: Array, doubt: Array, per_metre: Array | None, others: Array, air: Array
    ) -> Solution:
        """Invert and fit each pixel.

        Parameters
        ----------
        motion, variance : as of `repair`
        doubt : as of a `Closure`
        per_metre : (date,) or (pixel, date), the displacement that a metre of DEM error mimics; None to estimate none
        others : (term, date) what to fit beside the velocity and the DEM error
        air : (pixel, date) float32, the variance of each date's atmosphere, m²
        """
        mimicked = np.atleast_2d(self._mimicked(per_metre))
        design = np.vstack([self.years, np.zeros(len(self.dates)), others])
        dated = np.full((3, len(motion), len(self.dates)), np.nan, np.float32)
        fitted = np.full((2, len(motion), len(design)), np.nan, np.float32)

        def work(part: slice) -> None:
            given, wanted = (motion, variance, doubt, air), (*dated, *fitted)
            own = mimicked[part] if len(mimicked) > 1 else mimicked
            _solve(self.ends, self.reach, design.copy(), own, *(each[part] for each in (*given, *wanted)))

        parallel(work, self._tasks(len(motion)))
        return Solution(*dated, *fitted)

    def noise_by_date(self, motion: Array, variance: Array) -> Array:
        """(pixel, date) half the variance of each date's best pair, m²; NaN where it has none."""
        least = np.full((len(self.dates), len(motion)), np.nan, np.float32)
        for ends, each in zip(self.ends, (variance + 0 * motion).T, strict=True):
            least[ends] = np.fmin(least[ends], each)
        return least.T / 2

    def noise_on_arrival(self, motion: Array, variance: Array) -> Array:
        """`noise_by_date`, but of the pairs that end on a date, if any do: no later pair measures that step."""
        least = np.full((len(self.dates), len(motion)), np.nan, np.float32)
        for later, each in zip(self.ends[:, 1], (variance + 0 * motion).T, strict=True):
            least[later] = np.fmin(least[later], each)
        return np.where(np.isnan(least.T), self.noise_by_date(motion, variance), least.T / 2)

    def _mimicked(self, per_metre: Array | None) -> Array:
        return np.zeros(len(self.dates)) if per_metre is None else np.ascontiguousarray(per_metre, float)

    def _tasks(self, pixels: int) -> list[slice]:
        return spans(pixels, max(_VALUES_A_TASK // len(self.ends), 16))


@kernel
def _solve(
    ends: Array,
    reach: Array,
    design: Array,
    per_metre: Array,
    motions: Array,
    variances: Array,
    doubt: Array,
    air: Array,
    series: Array,
    sigma: Array,
    alone: Array,
    fitted: Array,
    fitted_sigma: Array,
) -> None:
    """`Network.solve` for some pixels. What cannot be solved is left as it is.

    `per_metre` has a row for each pixel, or one for all, which goes into the `design`.
    """
    (terms, dates), width, years = design.shape, reach.max() + 1, design[VELOCITY]
    band, inverse = np.empty((dates, width)), np.zeros((dates, width))
    group, rows = np.empty(dates, np.int64), np.empty(dates, np.int64)
    least, own, scratch = np.empty(dates), np.empty(dates), np.empty(dates)
    ones, centred, size, sums, gain, gram, found = _noise.space_to_refit(terms, dates)
    fit, refit = _noise.space_to_fit(ends, years), _noise.space_to_refit(terms, dates)
    displacement, covariance, estimated = np.empty(dates), np.zeros((terms, dates)), np.zeros(terms)
    ones[:] = 1
    for pixel in range(len(motions)):
        motion, variance = motions[pixel], variances[pixel]
        for d in range(dates if pixel < len(per_metre) else 0):
            design[DEM_ERROR, d] = per_metre[pixel, d]

        pairs = _inversion.invert(motion, variance, ends, reach, band, displacement, group)
        rank = _trend.centre(design, displacement, ones, group, centred, size, sums)
        unknowns = _trend.gains(centred, ones, gain, gram) if pairs else 0
        if unknowns == 0:
            continue
        _trend.estimates(centred, gain, found)

        _inversion.least_variances(motion, variance, ends, least)
        walk = _noise.own_and_walk(motion, variance, ends, least, pairs > rank + 1, own, fit)
        single = 0.0
        if pairs > rank:
            single = _inversion.misclosure(motion, variance, ends, displacement) / (pairs - rank)
            _inversion.invert_band(band, reach, inverse, rows)
        shared = max(1 - single, 0.0)
        walk *= shared
        for d in range(dates):
            own[d] = shared * own[d] + air[pixel, d]
        scatter = 0.0
        if rank > unknowns:
            scatter = _noise.scatter(design, displacement, group, least, own, air[pixel], single, band, refit)

        for term in range(terms):
            if gram[term, terms]:
                _noise.covariance_with(gain, term, years, own, walk, single, band, reach, covariance, scratch)
                estimated[term] = rivals = 0.0
                for d in range(dates):
                    more = max(scatter - air[pixel, d], 0.0)
                    estimated[term] += gain[term, d] * (covariance[term, d] + more * gain[term, d])
                    if term > DEM_ERROR:
                        rivals += gain[term, d] * np.sqrt(doubt[pixel, d])
                rivals = rivals**2 if term > DEM_ERROR else doubt[pixel, dates + term]
                fitted[pixel, term], fitted_sigma[pixel, term] = found[term], np.sqrt(estimated[term] + rivals)

        first = _trend.corrected(centred, design, found, 0)
        for d in range(dates):
            if size[group[d]] > 1:
                total = own[0] + own[d] + walk * years[d] + single * (inverse[d, 0] - inverse[group[d], 0])
                if group[d]:
                    # Only the velocity ties another group to the first date's, so (σ_v·t)² is added there.
                    total += (estimated[VELOCITY] + doubt[pixel, dates]) * years[d] ** 2
                if gram[DEM_ERROR, terms]:
                    lever = centred[DEM_ERROR, d] - centred[DEM_ERROR, 0]
                    common = 0.0 if group[d] else covariance[DEM_ERROR, d] - covariance[DEM_ERROR, 0]
                    total += lever * (lever * estimated[DEM_ERROR] - 2 * common)
                series[pixel, d] = _trend.corrected(centred, design, found, d) - first
                sigma[pixel, d] = np.sqrt(max(total, 0.0) + doubt[pixel, d]) if d else 0.0
                alone[pixel, d] = own[d]
