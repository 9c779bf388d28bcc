"""A result against the truth.

With e = result − truth and the stated sigma σ, averaged ⟨·⟩ over the pixels where e is finite:

    rmse = √⟨e²⟩,  bias = ⟨e⟩,  sigma = √⟨σ²⟩,  normalised = √⟨(e/σ)²⟩

The first three have the result's unit. For Gaussian errors and a true σ, `normalised` is 1, and 95 % of the pixels
have |e| ≤ 2σ. A pixel whose σ is 0 counts as e/σ = 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import to_geodetic
from geosar_cli.geometry.raster import Raster
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, windows_of


@dataclass(frozen=True)
class Score:
    """Of the pixels that have both values, which are a share `covered` of all.

    `sigma` is the RMS of the stated sigma, `normalised` the RMS of each error over its own sigma, and
    `within_two_sigma` a share of the pixels; all three are NaN where no sigma is stated.
    """

    rmse: float
    bias: float
    covered: float
    sigma: float
    normalised: float
    within_two_sigma: float


def error_of(result: Raster, truth: Raster) -> Lazy:
    """Result less truth, on the result's grid."""
    expected = truth.on(result.grid).values
    return Lazy(result.grid.shape, np.float32, lambda window: result.values[window] - expected[window])


def score(error: Sliceable, sigma: Sliceable | None = None) -> Score:
    """The statistics of an `error` (rows, columns) and its `sigma`, read a tile at a time."""
    sums = np.zeros(6)
    for window in windows_of(error):
        errors = error[window].astype(float)
        spread = np.full(errors.shape, np.nan) if sigma is None else sigma[window]
        errors, spread = errors[known := np.isfinite(errors)], spread[known]
        ratio = np.divide(errors, spread, out=0 * spread.astype(float), where=spread > 0)
        sums += [
            len(errors),
            errors.sum(),
            errors @ errors,
            spread @ spread,
            ratio @ ratio,
            np.sum((abs(ratio) <= 2) + 0 * ratio),
        ]
    mean, square, variance, normalised, within = sums[1:] / (sums[0] or math.nan)
    return Score(
        math.sqrt(square), mean, sums[0] / math.prod(error.shape), math.sqrt(variance), math.sqrt(normalised), within
    )


def score_points(found: Array, velocity: Array, true: Array, reach: float) -> dict[str, float]:
    """Found points (n, 3) with their velocities, against the true ones (m, 4) of ITRF x, y, z and speed.

    A point is stray if no true one is within `reach` metres. Heights and velocities are scored on the
    rest that belong to still targets, whose velocity is the same along any line of sight.
    """
    from scipy.spatial import KDTree

    distance, nearest = KDTree(true[:, :3]).query(found)
    matched = distance <= reach
    still = matched & (true[nearest, 3] == 0)
    errors = to_geodetic(found[still])[2] - to_geodetic(true[nearest[still], :3])[2], velocity[still]
    height, motion = (math.sqrt(each @ each / (len(each) or math.nan)) for each in errors)
    return {
        "points": len(found),
        "stray": 1 - matched.mean(),
        "found": len(np.unique(nearest[matched])) / len(true),
        "still_height_rmse_m": height,
        "still_velocity_rmse_mm_per_year": motion,
    }
