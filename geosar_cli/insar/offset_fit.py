"""A smooth field through measured offsets, unmoved by the false ones.

Each of the two offsets, in pixels, is a polynomial in the row y and the column x, scaled to ±1 over the image, and
perhaps Gaussian radial basis functions on the patches i:

    Δ = Σ c_mn·yᵐ·xⁿ + Σ_i bump_i·exp(−d_i²/2w²),    m + n ≤ degree,

where d_i is the distance from patch i. Outliers are found by least absolute deviations. The rest are fitted by least
squares with the weights ρ²/(1 − ρ²) for their correlation ρ, the form of the Cramér–Rao bound on an offset.
"""

from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.tiles import Array, Shape

# The choice of a model is empirical: laxer values follow more of the terrain, and more of the noise.
_CLEARLY_BETTER = 0.7  # of the scatter: a richer model must halve the variance
_GOOD_ENOUGH = 0.03  # pixels, which cost 0.1 % of the coherence
_PATCHES_PER_TERM = 3  # for a polynomial to be tried
_PATCHES_FOR_BUMPS = 30
_BUMP_WIDTH = 1.5  # w, in spacings of the patches
_RIDGE = 0.1  # the variance of an offset's noise, over that of the field
_NEIGHBOURS = 1.2  # spacings within which patches may overlap, and so are left out together
_PREDICTS_BETTER = 0.9  # of the polynomial's scatter, that the bumps must reach on patches left out

_REWEIGHTINGS = 30  # of least squares, toward least absolute deviations
_SOFTENING = 0.01  # pixels added to a misfit, so that its weight stays finite
_OUTLIER_SIGMAS, _MAD_TO_SIGMA = 4, 1.4826  # Gaussian noise is so far off once in 16,000 times
_NEVER_OUTLIER = 0.05  # pixels, however well the rest agree
_MOST_CORRELATION = 0.95  # in the weights, so that no one patch rules the fit


