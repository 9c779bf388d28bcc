"""The errors of one pixel's series: white noise at each date, and a random walk.

Pairs that share a date share its noise, so they are not independent, and the inversion's N⁻¹ is not the covariance
of the series. It is modelled instead, for the times t in years since the first date, as

    Cov(xᵢ, xⱼ) = w·δᵢⱼ + q·min(tᵢ, tⱼ),

where w (m²) is the `white` variance of a date, such as thermal noise, and q (m² a year) the rate of the `walk`,
such as temporal decorrelation. A pair that spans Δt then has the variance 2w + q·Δt, which gives both.

Misclosure adds to q. Scatter about the trend raises w for the velocity and DEM error only: the displacement's
sigma does not count the atmosphere. Arrays are as in `_inversion` and `_trend`.
"""

from geosar_cli.deformation._inversion import is_measured, substitute
from geosar_cli.deformation._trend import dot
from geosar_cli.runtime.jit import inline
from geosar_cli.runtime.tiles import Array

_EQUAL_SPANS = 1e-3  # variance of the pairs' spans over their squared mean: within 3 % they fix no slope


@inline
def white_and_walk(motion: Array, variance: Array, ends: Array, years: Array) -> tuple[float, float]:
    """w and q, from the least-squares line σₖ² = 2w + q·Δtₖ, held to w ≥ 0 and q ≥ 0.

    If all pairs span the same time, it is all walk.
    """
    n = t = tt = v = tv = 0.0  # sums of 1, Δt, Δt², σ² and Δt·σ²
    for k in range(len(ends)):
        if is_measured(motion[k], variance[k]):
            span = years[ends[k, 1]] - years[ends[k, 0]]
            n, t, tt, v, tv = n + 1, t + span, tt + span * span, v + variance[k], tv + span * variance[k]
    spread = n * tt - t * t
    walk = min(max((n * tv - t * v) / spread, 0.0), v / t) if spread > _EQUAL_SPANS * t * t else v / t
    return max(v - walk * t, 0.0) / (2 * n), walk


@inline
def misclosure_walk(reduced_chi2: float, band: Array, gain: Array, years: Array, scratch: Array) -> float:
    """The q that gives the velocity the same variance as the errors of single pairs do.

    That is χ²/ν · gᵀN⁻¹g, for the misclosure χ² with ν redundant pairs, and the velocity's `gain` g (date,).
    """
    for d in range(len(gain)):
        scratch[d] = gain[d]
    substitute(band, scratch)
    return reduced_chi2 * dot(scratch, gain) / _unit_walk_variance(gain, years)


@inline
def estimate_variance(gain: Array, years: Array, white: float, walk: float) -> float:
    """Var(g·x) = w·Σgᵢ² + q·ΣΣ gᵢgⱼ·min(tᵢ, tⱼ), for the `gain` g (date,) of the velocity or the DEM error."""
    return white * dot(gain, gain) + walk * _unit_walk_variance(gain, years)


@inline
def displacement_variance(year: float, white: float, walk: float) -> float:
    """Var(x − x₀) = 2w + q·t, for a later date in the first date's group."""
    return 2 * white + walk * year


@inline
def _unit_walk_variance(gain: Array, years: Array) -> float:
    """ΣΣ gᵢgⱼ·min(tᵢ, tⱼ), summed over the walk's independent steps: each moves all the later dates."""
    total = later = 0.0
    for d in range(len(years) - 1, 0, -1):
        later += gain[d]
        total += later * later * (years[d] - years[d - 1])
    return total
