"""The displacement with the atmosphere filtered out in time, by Kalman smoothers of several stiffnesses.

A date measures x_k = m(t_k) + e_k, where e_k is its own error, of the variance w_k. The motion m is an integrated
random walk: its velocity wanders by the variance q a year, and it may jump at given steps. The smoother of Rauch, Tung
and Striebel then gives the cubic smoothing spline, which averages over about τ dates for q = w̄/(τ⁴·Δt³), and a straight
line for q = 0. Each pixel is smoothed with several τ, and the results are averaged with their posterior probabilities.
So steady ground gets a line, a slope that starts to slide keeps its bend, and the sigma counts any doubt of which.
"""

import math

import numpy as np

from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import inline, kernel
from geosar_cli.runtime.tiles import Array

_SPANS = np.array([np.inf, 12.0, 4.0, 1.3, 0.4])  # τ, in dates; the last passes almost everything
_PRIORS = np.array([0.92, 0.02, 0.02, 0.02, 0.02])  # most ground is steady
_NEGLIGIBLE = 1e-3  # posterior probability below which a smoother is not run backward
_UNKNOWN = 1e6  # times w̄: the variance of the first level and rate, and of a step
_LEAST = 1e-14  # m², for a date that claims no error


def filter_dates(
    years: Array, displacement: Array, sigma: Array, own: Array, steps: Array | None = None
) -> tuple[Array, Array]:
    """The filtered displacement since the first of these dates and its sigma, each (pixel, date) in m.

    Parameters
    ----------
    years : (date,) rising
    displacement, sigma : (pixel, date) m since the first of the dates; NaN for none, which stays NaN
    own : (pixel, date) m², each date's own variance. What `sigma` holds beyond two of those is a random walk, such as
        decorrelation, which no filter can tell from motion
    steps : (step,) years at which the ground may jump
    """
    return _smoothed(years, displacement, sigma, own, steps, True)


def filter_levels(years: Array, displacement: Array, own: Array) -> tuple[Array, Array]:
    """m(t_k) itself, on the datum of the `displacement`, and its variance without any walk. As `filter_dates`."""
    level, sigma = _smoothed(years, displacement, 0 * own, own, None, False)
    return level, sigma**2