@dataclass(frozen=True)
class OffsetFit:
    """The offsets that `coregister` found: where a feature stands in the secondary, less where in the reference.

    They are a polynomial over the reference's pixels, plus Gaussian bumps where the terrain calls for them.
    Offsets are in pixels, and come in pairs: rows, then columns.

    Parameters
    ----------
    shape : rows and columns of the reference
    degree : of the polynomial: 0, 1 or 2
    coefficients : (term, 2) of 1, y, x, y², yx, x² up to that degree, for the row y and the column x scaled to ±1
    measurements : (patch, 6) row, column, row offset, column offset, correlation, and 1 if the patch was used.
        Offsets and correlation are NaN where there was no clear peak
    scatter : (2,) RMS misfit of the patches that were used
    bumps : (used patch, 2) the height of a Gaussian on each of them, or None
    bump_width : the Gaussians' sigma, in pixels
    """

    shape: Shape
    degree: int
    coefficients: Array
    measurements: Array
    scatter: Array
    bumps: Array | None = None
    bump_width: float = 1.0

    def over(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The fitted offsets on a lattice of pixels.

        Parameters
        ----------
        rows, columns : (m,) and (n,) arrays of the reference's pixels, which may be fractional

        Returns
        -------
        The offsets in rows and in columns, (m, n) each.
        """
        # Every term is a function of the row times one of the column, so that two products of matrices do it all.
        powers, terms = np.arange(self.degree + 1), np.zeros((2, self.degree + 1, self.degree + 1))
        terms[:, *np.transpose(_exponents(self.degree))] = self.coefficients.T
        down: Array = _scaled(rows, self.shape[0])[:, None] ** powers @ terms
        across: Array = _scaled(columns, self.shape[1])[:, None] ** powers
        if self.bumps is not None:
            places = self.measurements[self.measurements[:, 5] > 0, :2]
            (ys, row), (xs, column) = (np.unique(each, return_inverse=True) for each in places.T)
            heights = np.zeros((len(ys), len(xs), 2))
            np.add.at(heights, (row, column), self.bumps)
            down = np.concatenate([down, _bells(rows, ys, self.bump_width) @ np.moveaxis(heights, -1, 0)], axis=-1)
            across = np.hstack([across, _bells(columns, xs, self.bump_width)])
        offsets = down @ across.T
        return offsets[0], offsets[1]

    @property
    def centre(self) -> Array:
        """The offsets (2,) in the middle of the image, in rows and columns."""
        return np.ravel(self.over(*(np.array([(size - 1) / 2]) for size in self.shape)))

    @property
    def used(self) -> int:
        """How many patches the fit rests on."""
        return int(self.measurements[:, 5].sum())

    @property
    def model(self) -> str:
        """In words: "constant", "linear" or "quadratic", with "and local" if there are bumps."""
        return ("constant", "linear", "quadratic")[self.degree] + ("" if self.bumps is None else " and local")


def fit_offsets(measurements: Array, shape: Shape, degree: int | None = None) -> OffsetFit:
    """A polynomial of `degree`; without one, the simplest model that a richer one does not clearly beat."""
    found = int(np.isfinite(measurements[:, 2]).sum())
    if found < min(3, len(measurements)):
        raise GeosarError(
            f"only {found} of {len(measurements)} patches correlate; the images may show different ground, "
            "be incoherent, or need a larger --patch"
        )
    if degree is not None:
        if found < _count(degree):
            raise GeosarError(f"{found} patches are too few for --degree {degree}")
        return _polynomial(measurements, shape, degree)
    best = _best_polynomial(measurements, shape)
    rough = (best.scatter > _GOOD_ENOUGH).any()
    return _better(best, _with_bumps(best)) if rough and found >= _PATCHES_FOR_BUMPS else best


def predicted(measurements: Array, shape: Shape) -> Array:
    """The offsets (patch, 2) that those which were found suggest at every patch; NaN if they are too few.

    They are the polynomial's, put right by its misfit at the nearest patch that it rests on.
    """
    if np.isfinite(measurements[:, 2]).sum() < _PATCHES_PER_TERM:
        return np.full((len(measurements), 2), np.nan)
    fit, (rows, columns) = _best_polynomial(measurements, shape), measurements[:, :2].T
    smooth, used = polynomial_terms(rows, columns, shape, fit.degree) @ fit.coefficients, fit.measurements[:, 5] > 0
    nearest = np.hypot(rows[:, None] - rows[used], columns[:, None] - columns[used]).argmin(axis=1)
    return smooth + (measurements[:, 2:4] - smooth)[used][nearest]


def settled(measurements: Array, shape: Shape) -> bool:
    """Whether every patch lies so near to a polynomial that more of them would neither change nor improve it."""
    if np.isnan(measurements).any():
        return False
    fit = _best_polynomial(measurements, shape)
    return fit.used == len(measurements) and fit.scatter.max() < _GOOD_ENOUGH / 2


def _best_polynomial(measurements: Array, shape: Shape) -> OffsetFit:
    best, found = _polynomial(measurements, shape, 0), np.isfinite(measurements[:, 2]).sum()
    for higher in (1, 2):
        if found >= _PATCHES_PER_TERM * _count(higher) and (best.scatter > _GOOD_ENOUGH).any():
            best = _better(best, _polynomial(measurements, shape, higher))
    return best


def _better(simple: OffsetFit, rich: OffsetFit) -> OffsetFit:
    gains = (rich.scatter < _CLEARLY_BETTER * simple.scatter) & (simple.scatter > _GOOD_ENOUGH)
    return rich if gains.any() else simple


def _polynomial(measurements: Array, shape: Shape, degree: int) -> OffsetFit:
    found = np.isfinite(measurements[:, 2])
    design, offsets = (
        polynomial_terms(measurements[found, 0], measurements[found, 1], shape, degree),
        measurements[found, 2:4],
    )
    # Least absolute deviations first, which outliers cannot drag; then least squares on what agrees.
    misfit = offsets - np.median(offsets, axis=0)
    for _ in range(_REWEIGHTINGS):
        weights = 1 / np.sqrt(np.hypot(*misfit.T)[:, None] + _SOFTENING)
        misfit = offsets - design @ np.linalg.lstsq(design * weights, offsets * weights)[0]
    limit = np.maximum(_OUTLIER_SIGMAS * _MAD_TO_SIGMA * np.median(abs(misfit), axis=0), _NEVER_OUTLIER)
    kept = np.all(abs(misfit) <= limit, axis=1)
    peak = np.minimum(measurements[found, 4][kept, None], _MOST_CORRELATION)
    weights = peak / np.sqrt(1 - peak**2)
    coefficients = np.linalg.lstsq(design[kept] * weights, offsets[kept] * weights)[0]
    scatter = np.sqrt(np.mean((offsets - design @ coefficients)[kept] ** 2, axis=0))
    used = np.zeros(len(measurements))
    used[np.flatnonzero(found)[kept]] = 1
    return OffsetFit(shape, degree, coefficients, np.column_stack([measurements, used]), scatter)


def _with_bumps(fit: OffsetFit) -> OffsetFit:
    """Ridge regression on the misfit, judged by how well each patch is predicted by those it does not overlap.

    Tracks that are not parallel displace high ground in different directions, which no polynomial follows.
    """
    used = fit.measurements[fit.measurements[:, 5] > 0]
    misfit = used[:, 2:4] - polynomial_terms(used[:, 0], used[:, 1], fit.shape, fit.degree) @ fit.coefficients
    distance = abs(used[:, None, :2] - used[:, :2]).max(axis=-1)
    spacing = float(np.median(np.sort(distance, axis=1)[:, 1]))
    width = _BUMP_WIDTH * spacing
    bells = _bells(used[:, 0], used[:, 0], width) * _bells(used[:, 1], used[:, 1], width)
    inverse = np.linalg.inv(bells + _RIDGE * np.eye(len(used)))
    bumps = inverse @ misfit
    # Leaving out a group needs only that group's block of the inverse.
    left_out = []
    for k, near in enumerate(distance < _NEIGHBOURS * spacing):
        left_out.append(np.linalg.solve(inverse[np.ix_(near, near)], bumps[near])[near[:k].sum()])
    gains = np.sqrt(np.mean(np.square(left_out), axis=0)) < _PREDICTS_BETTER * fit.scatter
    scatter = np.where(gains, np.sqrt(np.mean((misfit - bells @ bumps) ** 2, axis=0)), fit.scatter)
    return replace(fit, bumps=bumps * gains, bump_width=width, scatter=scatter)


def _bells(at: Array, centres: Array, width: float) -> Array:
    return np.exp(-0.5 * ((at[:, None] - centres) / width) ** 2)


def _count(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def polynomial_terms(rows: Array, columns: Array, shape: Shape, degree: int) -> Array:
    """(..., term): 1, y, x, y², yx, x², … for rows y and columns x, scaled to ±1 at the edges of `shape`."""
    y, x = np.broadcast_arrays(_scaled(rows, shape[0]), _scaled(columns, shape[1]))
    return np.stack([y**m * x**n for m, n in _exponents(degree)], axis=-1)


def _scaled(pixels: Array, size: int) -> Array:
    return (2 * pixels + 1) / size - 1


def _exponents(degree: int) -> list[Shape]:
    return [(total - k, k) for total in range(degree + 1) for k in range(total + 1)]
