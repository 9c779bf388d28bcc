"""A small-baseline network: dates joined by interferograms, checked by phase closure and solved pixel by pixel.

A pixel goes through three steps, whose modules give the formulas: `_inversion` turns pairs into dates, `_trend`
fits the velocity and the DEM error to those, and `_noise` gives the sigmas. Motion is in metres toward the
satellite, and time in years of 365.25 days.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geosar_cli.deformation import _inversion, _noise, _trend
from geosar_cli.deformation._trend import DEM_ERROR, VELOCITY
from geosar_cli.orbit.time import YEAR, Instant
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array

# Seconds within which two times are one date, since pairs may give one pass slightly different times.
# More would merge passes that are truly apart.
SAME_PASS = 600.0
_ROUNDING = 1e-3  # s, so that a time that equals a date is sorted after it
_PIXELS_A_TASK = 4096


@dataclass(frozen=True)
class Network:
    """`dates` in order, and the indices of each pair's earlier and later date as `ends` (pair, 2)."""

    dates: list[Instant]
    ends: Array

    @classmethod
    def of(cls, pairs: Sequence[tuple[Instant, Instant]]) -> "Network":
        """From each pair's earlier and later time. A date is the first of the times within `SAME_PASS` of it."""
        dates: list[Instant] = []
        for time in sorted(time for pair in pairs for time in pair):
            if not dates or time - dates[-1] > SAME_PASS:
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

    def by_date(self, differences: Array) -> Array:
        """The least-squares values (date,) that have those `differences` (pair,), with a zero mean in each group."""
        design = np.zeros((len(self.ends), len(self.dates)))
        design[np.arange(len(self.ends))[:, None], self.ends] = [-1, 1]
        return np.linalg.lstsq(design, differences)[0]

    def closure(self, motion: Array, tolerance: float) -> tuple[Array, Array]:
        """Phase closure: a triplet fails where |y(a→b) + y(b→c) − y(a→c)| exceeds the `tolerance`.

        A pair is blamed if it is in two triplets or more, and all of them fail. One alone cannot tell which of its
        three pairs is wrong.

        Parameters
        ----------
        motion : (pair, pixel) y, m; a triplet with a NaN is not tried
        tolerance : m; an unwrapping error is a multiple of λ/2, so λ/4 is halfway to the least

        Returns
        -------
        failures : (pixel,) the number of triplets that fail
        blamed : (pair, pixel) bool
        """
        tried, failed = np.zeros((2, *motion.shape), np.int16)
        for loop in self.loops:
            miss = abs(motion[loop[0]] + motion[loop[1]] - motion[loop[2]])
            tried[loop] += np.isfinite(miss)
            failed[loop] += miss > tolerance
        return failed.sum(axis=0) // 3, (failed > 1) & (failed == tried)

    def solve(self, motion: Array, variance: Array, per_metre: Array | None) -> tuple[Array, Array, Array]:
        """Each pixel's series and trend. A pixel with no trend, or a date with no pair there, is NaN.

        Parameters
        ----------
        motion, variance : (pair, pixel) m and m²; NaN leaves a pair out of a pixel
        per_metre : (date,) the displacement that a metre of DEM error mimics, or None to estimate no DEM error

        Returns
        -------
        displacement, sigma : (date, pixel) m since the first date, with the DEM error taken off
        rates : (4, pixel) velocity (m a year), DEM error (m), and then the sigma of each
        """
        motion, variance = (np.ascontiguousarray(each.T, np.float32) for each in (motion, variance))
        series, sigma = np.full((2, len(motion), len(self.dates)), np.nan, np.float32)
        rates = np.full((len(motion), 4), np.nan, np.float32)
        years = self.years
        mimicked = np.zeros(len(years)) if per_metre is None else np.array(per_metre, float)
        parallel(
            lambda part: _solve(
                motion[part], variance[part], self.ends, years, mimicked, series[part], sigma[part], rates[part]
            ),
            spans(len(motion), _PIXELS_A_TASK),
        )
        return series.T, sigma.T, rates.T


@kernel
def _solve(
    motions: Array,
    variances: Array,
    ends: Array,
    years: Array,
    per_metre: Array,
    series: Array,
    sigma: Array,
    rates: Array,
) -> None:
    """`Network.solve` with the pixel as the first axis. What cannot be solved is left as it is."""
    dates, width = len(years), (ends[:, 1] - ends[:, 0]).max() + 1
    band, displacement, group = np.empty((dates, width)), np.empty(dates), np.empty(dates, np.int64)
    centred, gain, size = np.empty((3, dates)), np.empty((2, dates)), np.empty(dates)
    sums, scratch = np.empty((3, dates)), np.empty(dates)
    velocity_gain, dem_error_gain = gain[VELOCITY], gain[DEM_ERROR]
    for pixel in range(len(motions)):
        motion, variance = motions[pixel], variances[pixel]

        pairs = _inversion.normal_equations(motion, variance, ends, band, displacement, group)
        if pairs == 0:
            continue
        _inversion.hold_first_dates(band, group)
        _inversion.factorise(band)
        _inversion.substitute(band, displacement)
        chi2 = _inversion.misclosure(motion, variance, ends, displacement)

        rank = _trend.centre(years, per_metre, displacement, group, centred, size, sums)
        unknowns = _trend.gains(centred, gain)
        if unknowns == 0:
            continue
        velocity, dem_error = _trend.estimates(centred, gain)
        squares = _trend.residual_squares(centred, velocity, dem_error)

        white, walk = _noise.white_and_walk(motion, variance, ends, years)
        if pairs > rank:
            walk += _noise.misclosure_walk(chi2 / (pairs - rank), band, velocity_gain, years, scratch)
        scatter = max(white, squares / (rank - unknowns) if rank > unknowns else 0.0)
        rates[pixel, 0], rates[pixel, 1] = velocity, dem_error
        rates[pixel, 2] = np.sqrt(_noise.estimate_variance(velocity_gain, years, scatter, walk))
        rates[pixel, 3] = np.sqrt(_noise.estimate_variance(dem_error_gain, years, scatter, walk))

        first = _trend.corrected(centred, years, velocity, dem_error, 0)
        for d in range(dates):
            if size[group[d]] > 1:
                # Only the velocity ties another group to the first date's, so (σ_v·t)² is added there.
                bridge = (rates[pixel, 2] * years[d]) ** 2 if group[d] else 0.0
                series[pixel, d] = _trend.corrected(centred, years, velocity, dem_error, d) - first
                sigma[pixel, d] = np.sqrt(_noise.displacement_variance(years[d], white, walk) + bridge) if d else 0.0
