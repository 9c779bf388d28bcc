"""Every moment at every place, compiled. The formulas are those of `geometry.view` and `deformation.views`."""

import math

import numpy as np

from geosar_cli.runtime.jit import inline, kernel
from geosar_cli.runtime.tiles import Array

_LEAST_GAIN = 1e-6  # share of DOP² that an exchange of views must gain

Three = tuple[float, float, float]


@kernel
def judge_places(
    position: Array,
    velocity: Array,
    radar: Three,
    angles: Three,
    coarsest: tuple[float, float],
    closes: bool,
    draws: Array,
    prior: float,
    places: Array,
    axes: Array,
) -> Array:
    """What the moments that image well come to at each place.

    Parameters
    ----------
    position, velocity : (moment, 3) ITRF of the satellite; NaN where it does not image
    radar : 2B/c, 2T/λ, and the width of a sinc
    angles : the least and the most cosine of the incidence, and the least sine between the spectrum's sides
    coarsest : the limit on the resolution, m, or if that is 0 the limit over the place's best
    closes : whether the first moment follows the last
    draws, prior : as for `_least_dilution`
    places, axes : (place, 3) ITRF, m, and (place, 3, 3) with east, north and up as rows

    Returns
    -------
    (5, place): the count of those moments, the longest run of others, the best resolution in m, the least
    log₁₀(R⁴·spectrum's area) and the dilution. Where the count is 0 the rest are NaN.
    """
    moments = len(position)
    figures = np.full((5, len(places)), np.nan)
    when, looks, sights = np.empty(moments, np.int64), np.empty((moments, 5)), np.empty((3, moments))
    for p in range(len(places)):
        count = _within_angles(position, velocity, radar, angles, places[p], axes[p], when, looks)
        best = np.inf
        for k in range(count):
            best = min(best, looks[k, 3])
        limit = coarsest[0] if coarsest[0] else coarsest[1] * best
        well, first, last, wait, noise = 0, 0, -1, 0, np.inf
        for k in range(count):
            if looks[k, 3] <= limit:
                if not well:
                    first = when[k]
                wait, last, noise = max(wait, when[k] - last - 1), when[k], min(noise, looks[k, 4])
                sights[0, well], sights[1, well], sights[2, well] = looks[k, 0], looks[k, 1], looks[k, 2]
                well += 1
        figures[0, p] = well
        if well:
            figures[1, p] = max(wait, moments - 1 - last + (first if closes else 0))
            figures[2, p], figures[3, p] = best, math.log10(noise)
        if well >= draws.shape[1]:
            figures[4, p] = _least_dilution(sights[0, :well], sights[1, :well], sights[2, :well], draws, prior)
    return figures


@kernel
def _within_angles(
    position: Array, velocity: Array, radar: Three, angles: Three, place: Array, axes: Array, when: Array, looks: Array
) -> int:
    """Count the moments whose angles will do. `when` gets their numbers, and `looks` a row for each: the line of
    sight's east, north and up, the coarser resolution, and R⁴ times the spectrum's area."""
    count = 0
    for t in range(len(position)):
        offset = position[t, 0] - place[0], position[t, 1] - place[1], position[t, 2] - place[2]
        rise = _along(axes, 2, offset)
        if not rise > 0:
            continue
        distance = math.sqrt(offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2)
        up = rise / distance
        if up < angles[0] or up > angles[1]:
            continue
        east, north = _along(axes, 0, offset) / distance, _along(axes, 1, offset) / distance
        motion = velocity[t, 0], velocity[t, 1], velocity[t, 2]
        eastward, northward = _along(axes, 0, motion), _along(axes, 1, motion)
        receding = eastward * east + northward * north + _along(axes, 2, motion) * up
        turn_east, turn_north = (eastward - receding * east) / distance, (northward - receding * north) / distance
        range_side = radar[0] * math.sqrt(east**2 + north**2)
        azimuth_side = radar[1] * math.sqrt(turn_east**2 + turn_north**2)
        area = radar[0] * radar[1] * abs(east * turn_north - north * turn_east)
        if area > 0 and area >= angles[2] * range_side * azimuth_side:
            when[count], looks[count, 0], looks[count, 1], looks[count, 2] = t, east, north, up
            looks[count, 3], looks[count, 4] = radar[2] * max(range_side, azimuth_side) / area, distance**4 * area
            count += 1
    return count


