"""A smooth field through measured offsets, unmoved by the false ones."""

from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.tiles import Array, Shape

_CLEARLY_BETTER = 0.7
_GOOD_ENOUGH = 0.03  # pixels, which cost 0.1 % of the coherence


@dataclass(frozen=True)
class OffsetFit:
    """Offsets over the reference's pixels: a polynomial, plus Gaussian `bumps` where the terrain calls for them.

    `measurements` has a row for each patch: row, column, row offset, column offset, correlation, and 1
    if it was used. `scatter` is the RMS misfit of those used, along rows and columns.
    """

    shape: Shape
    degree: int
    coefficients: Array
    measurements: Array
    scatter: Array
    bumps: Array | None = None
    bump_width: float = 1.0

    def over(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The offsets along rows and along columns, for each pairing of `rows` and `columns`."""
        offsets = np.moveaxis(
            polynomial_terms(rows[:, None], columns, self.shape, self.degree) @ self.coefficients, -1, 0
        )
        if self.bumps is not None:
            places = self.measurements[self.measurements[:, 5] > 0, :2]
            down, across = (_bells(at, places[:, k], self.bump_width) for k, at in enumerate((rows, columns)))
            offsets = offsets + (down * self.bumps.T[:, None]) @ across.T
        return offsets[0], offsets[1]

    @property
    def centre(self) -> Array:
        """The offsets in the middle of the image."""
        return np.ravel(self.over(*(np.array([(size - 1) / 2]) for size in self.shape)))

    @property
    def used(self) -> int:
        return int(self.measurements[:, 5].sum())

    @property
    def model(self) -> str:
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
    best = _polynomial(measurements, shape, 0)
    for higher in (1, 2):
        if found >= 3 * _count(higher):
            best = _better(best, _polynomial(measurements, shape, higher))
    return _better(best, _with_bumps(best)) if found >= 30 else best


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
    for _ in range(30):
        weights = 1 / np.sqrt(np.hypot(*misfit.T)[:, None] + 0.01)
        misfit = offsets - design @ np.linalg.lstsq(design * weights, offsets * weights)[0]
    kept = np.all(abs(misfit) <= np.maximum(4 * 1.4826 * np.median(abs(misfit), axis=0), 0.05), axis=1)
    peak = np.minimum(measurements[found, 4][kept, None], 0.95)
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
    width = 1.5 * spacing
    bells = _bells(used[:, 0], used[:, 0], width) * _bells(used[:, 1], used[:, 1], width)
    inverse = np.linalg.inv(bells + 0.1 * np.eye(len(used)))
    bumps = inverse @ misfit
    # Leaving out a group needs only that group's block of the inverse.
    left_out = []
    for k, near in enumerate(distance < 1.2 * spacing):
        left_out.append(np.linalg.solve(inverse[np.ix_(near, near)], bumps[near])[near[:k].sum()])
    gains = np.sqrt(np.mean(np.square(left_out), axis=0)) < 0.9 * fit.scatter
    scatter = np.where(gains, np.sqrt(np.mean((misfit - bells @ bumps) ** 2, axis=0)), fit.scatter)
    return replace(fit, bumps=bumps * gains, bump_width=width, scatter=scatter)


def _bells(at: Array, centres: Array, width: float) -> Array:
    return np.exp(-0.5 * ((at[:, None] - centres) / width) ** 2)


def _count(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def polynomial_terms(rows: Array, columns: Array, shape: Shape, degree: int) -> Array:
    y, x = np.broadcast_arrays((2 * rows + 1) / shape[0] - 1, (2 * columns + 1) / shape[1] - 1)
    return np.stack([y ** (total - k) * x**k for total in range(degree + 1) for k in range(total + 1)], axis=-1)
