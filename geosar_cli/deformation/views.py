"""The few lines of sight that best give three components."""

from collections.abc import Sequence

import numpy as np

from geosar_cli.deformation.look import Look
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.passes import Table
from geosar_cli.geometry.raster import Raster
from geosar_cli.runtime.tiles import Array

_STARTS = 24


def dilution(sights: Array) -> float:
    """The length of the 3-D error, for unit vectors (n, 3) whose own errors are all one."""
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
    """Which `count` of the unit vectors (n, 3) have, with those `given`, the least `dilution`.

    Each start swaps one view at a time for the best that there is, until no swap helps.
    """
    if count > len(sights):
        raise GeosarError(f"only {len(sights)} moments image well, and {count} are asked for; widen the limits on them")
    shares = sights[:, :, None] * sights[:, None, :]
    known = np.zeros((3, 3)) if given is None else given.T @ given
    random, results = np.random.default_rng(0), []
    for _ in range(_STARTS):
        chosen, best = random.choice(len(sights), count, replace=False), np.inf
        while (now := float(_variance(known + shares[chosen].sum(axis=0)))) < best * (1 - 1e-9):
            best = now
            for slot in range(count):
                others = np.delete(chosen, slot)
                trials = _variance(known + shares[others].sum(axis=0) + shares)
                trials[others] = np.inf
                chosen[slot] = np.argmin(trials)
        results.append((now, sorted(chosen.tolist())))
    return np.array(min(results)[1])


def _variance(normal: Array) -> Array:
    # A trace of prior knowledge keeps fewer than three views comparable.
    return np.trace(np.linalg.inv(normal + 1e-8 * np.eye(3)), axis1=-2, axis2=-1)
