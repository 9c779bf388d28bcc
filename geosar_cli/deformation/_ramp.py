"""Polynomial ramps, fitted so that what really moved does not tilt them."""

from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.insar.offset_fit import polynomial_terms
from geosar_cli.runtime.tiles import Array, Shape

DEGREES = {"none": 0, "plane": 1, "quadratic": 2}


@dataclass(frozen=True)
class Ramp:
    """A polynomial over the pixels of an image. `misfit` is the RMS of the `used` samples."""

    shape: Shape
    degree: int
    coefficients: Array
    covariance: Array
    used: int
    misfit: float

    def at(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Its value and variance."""
        terms = polynomial_terms(rows, columns, self.shape, self.degree)
        return terms @ self.coefficients, np.sum(terms @ self.covariance * terms, axis=-1)


def fit_ramp(rows: Array, columns: Array, values: Array, sigma: Array, shape: Shape, degree: int, what: str) -> Ramp:
    """Least absolute deviations, then Tukey's biweight on the scale of the better half of the samples."""
    design = polynomial_terms(rows, columns, shape, degree) / sigma[:, None]
    count, unknowns = design.shape
    if count < unknowns or np.linalg.cond(design) > 1e6:
        raise GeosarError(
            f"the {count} {what} are too few, or too nearly in a line, to fix {unknowns} coefficients of a ramp"
        )
    observed, weights = values / sigma, np.ones(count)
    # With hardly more samples than unknowns, none can be told to be wrong.
    for step in range(40 if count >= 2 * unknowns + 1 else 1):
        covariance = np.linalg.pinv((design.T * weights) @ design)
        coefficients = covariance @ (design.T @ (weights * observed))
        misfit, used = observed - design @ coefficients, weights > 0
        scale = max(1.4826 * np.median(np.sort(abs(misfit))[unknowns - 1 :]), 1.0 if count < 1000 else 1e-3)
        weights = (
            1 / np.maximum(abs(misfit), 0.1 * scale)
            if step < 15
            else np.maximum(1 - (misfit / (4.685 * scale)) ** 2, 0) ** 2
        )
    covariance = np.linalg.pinv(design[used].T @ design[used])
    excess = max(1.0, np.sum(misfit[used] ** 2) / max(used.sum() - unknowns, 1))
    return Ramp(
        shape,
        degree,
        coefficients,
        covariance * excess,
        int(used.sum()),
        float(np.sqrt(np.mean((misfit * sigma)[used] ** 2))),
    )
