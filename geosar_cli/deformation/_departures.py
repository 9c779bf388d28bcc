"""Where the last few dates depart from the ones before: a test for each cell, at each of several sizes of cell.

The atmosphere is large and smooth, so a cell is compared with its neighbours. That contrast y is free of ramps and of
the reference, and hardly correlated from cell to cell. Over a window of dates it is fitted, by generalised least
squares, with

    y_k = c + v·t_k + β·max(t_k − t₀, 0),    Cov(y_i, y_j) = σ²·(s_i·δᵢⱼ + ρ·min(tᵢ, tⱼ)).

s_k says how rough date k is, and ρ how much of the noise is a random walk, as decorrelation is. Both come from many
cells, but σ² from the cell's own residuals. If nothing happened, β over its standard error is then Student's t,
however noisy the cell. As far as the cells' σ² differ by no more than chance, they lend each other degrees of freedom
(Smyth's moderated t). Several onsets t₀ are tried, and each size of cell has an equal share of the false alarms.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma, stdtrit

from geosar_cli.deformation._stars import MEDIAN_SQUARE, row_medians
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array, Window

AGES = np.array([1, 2, 4, 8])  # dates since the onset; a start between two of them loses under 2 % of its t
HISTORY = 8  # dates up to the onset, at least

# New exceedances a date, in a cell, over the chance of one test, are 1 for the latest onset. In white noise the older
# onsets only find those again; in a random walk each adds so much, and half of it at that ρ. Measured on quiet stacks.
_OLDER_ONSET, _HALF_WALK = 0.47, 0.3
# The phase of L looks has the tails of Student's t with 2L degrees of freedom, and a pixel may have only five. Held to
# that, single pixels raise so few alarms that their share goes to the larger cells.
_FEW_LOOKS = 10
_SMALLEST = 6  # cells a side of the coarsest level
_USUALLY = 0.7  # share of the dates that a cell needs, to be a neighbour
_WALKS = np.array([0, *0.01 * 2.0 ** np.arange(11)])  # the ρ that are tried, a date
_GROUP, _GROUPS, _SAMPLE = 500, 3, 2048  # cells of like noise that share s and ρ: at least; groups; cells that are read
_CLIP = 4.0**2  # of a squared residual over the usual, beyond which it does not count toward a date's roughness
_MOST_LENT, _UNLIKE = 40, 2.0  # degrees of freedom; times the usual σ², beyond which a cell is lent none
_LEAST_SIGMA = 1e-6  # m; a contrast that is quieter is rounding


@dataclass(frozen=True)
class Level:
    """The tests of cells that are `side` smallest cells wide. Larger cells overlap by half.

    `t` is Student's, `excess` its size over the threshold, and `rate` is β in metres a year. All are (onset, row,
    column), and 0 where no test was made.
    """

    side: int
    t: Array
    excess: Array
    rate: Array

    @property
    def step(self) -> int:
        return max(self.side // 2, 1)

    def cells(self, row: int, column: int) -> Window:
        """The smallest cells that one of its own covers."""
        top, left = row * self.step, column * self.step
        return slice(top, top + self.side), slice(left, left + self.side)


def departures(years: Array, values: Array, noise: Array, chance: float, pixels: bool = False) -> list[Level]:
    """Test the last of some dates.

    Parameters
    ----------
    years : (date,)
    values, noise : (date, row, column) displacement in m without its trend, and its stated variance; NaN for none
    chance : the number of false alarms to allow in the whole scene on this date
    pixels : whether the smallest cells are single pixels
    """
    contrasts = [_contrast(values, noise, 1)]
    while min(values.shape[1:]) >= 2 * _SMALLEST:
        values, noise = _sliding_mean(values), _sliding_mean(noise)
        contrasts.append(_contrast(values, noise, 2))
        values, noise = values[:, ::2, ::2], noise[:, ::2, ::2]
    usual, levels = np.median(np.diff(years)), []
    times = (years - years[0]) / usual
    for k, each in enumerate(contrasts):
        t, rate, freedom, walk = _tested(times, times[np.maximum(len(times) - 1 - AGES, 0)], *each)
        older = _OLDER_ONSET * walk / (walk + _HALF_WALK) * np.count_nonzero(freedom[1:])
        if pixels and k == 0:
            freedom = np.minimum(freedom, _FEW_LOOKS)
        tests = max(len(contrasts) - pixels, 1) * max(np.count_nonzero(freedom[0]) + older, 1)
        thresholds = -stdtrit(np.arange(1, freedom.max() + 1), min(chance / tests, 0.01) / 2)
        levels.append(Level(2**k, t, abs(t) / np.append(np.inf, thresholds)[freedom], rate / usual))
    return levels


def block_mean(values: Array, side: int) -> Array:
    """The mean of the finite values in each square block of the last two axes. The last blocks may be partial."""
    shape = (*values.shape[:-2], *(math.ceil(size / side) for size in values.shape[-2:]))
    total, count = np.zeros((2, *shape), np.float32)
    for row, column in np.ndindex(side, side):
        part = values[..., row::side, column::side]
        known, within = np.isfinite(part), (..., slice(part.shape[-2]), slice(part.shape[-1]))
        total[within] += np.where(known, part, 0)
        count[within] += known
    return total / np.where(count > 0, count, np.nan)


def slopes(values: Array, along: Array) -> tuple[Array, Array]:
    """The least-squares slope of `values` (date, ...) on `along` (date, ...) with an intercept, and the residuals."""
    known = np.isfinite(values)
    count = np.maximum(known.sum(axis=0), 1).astype(np.float32)
    x, y = (np.where(known, each - np.where(known, each, 0).sum(axis=0) / count, 0) for each in (along, values))
    slope = np.sum(x * y, axis=0) / np.maximum(np.sum(x * x, axis=0), 1e-30)
    return slope, np.where(known, y - slope * x, np.nan)


def _sliding_mean(values: Array) -> Array:
    """Of the finite values in the block of 2 × 2 that begins at each cell."""
    known = np.isfinite(values)
    total, count = np.where(known, values, 0), known.astype(np.float32)
    for each in (total, count):
        each[:, :-1] += each[:, 1:]
        each[:, :, :-1] += each[:, :, 1:]
    return total / np.where(count > 0, count, np.nan)


def _contrast(values: Array, noise: Array, apart: int) -> tuple[Array, Array]:
    """Each cell less the mean of its neighbours, so far `apart`, and the variance of that.

    They count only in opposite pairs, so that a ramp cancels at an edge too.
    """
    usable = np.isfinite(values).mean(axis=0) >= _USUALLY
    rows, columns = usable.shape
    border = [(0, 0), (apart, apart), (apart, apart)]
    wide, wide_values, wide_noise = (np.pad(each, border) for each in (usable[None], values, noise))
    around, around_noise, count = np.zeros_like(values), np.zeros_like(noise), np.zeros(usable.shape, np.float32)
    for step in ((0, 1), (1, 0), (1, 1), (1, -1)):
        one, other = (
            (..., slice(top, top + rows), slice(left, left + columns))
            for top, left in apart * (1 + np.outer([1, -1], step))
        )
        both = (wide[one] & wide[other])[0]
        around += np.where(both, wide_values[one] + wide_values[other], 0)
        around_noise += np.where(both, wide_noise[one] + wide_noise[other], 0)
        count += 2 * both
    count[count == 0] = np.nan
    return values - around / count, noise + around_noise / count**2


def _tested(times: Array, onsets: Array, contrast: Array, noise: Array) -> tuple[Array, Array, Array, float]:
    """t, β a date, and the degrees of freedom, each (onset, row, column); and the usual ρ."""
    y, stated = (np.ascontiguousarray(each.reshape(len(times), -1).T) for each in (contrast, noise))
    found = np.zeros((3, len(y), len(onsets)), np.float32)
    cells = np.flatnonzero(np.isfinite(y[:, -1]) & (np.isfinite(y).sum(axis=1) > HISTORY))
    y, stated = y[cells], stated[cells] + _LEAST_SIGMA**2
    usual, stated = np.nan_to_num(row_medians(stated), nan=1), np.nan_to_num(stated)
    groups = np.array_split(np.argsort(usual, kind="stable"), np.clip(len(cells) // _GROUP, 1, _GROUPS))
    walks = []
    for group in groups if len(cells) else ():
        sample = slice(None, None, math.ceil(len(group) / _SAMPLE))
        roughness, walk = _covariance(times, y[group[sample]].astype(float))
        walks.append(walk)
        # A cell that has lost its coherence on a date, when its like have not, counts for less there: it may
        # have a glitch, or take a long step in its walk.
        louder = stated[group] / usual[group, None]
        louder = np.maximum(louder / np.maximum(np.median(louder[sample], axis=0), 0.5), 1)
        rate, information, variance, freedom = out = np.zeros((4, len(group), len(onsets)))
        _fit(times, onsets, y[group], (roughness * louder).astype(np.float32), (walk * louder).astype(np.float32), out)
        for k in np.flatnonzero(freedom.any(axis=0)):
            made = freedom[:, k] > 0
            variance[made, k], freedom[made, k] = _moderated(variance[made, k], freedom[made, k])
        found[:, cells[group]] = rate * np.sqrt(information / np.maximum(variance, _LEAST_SIGMA**2)), rate, freedom
    t, rate, freedom = found.transpose(0, 2, 1).reshape(3, len(onsets), *contrast.shape[1:])
    return t, rate, freedom.astype(int), float(np.median(walks or 0))


def _moderated(variance: Array, freedom: Array) -> tuple[Array, Array]:
    """Each cell's σ² and its degrees of freedom, with the ν₀ that the others lend it.

    Var(log σ²) = ψ'(ν/2) + ψ'(ν₀/2) gives ν₀. A σ² is only ever raised, so that a rare noisy cell raises no alarms.
    """
    if len(variance) < _SMALLEST**2:
        return variance, freedom
    usual, lent = np.median(freedom) / 2, np.arange(1, _MOST_LENT + 1) / 2
    logarithm = np.log(np.maximum(variance, _LEAST_SIGMA**2)) - digamma(usual) + np.log(usual)
    half = lent[np.argmin(abs(polygamma(1, lent) + polygamma(1, usual) - logarithm.var()))]
    prior = np.exp(logarithm.mean() + digamma(half) - np.log(half))
    pooled = (freedom * variance + 2 * half * prior) / (freedom + 2 * half)
    return np.maximum(variance, pooled), freedom + 2 * half * (variance < _UNLIKE * prior)


def _covariance(times: Array, y: Array) -> tuple[Array, float]:
    """The s (date,) and ρ of cells y (cell, date), by restricted maximum likelihood with each cell's σ² left free."""
    missing = np.isnan(y)
    seen = missing.mean(axis=0) < 0.5
    gaps = missing[:, seen].sum(axis=1)
    y, missing, shown = y[gaps <= np.median(gaps)][:, seen], missing[gaps <= np.median(gaps)][:, seen], times[seen]
    if len(shown) <= HISTORY:
        return np.ones(len(times)), float(_WALKS[-1])
    for row in np.flatnonzero(missing.any(axis=1)):
        y[row] = np.interp(shown, shown[~missing[row]], y[row, ~missing[row]])
    # Any basis of what a line leaves will do for the likelihood.
    free = np.linalg.svd(np.column_stack([np.ones(len(shown)), shown]))[0][:, 2:]
    left, walked = y @ free, free.T @ np.minimum.outer(shown, shown) @ free
    roughness, walk = np.ones(len(shown)), 0.0
    for _ in range(4):
        # In these axes the white part is the identity and the walk is diagonal.
        whiten = np.linalg.inv(np.linalg.cholesky(free.T * roughness @ free))
        strengths, axes = np.linalg.eigh(whiten @ walked @ whiten.T)
        axes, variances = whiten.T @ axes, 1 + np.outer(strengths, _WALKS)
        z = left @ axes
        misfit = np.maximum(z**2 @ (1 / variances), _LEAST_SIGMA**2)
        best = np.argmin(len(strengths) * np.log(misfit).mean(axis=0) + np.log(variances).sum(axis=0))
        walk, dated = float(_WALKS[best]), free @ axes
        # Each date's miss of what all the others predict, over its variance.
        surprise = (z / variances[:, best] @ dated.T) ** 2 / (dated**2 @ (1 / variances[:, best]))
        surprise /= np.maximum(misfit[:, best, None] - surprise, 1e-3 * misfit[:, best, None])
        kept = surprise <= _CLIP * np.median(surprise, axis=0) / MEDIAN_SQUARE
        ratio = surprise.sum(axis=0, where=kept) / kept.sum(axis=0) + 1e-30
        roughness = np.clip(roughness * ratio / np.median(ratio), 0.05, 1e6)
    everywhere = np.full(len(times), roughness.max())
    everywhere[seen] = roughness
    return everywhere, walk


