"""The velocity and other terms of a series as sums, which take one more date without the old ones.

For the terms a_k = (1, t_k, …) of date k, unweighted least squares and its covariance are

    c = N⁻¹·Σ a_k·x_k,    Cov(c) = N⁻¹·S·N⁻¹,    N = Σ a_k·a_kᵀ,    S = Σ Σ a_i·a_jᵀ·Cov(x_i, x_j).

Cov(x_i, x_j) = w_i·δᵢⱼ + p_min(i,j), where w is a date's own variance and p what a random walk has reached. So with
u = Σ a_i·p_i over the earlier dates, a new date adds a·aᵀ·(w + p) + a·uᵀ + u·aᵀ to S. The first date's own error is in
every x, and goes into the intercept. Scatter about the fit that Σ w does not explain, beyond chance, is one more
variance s of every date, which adds s·N⁻¹. These are the estimates of a whole `Series`, and about its sigmas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from geosar_cli.runtime.tiles import Array

_COLLINEAR = 1e-10  # of a pivot over its diagonal element
_BY_CHANCE = 2.0  # standard errors of the scatter, within which no more is inferred


@dataclass
class RunningFit:
    """Every field is an array whose last axes are those of the pixels, so it can be kept and updated in tiles.

    Parameters
    ----------
    normal, spread : (pair of terms, ...) the upper triangles of N and S
    right, walked : (term, ...) Σ a·x, and u
    squares : (2, ...) Σ x² and Σ w
    """

    normal: Array
    spread: Array
    right: Array
    walked: Array
    squares: Array

    @classmethod
    def of(cls, shape: Sequence[int], others: int = 0) -> "RunningFit":
        """A fit with no dates yet. For a velocity alone it holds 96 bytes a pixel.

        Parameters
        ----------
        shape : of the pixels
        others : how many terms there are beside the velocity
        """
        terms = others + 2
        return cls(
            *np.zeros((2, terms * (terms + 1) // 2, *shape)), *np.zeros((2, terms, *shape)), np.zeros((2, *shape))
        )  # type: ignore[call-arg]

    def add(self, terms: Sequence[float], displacement: Array, own: Array, walk: Array | float = 0.0) -> None:
        """Take the next date, beginning with the first.

        Parameters
        ----------
        terms : the years since the first date, and then the value of each other term
        displacement : (...) m since the first date; NaN for none
        own : (...) m², the variance of this date's atmosphere and its own noise
        walk : (...) m², the variance that decorrelation has built up since the first date
        """
        known = np.isfinite(displacement + own + walk)
        a = [1.0, *terms]
        displacement, own, walk = (np.where(known, each, 0) for each in (displacement, own, walk))
        for k, (i, j) in enumerate(combinations_with_replacement(range(len(a)), 2)):
            self.normal[k] += a[i] * a[j] * known
            self.spread[k] += a[i] * a[j] * (own + walk) + known * (a[i] * self.walked[j] + a[j] * self.walked[i])
        for i, value in enumerate(a):
            self.right[i] += value * displacement
            self.walked[i] += value * walk
        self.squares += (np.square(displacement, dtype=float), own)

    def solve(self) -> tuple[Array, Array]:
        """The estimates and their sigmas, each (term, ...): the intercept, the velocity in m a year, and the others.

        A term that a pixel's dates cannot tell from those before it is NaN, and the rest are fitted without it.
        """
        terms = len(self.right)
        index = np.zeros((terms, terms), int)
        index[np.triu_indices(terms)] = np.arange(len(self.normal))
        index = np.maximum(index, index.T)
        # The sweep operator, on all pixels at once, turns N into −N⁻¹.
        swept, solved = self.normal[index], np.zeros(self.right.shape, bool)
        for i in range(terms):
            solved[i] = swept[i, i] > _COLLINEAR * self.normal[index[i, i]]
            scale = solved[i] / np.where(solved[i], swept[i, i], 1)
            row = swept[i] * scale
            swept -= swept[i][:, None] * row
            swept[i], swept[:, i], swept[i, i] = row, row, -scale
        found = -np.einsum("ij...,j...->i...", swept, self.right)
        variance = np.einsum("ij...,jk...,ik...->i...", swept, self.spread[index], swept)
        dates = np.maximum(self.normal[0], 1)
        freedom, usual = np.maximum(dates - solved.sum(axis=0), 1), self.squares[1] / dates
        excess = (self.squares[0] - np.sum(found * self.right, axis=0)) / freedom - usual
        variance -= np.einsum("ii...->i...", swept) * np.where(
            excess > _BY_CHANCE * usual * np.sqrt(2 / freedom), excess, 0
        )
        return np.where(solved, found, np.nan), np.where(solved, np.sqrt(np.maximum(variance, 0)), np.nan)