def _smoothed(
    years: Array, displacement: Array, sigma: Array, own: Array, steps: Array | None, since_first: bool
) -> tuple[Array, Array]:
    # Time counts in usual intervals, and variance in the pixel's mean, which keeps all the numbers near 1.
    intervals = np.diff(years, prepend=years[0]) / np.median(np.diff(years))
    jumps = np.diff(np.searchsorted(np.sort([] if steps is None else steps), years, "right"), prepend=0) > 0
    given = [np.ascontiguousarray(each, np.float32) for each in (displacement, sigma, own)]
    found = np.full((2, *displacement.shape), np.nan, np.float32)
    parallel(
        lambda part: _filter(intervals, jumps, since_first, *(each[part] for each in (*given, *found))),
        spans(len(displacement), max(2**16 // len(years), 16)),
    )
    return found[0], found[1]


@kernel
def _filter(
    intervals: Array,
    jumps: Array,
    since_first: bool,
    measured: Array,
    sigma: Array,
    own: Array,
    filtered: Array,
    spread: Array,
) -> None:
    dates, models, elapsed = len(intervals), len(_SPANS), np.cumsum(intervals)
    forward, likelihood = np.empty((models, dates, 10)), np.empty(models)
    x, w, back, sums = np.empty(dates), np.empty(dates), np.empty((dates, 7)), np.empty((dates, 3))
    for pixel in range(len(measured)):
        total, count = 0.0, 0
        for d in range(dates):
            if math.isfinite(measured[pixel, d] + own[pixel, d]):
                total, count = total + max(own[pixel, d], _LEAST), count + 1
        if count == 0:
            continue
        unit = math.sqrt(total / count)
        for d in range(dates):
            x[d], w[d] = measured[pixel, d] / unit + 0 * own[pixel, d], max(own[pixel, d], _LEAST) / unit**2
        for model in range(models):
            fit = _forward(intervals, jumps, x, w, _SPANS[model] ** -4, forward[model])
            likelihood[model] = fit + math.log(_PRIORS[model])
        best, weights = likelihood.max(), 0.0
        sums[:] = 0
        for model in range(models):
            weight = math.exp(likelihood[model] - best)
            if weight > _NEGLIGIBLE:
                _backward(intervals, forward[model], back)
                if since_first:
                    _add_since_first(back, weight, sums)
                else:
                    _add_levels(back, weight, sums)
                weights += weight
                for d in range(dates):
                    sums[d, 2] += weight * _walk_kept(elapsed[d], elapsed[-1], _SPANS[model])
        first = own[pixel, 0] if math.isfinite(own[pixel, 0]) else 0.0
        for d in range(dates):
            if math.isfinite(x[d]):
                mean = sums[d, 0] / weights
                variance = max(sums[d, 1] / weights - mean**2, 0.0) * unit**2
                walked = max(sigma[pixel, d] ** 2 - own[pixel, d] - first, 0.0) * sums[d, 2] / weights
                filtered[pixel, d], spread[pixel, d] = (
                    mean * unit,
                    np.sqrt(variance + walked) * (d > 0 or not since_first),
                )


@inline
def _walk_kept(time: float, whole: float, span: float) -> float:
    """About the share of a random walk's variance that smoothing leaves. A line through it leaves 6t/(5T), exactly."""
    return max(1.2 * time / whole * min(span / whole, 1.0), time / (time + 2 * span))


@inline
def _forward(intervals: Array, jumps: Array, x: Array, w: Array, q: float, out: Array) -> float:
    """The Kalman filter. A row of `out` is the level, the rate and their covariance, before a date and after it.

    Returns the log likelihood, less a constant.
    """
    level = rate = cross = misfit = logarithm = 0.0
    levels = rates = _UNKNOWN
    product = 1.0
    for d in range(len(x)):
        t = intervals[d]
        level += t * rate
        levels += t * (2 * cross + t * rates) + q * t**3 / 3 + _UNKNOWN * jumps[d]
        cross, rates = cross + t * rates + q * t * t / 2, rates + q * t
        out[d, 0], out[d, 1], out[d, 2], out[d, 3], out[d, 4] = level, rate, levels, cross, rates
        if math.isfinite(x[d]):
            surprise, inverse = x[d] - level, 1 / (levels + w[d])
            level, rate = level + levels * inverse * surprise, rate + cross * inverse * surprise
            rates, cross, levels = rates - cross * cross * inverse, cross * w[d] * inverse, levels * w[d] * inverse
            misfit, product = misfit + surprise * surprise * inverse, product * inverse
            if not 1e-100 < product < 1e100:
                logarithm, product = logarithm + math.log(product), 1.0
        out[d, 5], out[d, 6], out[d, 7], out[d, 8], out[d, 9] = level, rate, levels, cross, rates
    return (logarithm + math.log(product) - misfit) / 2


@inline
def _backward(intervals: Array, forward: Array, out: Array) -> None:
    """The smoother. A row of `out` is the level, its variance, its covariance with the rate, and the gain G."""
    level, rate, levels, cross, rates = forward[-1, 5], forward[-1, 6], forward[-1, 7], forward[-1, 8], forward[-1, 9]
    out[-1, 0], out[-1, 1], out[-1, 2] = level, levels, cross
    for d in range(len(out) - 2, -1, -1):
        t, now, ahead = intervals[d + 1], forward[d], forward[d + 1]
        # G = P·Fᵀ·(P ahead)⁻¹
        a, b, c, e = now[7] + t * now[8], now[8], now[8] + t * now[9], now[9]
        inverse = 1 / (ahead[2] * ahead[4] - ahead[3] ** 2)
        g00, g01 = (a * ahead[4] - b * ahead[3]) * inverse, (b * ahead[2] - a * ahead[3]) * inverse
        g10, g11 = (c * ahead[4] - e * ahead[3]) * inverse, (e * ahead[2] - c * ahead[3]) * inverse
        level, rate = level - ahead[0], rate - ahead[1]
        level, rate = now[5] + g00 * level + g01 * rate, now[6] + g10 * level + g11 * rate
        a, b, c = levels - ahead[2], cross - ahead[3], rates - ahead[4]
        levels = now[7] + g00 * (g00 * a + g01 * b) + g01 * (g00 * b + g01 * c)
        cross = now[8] + g10 * (g00 * a + g01 * b) + g11 * (g00 * b + g01 * c)
        rates = now[9] + g10 * (g10 * a + g11 * b) + g11 * (g10 * b + g11 * c)
        out[d, 0], out[d, 1], out[d, 2] = level, levels, cross
        out[d, 3], out[d, 4], out[d, 5], out[d, 6] = g00, g01, g10, g11


@inline
def _add_since_first(back: Array, weight: float, sums: Array) -> None:
    """Add the mean and the mean square of m(t_k) − m(t_0), whose two ends have the covariance G_0⋯G_(k−1)·P_k."""
    by_level, by_rate = 1.0, 0.0
    for d in range(1, len(back)):
        gain = back[d - 1]
        by_level, by_rate = by_level * gain[3] + by_rate * gain[5], by_level * gain[4] + by_rate * gain[6]
        moved = back[d, 0] - back[0, 0]
        variance = back[d, 1] + back[0, 1] - 2 * (by_level * back[d, 1] + by_rate * back[d, 2])
        sums[d, 0] += weight * moved
        sums[d, 1] += weight * (variance + moved**2)


@inline
def _add_levels(back: Array, weight: float, sums: Array) -> None:
    """Add the mean and the mean square of m(t_k)."""
    for d in range(len(back)):
        sums[d, 0] += weight * back[d, 0]
        sums[d, 1] += weight * (back[d, 1] + back[d, 0] ** 2)
