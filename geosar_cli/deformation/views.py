"""The few lines of sight that best give three components of motion.

For unit vectors that are the rows of B (view, 3), as in equation 9 of the 3-D motion paper, and views of equal
sigma, the RMS length of the 3-D error is that sigma times the dilution of precision

    DOP = √tr((BᵀB)⁻¹).

The views are chosen to minimise it (an A-optimal design). The paper compares condition numbers instead.
"""

from collections.abc import Sequence

import numpy as np

from geosar_cli.deformation.look import Look
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.passes import Table
from geosar_cli.geometry.raster import Raster
from geosar_cli.runtime.tiles import Array

STARTS = 24  # random first choices; empirical, the risk of a local minimum against time
_LEAST_GAIN = 1e-9  # share of DOP² that a round of swaps must gain, so that rounding cannot keep it going
PRIOR = 1e-8  # added to the diagonal of BᵀB, which keeps fewer than three views comparable


def dilution(sights: Array) -> float:
    """The dilution of precision of unit vectors (view, 3)."""
    return float(np.sqrt(_variance(sights.T @ sights)))


def choose_moments(table: Table, count: int, given: Sequence[Look], site: Place) -> tuple[Array, float]:
    """The best rows of an access table among those that image well, and their dilution with the looks `given`."""
    known = np.array([_sight_near(look, site) for look in given]).reshape(-1, 3)
    rows = np.flatnonzero(table["images_well"])
    sights = np.column_stack([table[f"los_{name}"][rows] for name in ("east", "north", "up")])
    chosen = choose_views(sights, count, known)
    return rows[chosen], dilution(np.vstack([sights[chosen], known]))


def _sight_near(look: Look, site: Place) -> Array:
    sight = np.array(
        [Raster(look.grid, part).at(site.latitude_deg, site.longitude_deg) for part in (look.east, look.north, look.up)]
    )
    if not np.isfinite(sight).all():
        raise GeosarError(f"a look that is given has no line of sight at the site ({site})")
    return sight


def choose_views(sights: Array, count: int, given: Array | None = None) -> Array:
    """The views that give east, north and up with the least dilution of precision, √tr((BᵀB)⁻¹).

    The rows of B are the chosen and the given unit vectors. From each of several seeded starts, one view at a time is
    exchanged for the best that there is, until no exchange helps. That can miss the very best choice.

    Parameters
    ----------
    sights : (view, 3) the candidates, as unit vectors from the ground to the satellite in east, north and up
    count : how many to choose, at most the number of candidates
    given : (n, 3) unit vectors of looks that are already at hand

    Returns
    -------
    (count,) indices into `sights`, in rising order.
    """
    if count > len(sights):
        raise GeosarError(f"only {len(sights)} moments image well, and {count} are asked for; widen the limits on them")
    shares = sights[:, :, None] * sights[:, None, :]
    known = np.zeros((3, 3)) if given is None else given.T @ given
    random, results = np.random.default_rng(0), []
    for _ in range(STARTS):
        chosen, best = random.choice(len(sights), count, replace=False), np.inf
        while (now := float(_variance(known + shares[chosen].sum(axis=0)))) < best * (1 - _LEAST_GAIN):
            best = now
            for slot in range(count):
                others = np.delete(chosen, slot)
                trials = _variance(known + shares[others].sum(axis=0) + shares)
                trials[others] = np.inf
                chosen[slot] = np.argmin(trials)
        results.append((now, sorted(chosen.tolist())))
    return np.array(min(results)[1])


def _variance(normal: Array) -> Array:
    """DOP², for matrices BᵀB (..., 3, 3)."""
    return np.trace(np.linalg.inv(normal + PRIOR * np.eye(3)), axis1=-2, axis2=-1)
