"""Interferograms as a network of dates, solved pixel by pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geosar_cli.orbit.time import YEAR, Instant
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import inline, kernel
from geosar_cli.runtime.tiles import Array

SAME_PASS = 600.0  # seconds


@dataclass(frozen=True)
class Network:
    """`dates` in order, and each pair's earlier and later date as `ends` (pair, 2)."""

    dates: list[Instant]
    ends: Array

    @classmethod
    def of(cls, pairs: Sequence[tuple[Instant, Instant]]) -> "Network":
        dates: list[Instant] = []
        for time in sorted(time for pair in pairs for time in pair):
            if not dates or time - dates[-1] > SAME_PASS:
                dates.append(time)
        seconds = [[time - dates[0] + 1e-3 for time in pair] for pair in pairs]
        return cls(dates, np.searchsorted([date - dates[0] for date in dates], seconds) - 1)

    @cached_property
    def years(self) -> Array:
        return np.array([date - self.dates[0] for date in self.dates]) / YEAR

    @cached_property
    def groups(self) -> Array:
        """A number for each date, the same for those that pairs connect."""
        links = coo_array((np.ones(len(self.ends)), tuple(self.ends.T)), shape=(len(self.dates),) * 2)
        return connected_components(links, directed=False)[1]

    @cached_property
    def loops(self) -> Array:
        """Pairs (loop, 3) of which the first two add up to the third."""
        index = {(a, b): k for k, (a, b) in enumerate(self.ends.tolist())}
        found = [
            (index[a, middle], index[middle, b], k)
            for (a, b), k in index.items()
            for middle in range(a + 1, b)
            if (a, middle) in index and (middle, b) in index
        ]
        return np.array(found, int).reshape(-1, 3)

    def by_date(self, differences: Array) -> Array:
        """Values for the dates that have those differences over the pairs."""
        design = np.zeros((len(self.ends), len(self.dates)))
        design[np.arange(len(self.ends))[:, None], self.ends] = [-1, 1]
        return np.linalg.lstsq(design, differences)[0]

    def closure(self, motion: Array, tolerance: float) -> tuple[Array, Array]:
        """For motion (pair, pixel): how many loops fail at each pixel, and which pairs are to blame there.

        A pair is blamed if it is in two loops or more, and all of them fail.
        """
        tried, failed = np.zeros((2, *motion.shape), np.int16)
        for loop in self.loops:
            miss = abs(motion[loop[0]] + motion[loop[1]] - motion[loop[2]])
            tried[loop] += np.isfinite(miss)
            failed[loop] += miss > tolerance
        return failed.sum(axis=0) // 3, (failed > 1) & (failed == tried)

    def solve(self, motion: Array, variance: Array, per_metre: Array | None) -> tuple[Array, Array, Array]:
        """From motion and variance (pair, pixel): displacement and its sigma (date, pixel), and the rates (4, pixel).

        The rates are velocity and DEM error, then their sigmas. `per_metre` is each date's apparent
        displacement for a metre of DEM error, if that is to be estimated.
        """
        motion, variance = (np.ascontiguousarray(each.T, np.float32) for each in (motion, variance))
        series, sigma = np.full((2, len(motion), len(self.dates)), np.nan, np.float32)
        rates = np.full((len(motion), 4), np.nan, np.float32)
        trends = np.array([self.years, 0 * self.years if per_metre is None else per_metre])
        parallel(
            lambda part: _solve(
                motion[part], variance[part], self.ends, trends, series[part], sigma[part], rates[part]
            ),
            spans(len(motion), 4096),
        )
        return series.T, sigma.T, rates.T


