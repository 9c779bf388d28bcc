"""The small-baseline subset (SBAS) inversion of one pixel: from the motion of pairs to the displacement of dates.

Pair k, from date a to date b, measures yₖ = x_b − xₐ with the variance σₖ². For the design matrix A (pair, date)
of those ±1 and the weights W = diag(1/σₖ²), the displacement x solves the normal equations

    N x = AᵀW y,    N = AᵀW A.

Pairs fix x only up to a constant in each connected group of dates, so each group's first date is held at zero.
A pair whose motion or variance is not finite is left out, and so the groups differ from pixel to pixel.

`motion` (pair,) is y in m, `variance` (pair,) is σ² in m², and `ends` (pair, 2) are a and b. Pairs are short, so N
is banded: `band[d, k]` (date, width) holds N[d, d − k], and later the same element of its Cholesky factor. Only
k ≤ `reach[d]` (date,) is used, the span of the longest pair that ends at d, so one long pair costs only one long row.
"""

import numpy as np

from geosar_cli.runtime.jit import inline
from geosar_cli.runtime.tiles import Array


@inline
def is_measured(motion: float, variance: float) -> bool:
    return np.isfinite(motion + variance)


@inline
def invert(motion: Array, variance: Array, ends: Array, reach: Array, band: Array, x: Array, group: Array) -> int:
    """Fill `x` (date,), `band` with the factor of N, and `group`. Returns the number of pairs used."""
    pairs = _normal_equations(motion, variance, ends, reach, band, x, group)
    _hold_first_dates(band, group)
    _factorise(band, reach)
    substitute(band, reach, x)
    return pairs


@inline
def _normal_equations(
    motion: Array, variance: Array, ends: Array, reach: Array, band: Array, right: Array, group: Array
) -> int:
    """Fill `band` with N, `right` (date,) with AᵀWy, and `group` (date,) with the first date of each date's group.

    Returns the number of pairs used.
    """
    pairs = 0
    for d in range(len(group)):
        group[d], right[d] = d, 0
        for back in range(reach[d] + 1):
            band[d, back] = 0
    for k in range(len(ends)):
        if is_measured(motion[k], variance[k]):
            a, b, weight = ends[k, 0], ends[k, 1], 1.0 / variance[k]
            band[a, 0] += weight
            band[b, 0] += weight
            band[b, b - a] -= weight
            right[a] -= weight * motion[k]
            right[b] += weight * motion[k]
            pairs += 1
            # Union-find: every date points to an earlier one of its group, or to itself.
            while group[a] != a:
                a = group[a]
            while group[b] != b:
                b = group[b]
            group[max(a, b)] = min(a, b)
    for d in range(len(group)):
        group[d] = group[group[d]]
    return pairs


@inline
def _hold_first_dates(band: Array, group: Array) -> None:
    """Add the observation x = 0 at each group's first date, which makes N positive definite.

    No pair contradicts it, so any weight gives the same x. N[d, d] + 1 is of the pairs' own size, and never zero.
    """
    for d in range(len(group)):
        if group[d] == d:
            band[d, 0] = 2 * band[d, 0] + 1


@inline
def _factorise(band: Array, reach: Array) -> None:
    """Replace N by its Cholesky factor L, for which N = LLᵀ."""
    for d in range(len(band)):
        first = d - reach[d]
        for e in range(first, d + 1):
            rest = band[d, d - e]
            for f in range(max(first, e - reach[e]), e):
                rest -= band[d, d - f] * band[e, e - f]
            band[d, d - e] = np.sqrt(rest) if e == d else rest / band[e, 0]


@inline
def substitute(band: Array, reach: Array, values: Array) -> None:
    """Replace `values` (date,) by N⁻¹·values, forward through L and back through Lᵀ."""
    for d in range(len(band)):
        for back in range(1, reach[d] + 1):
            values[d] -= band[d, back] * values[d - back]
        values[d] /= band[d, 0]
    for d in range(len(band) - 1, -1, -1):
        values[d] /= band[d, 0]
        for back in range(1, reach[d] + 1):
            values[d - back] -= band[d, back] * values[d]


@inline
def invert_band(band: Array, reach: Array, inverse: Array, rows: Array) -> None:
    """Fill `inverse` with the elements of Z = N⁻¹ that lie in the band. `rows` (date,) is scratch space.

    Takahashi's recurrence, from the last date: Zᵢⱼ = (δᵢⱼ/Lⱼⱼ − Σ Zᵢₖ·Lₖⱼ) / Lⱼⱼ, over the rows k > j that reach j.
    """
    count = 0
    for j in range(len(band) - 1, -1, -1):
        kept = 0
        for n in range(count):
            if rows[n] - reach[rows[n]] <= j:
                rows[kept], kept = rows[n], kept + 1
        rows[kept], count, scale = j, kept + 1, 1 / band[j, 0]
        for n in range(count):
            i = rows[n]
            total = scale if i == j else 0.0
            for m in range(kept):
                k = rows[m]
                total -= inverse[max(i, k), abs(i - k)] * band[k, k - j]
            inverse[i, i - j] = total * scale


@inline
def least_variances(motion: Array, variance: Array, ends: Array, least: Array) -> None:
    """Fill `least` (date,) with the variance of each date's best pair, or infinity. A poor date has no good pair."""
    for d in range(len(least)):
        least[d] = np.inf
    for k in range(len(ends)):
        if is_measured(motion[k], variance[k]):
            a, b = ends[k, 0], ends[k, 1]
            least[a], least[b] = min(least[a], variance[k]), min(least[b], variance[k])


@inline
def misclosure(motion: Array, variance: Array, ends: Array, displacement: Array) -> float:
    """χ² = Σ (yₖ − x_b + xₐ)² / σₖ². It is zero if every loop of pairs closes."""
    total = 0.0
    for k in range(len(ends)):
        if is_measured(motion[k], variance[k]):
            total += (motion[k] - displacement[ends[k, 1]] + displacement[ends[k, 0]]) ** 2 / variance[k]
    return total