@kernel
def _fit(times: Array, onsets: Array, y: Array, variance: Array, walk: Array, out: Array) -> None:
    """Fill `out` (4, cell, onset) with β, σ² over its variance, σ², and the degrees of freedom of that.

    A Kalman filter of the walk whitens y and each regressor alike, gaps and all.
    """
    count = len(onsets) + 2  # y, the time, and a ramp from each onset
    level, white, before = np.empty(count), np.empty(count), np.empty(count)
    with_y, with_time, own = np.empty(count), np.empty(count), np.empty(count)  # sums of whitened products
    for cell in range(len(y)):
        with_y[:], with_time[:], own[:], before[:] = 0, 0, 0, 0
        dates, spread, last = 0, 0.0, 0.0
        for d in range(len(times)):
            if not math.isfinite(y[cell, d]):
                continue
            spread += walk[cell, d] * (times[d] - last)
            inverse = 1 / (spread + variance[cell, d]) if dates else 0.0
            gain = spread * inverse if dates else 1.0
            for j in range(count):
                value = y[cell, d] if j == 0 else times[d] if j == 1 else max(times[d] - onsets[j - 2], 0.0)
                white[j] = value - level[j] if dates else value
                level[j], before[j] = value - (1 - gain) * white[j], before[j] + (value == 0)
                with_y[j] += inverse * white[j] * white[0]
                own[j] += inverse * white[j] ** 2
            for j in range(count):
                with_time[j] += inverse * white[j] * white[1]
            dates, spread, last = dates + 1, gain * variance[cell, d], times[d]
        for j in range(2, count):
            if before[j] >= HISTORY:
                information = own[j] - with_time[j] ** 2 / own[1]
                rate = (with_y[j] - with_time[j] * with_y[1] / own[1]) / information
                left = (own[0] - with_y[1] ** 2 / own[1] - information * rate**2) / (dates - 3)
                out[0, cell, j - 2], out[1, cell, j - 2] = rate, information
                out[2, cell, j - 2], out[3, cell, j - 2] = left, dates - 3