@kernel
def _solve(
    motion: Array, variance: Array, ends: Array, trends: Array, series: Array, sigma: Array, rates: Array
) -> None:
    """The error of a series has a part that is each date's own, and a random walk.

    The pairs' variances show both, as their intercept and their slope against the time spanned. The scatter
    about the trend raises the first, and the misclosure of the pairs adds to the second.
    """
    years = trends[0]
    dates, width = len(years), (ends[:, 1] - ends[:, 0]).max() + 1
    lower, group, count = np.empty((dates, width)), np.empty(dates, np.int64), np.empty(dates)
    level, sums, centred, gain = np.empty(dates), np.empty((3, dates)), np.empty((3, dates)), np.empty((3, dates))
    for pixel in range(len(motion)):
        y, noise = motion[pixel], variance[pixel]
        pairs = _normal_equations(y, noise, ends, lower, level, group)
        if pairs == 0:
            continue
        _substitute(lower, level)
        misclosure = 0.0
        for k in range(len(ends)):
            if np.isfinite(y[k] + noise[k]):
                misclosure += (y[k] - level[ends[k, 1]] + level[ends[k, 0]]) ** 2 / noise[k]

        # Each connected group of dates has an intercept of its own.
        count[:], sums[:] = 0, 0
        for d in range(dates):
            centred[0, d], centred[1, d], centred[2, d] = years[d], trends[1, d], level[d]
            count[group[d]] += 1
            for row in range(3):
                sums[row, group[d]] += centred[row, d]
        free = 0
        for d in range(dates):
            for row in range(3):
                centred[row, d] -= sums[row, group[d]] / count[group[d]]
            free += group[d] != d
        with_height = _dot(centred[1], centred[1]) > 0
        tt, tb = _dot(centred[0], centred[0]), _dot(centred[0], centred[1])
        bb = _dot(centred[1], centred[1]) if with_height else 1.0
        determinant = tt * bb - tb * tb
        if determinant <= 1e-12 * tt * bb:
            continue
        speed = height = scatter = 0.0
        for d in range(dates):
            gain[0, d] = (bb * centred[0, d] - tb * centred[1, d]) / determinant
            gain[1, d] = (tt * centred[1, d] - tb * centred[0, d]) / determinant
            speed, height = speed + gain[0, d] * centred[2, d], height + gain[1, d] * centred[2, d]
        for d in range(dates):
            scatter += (centred[2, d] - speed * centred[0, d] - height * centred[1, d]) ** 2

        own, walk = _noise_parts(y, noise, ends, years)
        gain[2] = gain[0]
        _substitute(lower, gain[2])
        if pairs > free:
            walk += misclosure / (pairs - free) * _dot(gain[2], gain[0]) / _walked(gain[0], years)
        spare = free - 1 - with_height
        white = max(own, scatter / spare if spare > 0 else 0.0)
        rates[pixel, 0], rates[pixel, 1] = speed, height
        for row in range(2):
            rates[pixel, 2 + row] = np.sqrt(white * _dot(gain[row], gain[row]) + walk * _walked(gain[row], years))

        # The groups are set on one line, which is the only link between them.
        for d in range(dates):
            level[d] = centred[2, d] - height * centred[1, d] + speed * (years[d] - centred[0, d])
        for d in range(dates):
            if count[group[d]] > 1:
                bridged = (rates[pixel, 2] * years[d]) ** 2 if group[d] else 0.0
                series[pixel, d] = level[d] - level[0]
                sigma[pixel, d] = np.sqrt(2 * own + walk * years[d] + bridged) if d else 0.0


@inline
def _normal_equations(y: Array, noise: Array, ends: Array, lower: Array, right: Array, group: Array) -> int:
    """Their banded Cholesky factor and right side, with the first date of each group held at zero."""
    lower[:], right[:] = 0, 0
    pairs = 0
    for d in range(len(group)):
        group[d] = d
    for k in range(len(ends)):
        if np.isfinite(y[k] + noise[k]):
            a, b, weight = ends[k, 0], ends[k, 1], 1.0 / noise[k]
            lower[a, 0] += weight
            lower[b, 0] += weight
            lower[b, b - a] -= weight
            right[a] -= weight * y[k]
            right[b] += weight * y[k]
            pairs += 1
            while group[a] != a:
                a = group[a]
            while group[b] != b:
                b = group[b]
            group[max(a, b)] = min(a, b)
    for d in range(len(group)):
        group[d] = group[group[d]]
        if group[d] == d:
            lower[d, 0] = 2 * lower[d, 0] + 1
        first = max(0, d - lower.shape[1] + 1)
        for e in range(first, d + 1):
            rest = lower[d, d - e]
            for f in range(first, e):
                rest -= lower[d, d - f] * lower[e, e - f]
            lower[d, d - e] = np.sqrt(rest) if e == d else rest / lower[e, 0]
    return pairs


@inline
def _substitute(lower: Array, values: Array) -> None:
    dates, width = lower.shape
    for d in range(dates):
        for back in range(1, min(d + 1, width)):
            values[d] -= lower[d, back] * values[d - back]
        values[d] /= lower[d, 0]
    for d in range(dates - 1, -1, -1):
        for ahead in range(1, min(dates - d, width)):
            values[d] -= lower[d + ahead, ahead] * values[d + ahead]
        values[d] /= lower[d, 0]


@inline
def _noise_parts(y: Array, noise: Array, ends: Array, years: Array) -> tuple[float, float]:
    """The variance of one date, and of a year's random walk. If all pairs span the same time, it is all walk."""
    n = t = tt = v = tv = 0.0
    for k in range(len(ends)):
        if np.isfinite(y[k] + noise[k]):
            span = years[ends[k, 1]] - years[ends[k, 0]]
            n, t, tt, v, tv = n + 1, t + span, tt + span * span, v + noise[k], tv + span * noise[k]
    spread = n * tt - t * t
    walk = min(max((n * tv - t * v) / spread, 0.0), v / t) if spread > 1e-3 * t * t else v / t
    return max(v - walk * t, 0.0) / (2 * n), walk


@inline
def _walked(gain: Array, years: Array) -> float:
    """The variance of `gain` times a series, for a random walk of unit variance a year."""
    total = later = 0.0
    for d in range(len(years) - 1, 0, -1):
        later += gain[d]
        total += later * later * (years[d] - years[d - 1])
    return total


@inline
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for d in range(len(first)):
        total += first[d] * second[d]
    return total