@inline
def _along(axes: Array, row: int, vector: Three) -> float:
    return axes[row, 0] * vector[0] + axes[row, 1] * vector[1] + axes[row, 2] * vector[2]


@kernel
def _least_dilution(x: Array, y: Array, z: Array, draws: Array, prior: float) -> float:
    """The exchange search of `choose_views`, among unit vectors (x, y, z), which it overwrites.

    Each row of `draws` (start, view), from 0 to 1, picks a first choice. `prior` is added to the diagonal of BᵀB.
    """
    _mirror_first_to_nadir(x, y, z)
    count, views, least = len(x), draws.shape[1], np.inf
    chosen, trials = np.empty(views, np.int64), np.empty(count)
    for draw in draws:
        for slot in range(views):
            low, high = slot * count // views, (slot + 1) * count // views
            chosen[slot] = low + int(draw[slot] * (high - low))
        now, slot, settled = np.inf, 0, 0
        while settled < views:
            _try_each(x, y, z, chosen, slot, prior, trials)
            pick, lowest = chosen[slot], now * (1 - _LEAST_GAIN)
            for k in range(count):
                if trials[k] < lowest:
                    pick, lowest = k, trials[k]
            if lowest < now * (1 - _LEAST_GAIN):
                chosen[slot], now, settled = pick, lowest, 0
            slot, settled = (slot + 1) % views, settled + 1
        least = min(least, now)
    return math.sqrt(least)


@kernel
def _mirror_first_to_nadir(x: Array, y: Array, z: Array) -> None:
    """No mirror changes a dilution. This one keeps the digits of sights that nearly coincide."""
    nx, ny, nz = x[0], y[0], z[0] + 1
    for k in range(len(x)):
        share = (x[k] * nx + y[k] * ny + z[k] * nz) / nz
        x[k], y[k], z[k] = x[k] - share * nx, y[k] - share * ny, z[k] - share * nz


@kernel
def _try_each(x: Array, y: Array, z: Array, chosen: Array, slot: int, prior: float, trials: Array) -> None:
    """DOP² with each sight s in `slot`. With A the BᵀB of the other slots, and C its matrix of cofactors,

    tr((A + s·sᵀ)⁻¹) = (tr C + tr A − sᵀ·A·s) / (det A + sᵀ·C·s).
    """
    xx = yy = zz = prior
    xy = xz = yz = 0.0
    for other in range(len(chosen)):
        if other != slot:
            k = chosen[other]
            xx, yy, zz = xx + x[k] * x[k], yy + y[k] * y[k], zz + z[k] * z[k]
            xy, xz, yz = xy + x[k] * y[k], xz + x[k] * z[k], yz + y[k] * z[k]
    cxx, cyy, czz = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    cxy, cxz, cyz = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
    traces, determinant = cxx + cyy + czz + xx + yy + zz, xx * cxx + xy * cxy + xz * cxz
    for k in range(len(x)):
        u, v, w = x[k], y[k], z[k]
        seen = u * (xx * u + 2 * (xy * v + xz * w)) + v * (yy * v + 2 * yz * w) + zz * w * w
        unseen = u * (cxx * u + 2 * (cxy * v + cxz * w)) + v * (cyy * v + 2 * cyz * w) + czz * w * w
        trials[k] = (traces - seen) / (determinant + unseen)
    for other in range(len(chosen)):
        if other != slot:
            trials[chosen[other]] = np.inf
