"""Polynomial ramps, by a robust fit, so that what really moved does not tilt them.

Sample i is dᵢ = aᵢ·c with the sigma σᵢ, both in m, where aᵢ holds the monomials of its row and column, each scaled
to ±1 over the image. The coefficients c come from iteratively reweighted least squares on rᵢ = (dᵢ − aᵢ·c)/σᵢ:

    first  wᵢ = 1/|rᵢ|                          least absolute deviations, which needs no starting guess
    then   wᵢ = max(1 − (rᵢ/(4.685·s))², 0)²    Tukey's biweight, which drops outliers altogether

s is the residuals' robust standard deviation. Over the n samples that keep a weight, and for p coefficients,
Cov(c) = (Σ aᵢaᵢᵀ/σᵢ²)⁻¹ · max(1, Σ rᵢ²/(n − p)).
"""

from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.insar.offset_fit import polynomial_terms
from geosar_cli.runtime.tiles import Array, Shape

DEGREES = {"none": 0, "plane": 1, "quadratic": 2}

_TUKEY = 4.685  # standard deviations; the usual cut-off, 95 % efficient for Gaussian errors
_MAD_TO_SIGMA = 1.4826  # a Gaussian's standard deviation over its median absolute deviation
_L1_STEPS, _STEPS = 15, 40  # of least absolute deviations, and in all; empirical, convergence against time
_L1_FLOOR = 0.1  # of s: smaller residuals weigh no more, which keeps 1/|r| finite
_MANY = 1000  # with fewer samples s is held to 1 or more, so that none is dropped for a misfit that its sigma allows
_LEAST_SCALE = 1e-3  # keeps s above zero where many samples fit exactly
_DEGENERATE = 1e6  # the design's condition number, which the normal equations square


@dataclass(frozen=True)
class Ramp:
    """A polynomial over an image of that `shape`. `misfit` is the RMS, in m, of the `used` samples."""

    shape: Shape
    degree: int
    coefficients: Array
    covariance: Array
    used: int
    misfit: float

    def at(self, rows: Array, columns: Array, origin: Array | None = None) -> tuple[Array, Array]:
        """Its value a·c (m) and its variance aᵀCov(c)a (m²) at those pixels.

        From an `origin` (row, column), a − a₀ takes the place of a: what the two places share cancels, error and all.
        """
        terms = polynomial_terms(rows, columns, self.shape, self.degree)
        if origin is not None:
            terms = terms - polynomial_terms(np.array(origin[0]), np.array(origin[1]), self.shape, self.degree)
        return terms @ self.coefficients, np.sum(terms @ self.covariance * terms, axis=-1)


def fit_ramp(rows: Array, columns: Array, values: Array, sigma: Array, shape: Shape, degree: int, what: str) -> Ramp:
    """The robust fit of a polynomial to scattered samples.

    Parameters
    ----------
    rows, columns : (sample,) pixels
    values, sigma : (sample,) m
    shape : of the image
    degree : 0 for a constant, 1 for a plane, 2 for a quadratic
    what : the samples' name, for the error if they cannot fix the ramp
    """
    design = polynomial_terms(rows, columns, shape, degree) / sigma[:, None]
    count, unknowns = design.shape
    if count < unknowns or np.linalg.cond(design) > _DEGENERATE:
        raise GeosarError(
            f"the {count} {what} are too few, or too nearly in a line, to fix {unknowns} coefficients of a ramp"
        )
    observed, weights = values / sigma, np.ones(count)
    # With hardly more samples than unknowns, none can be told to be wrong.
    for step in range(_STEPS if count >= 2 * unknowns + 1 else 1):
        covariance = np.linalg.pinv((design.T * weights) @ design)
        coefficients = covariance @ (design.T @ (weights * observed))
        misfit, used = observed - design @ coefficients, weights > 0
        # The fit can make the smallest residuals zero, so those say nothing of the scale.
        deviation = np.median(np.sort(abs(misfit))[unknowns - 1 :])
        scale = max(_MAD_TO_SIGMA * deviation, 1.0 if count < _MANY else _LEAST_SCALE)
        weights = (
            1 / np.maximum(abs(misfit), _L1_FLOOR * scale)
            if step < _L1_STEPS
            else np.maximum(1 - (misfit / (_TUKEY * scale)) ** 2, 0) ** 2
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
