"""A result against the truth.

With e = result − truth and the stated sigma σ, averaged ⟨·⟩ over the pixels where e is finite:

    rmse = √⟨e²⟩,  bias = ⟨e⟩,  sigma = √⟨σ²⟩,  normalised = √⟨(e/σ)²⟩

The first three have the result's unit. For Gaussian errors and a true σ, `normalised` is 1, and 95 % of the pixels
have |e| ≤ 2σ. A pixel with no σ is left out of the figures of σ. One whose σ is 0 has no e/σ, so it is left out of
`normalised`, and is within two sigma only if it has no error.
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import to_geodetic
from geosar_cli.geometry.raster import Raster
from geosar_cli.geometry.screens import Screens
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, square_tile, windows_of

_SAME_PASS = 1.0  # s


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
    tile = square_tile(result.grid.shape, 160, 1024)
    return Lazy(result.grid.shape, np.float32, lambda window: result.values[window] - expected[window], tile)


def score(error: Sliceable, sigma: Sliceable | None = None) -> Score:
    """The statistics of an `error` (rows, columns) and its `sigma`, read a tile at a time."""
    sums, counts, overconfident = np.zeros(5), np.zeros(5), 0
    for window in windows_of(error):
        errors = error[window].astype(float)
        spread = np.full(errors.shape, np.nan) if sigma is None else sigma[window].astype(float)
        errors, spread = errors[known := np.isfinite(errors)], spread[known]
        stated = np.isfinite(spread) & (spread >= 0)
        positive = stated & (spread > 0)
        within = abs(errors[stated]) <= 2 * spread[stated]
        terms = errors, errors**2, spread[stated] ** 2, (errors[positive] / spread[positive]) ** 2, within
        sums += [each.sum() for each in terms]
        counts += [len(each) for each in terms]
        overconfident += int(np.count_nonzero(errors[spread == 0]))
    # A map's own reference pixel may claim no error.
    if overconfident > 1:
        warn(f"{overconfident} pixels have an error but claim a sigma of 0; `normalised` leaves them out")
    mean, square, variance, normalised, share = sums / np.where(counts, counts, np.nan)
    return Score(
        math.sqrt(square), mean, counts[0] / math.prod(error.shape), math.sqrt(variance), math.sqrt(normalised), share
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


def screen_errors(found: Screens, truth: Screens, name: str = "delay") -> tuple[Array, Array]:
    """A layer less the truth, and its sigma or NaN: (sample,), at the pixels and moments of the passes that both have.

    What the layer does not claim to know is left out: the mean over a pass of an estimate's delay, and the mean over
    the ground as well of relative water vapour.
    """
    rows, columns = np.indices(found.grid.shape).reshape(2, -1)
    places, errors, sigmas = np.array(truth.grid.locate(*found.grid.geodetic(rows, columns))), [], []
    inside, doubt = truth.grid.contains(*places), "sigma" if name == "delay" else f"{name}_sigma"
    own, places = (rows[inside], columns[inside]), places[:, inside]
    for screen in found.passes if inside.any() else ():
        true = min(truth.passes, key=lambda each: abs(each.time - screen.time))
        if abs(true.time - screen.time) > _SAME_PASS:
            continue
        seconds = screen.seconds if len(screen.seconds) == 1 else (screen.seconds[1:] + screen.seconds[:-1]) / 2
        error = screen.sample(name, *own, screen.weights(seconds)).astype(float)
        error -= true.sample(name, places[0], places[1], true.weights(seconds + (screen.time - true.time)))
        if name == "delay" and "variation" in found.effects | truth.effects:
            error -= error.mean(axis=1, keepdims=True)
        elif name != "delay" and "relative" in (found.water_vapour_datum, truth.water_vapour_datum):
            error -= np.nanmean(error)
        errors.append(error)
        sigmas.append(screen.sample(doubt, *own, screen.weights(seconds)) if doubt in screen.layers else error * np.nan)
    if not errors:
        raise GeosarError("the two have no pass over the same ground in common")
    return np.concatenate(errors, axis=None), np.concatenate(sigmas, axis=None)
