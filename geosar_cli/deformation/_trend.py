"""The velocity and DEM error of one pixel, by unweighted least squares on the displacement of its dates.

    x = v·t + h·p + c

x is the displacement (m) at the time t (years), v the velocity (m a year), h the DEM error (m), and p the
displacement that a metre of it mimics at that date, about B⊥/(R·sinθ). Each connected group of dates has an
intercept c of its own, which is eliminated by taking the group's means off t, p and x: that gives t', p' and x',
the rows of `centred` (3, date). With G = [t' p'], the estimates are linear in the displacement:

    (v, h) = g x',    g = (GᵀG)⁻¹Gᵀ.

`gain` (2, date) is g, through which `_noise` propagates the errors. Where p' is all zero, so are h and its gain.
The `weight` (date,) is 1 for the estimates. `_noise` fits again with others, to judge the scatter about the line.
"""

from geosar_cli.runtime.jit import inline
from geosar_cli.runtime.tiles import Array

TIME, PER_METRE, DISPLACEMENT = range(3)  # rows of `centred`
VELOCITY, DEM_ERROR = range(2)  # rows of `gain`

_COLLINEAR = 1e-12  # 1 − correlation² of t' and p', at which the determinant is little more than rounding


@inline
def centre(
    years: Array,
    per_metre: Array,
    displacement: Array,
    weight: Array,
    group: Array,
    centred: Array,
    size: Array,
    sums: Array,
) -> int:
    """Fill `centred`, and `size` (date,) with each group's sum of weights, at its first date. `sums` is scratch space.

    Returns the number of dates less that of groups, which is the rank of the network.
    """
    size[:], sums[:] = 0, 0
    for d in range(len(group)):
        centred[TIME, d], centred[PER_METRE, d], centred[DISPLACEMENT, d] = years[d], per_metre[d], displacement[d]
        size[group[d]] += weight[d]
        for row in range(3):
            sums[row, group[d]] += weight[d] * centred[row, d]
    rank = 0
    for d in range(len(group)):
        share = 1 / size[group[d]]
        for row in range(3):
            centred[row, d] -= sums[row, group[d]] * share
        rank += group[d] != d
    return rank


@inline
def gains(centred: Array, weight: Array, gain: Array) -> int:
    """Fill `gain`. Returns the number of unknowns: 1, 2 with a DEM error, or 0 if they cannot be solved."""
    tt = tp = pp = 0.0
    for d in range(len(weight)):
        t, p = centred[TIME, d], centred[PER_METRE, d]
        tt, tp, pp = tt + weight[d] * t * t, tp + weight[d] * t * p, pp + weight[d] * p * p
    unknowns, pp = (2, pp) if pp > 0 else (1, 1.0)
    determinant = tt * pp - tp * tp
    if determinant <= _COLLINEAR * tt * pp:
        return 0
    for d in range(len(weight)):
        t, p, scale = centred[TIME, d], centred[PER_METRE, d], weight[d] / determinant
        gain[VELOCITY, d], gain[DEM_ERROR, d] = scale * (pp * t - tp * p), scale * (tt * p - tp * t)
    return unknowns


@inline
def estimates(centred: Array, gain: Array) -> tuple[float, float]:
    """(v, h) = g x'."""
    velocity = dem_error = 0.0
    for d in range(centred.shape[1]):
        velocity += gain[VELOCITY, d] * centred[DISPLACEMENT, d]
        dem_error += gain[DEM_ERROR, d] * centred[DISPLACEMENT, d]
    return velocity, dem_error


@inline
def corrected(centred: Array, years: Array, velocity: float, dem_error: float, d: int) -> float:
    """x' − h·p' + v·(t − t') at date `d`: without the DEM error, and with every group's mean on the line v·t.

    That line is the only tie between groups.
    """
    return centred[DISPLACEMENT, d] - dem_error * centred[PER_METRE, d] + velocity * (years[d] - centred[TIME, d])
