"""The velocity and DEM error of one pixel, by unweighted least squares on the displacement of its dates.

    x = v·t + h·p + c

x is the displacement (m) at the time t (years), v the velocity (m a year), h the DEM error (m), and p the
displacement that a metre of it mimics at that date, about B⊥/(R·sinθ). Each connected group of dates has an
intercept c of its own, which is eliminated by taking the group's means off t, p and x: that gives t', p' and x',
the rows of `centred` (3, date). With G = [t' p'], the estimates are linear in the displacement:

    (v, h) = g x',    g = (GᵀG)⁻¹Gᵀ.

`gain` (2, date) is g, through which `_noise` propagates the errors. Where p' is all zero, so are h and its gain.
"""

from geosar_cli.runtime.jit import inline
from geosar_cli.runtime.tiles import Array

TIME, PER_METRE, DISPLACEMENT = range(3)  # rows of `centred`
VELOCITY, DEM_ERROR = range(2)  # rows of `gain`

_COLLINEAR = 1e-12  # 1 − correlation² of t' and p', at which the determinant is little more than rounding


@inline
def centre(
    years: Array, per_metre: Array, displacement: Array, group: Array, centred: Array, size: Array, sums: Array
) -> int:
    """Fill `centred`, and `size` (date,) with each group's number of dates, at its first. `sums` is scratch space.

    Returns the number of dates less that of groups, which is the rank of the network.
    """
    size[:], sums[:] = 0, 0
    for d in range(len(group)):
        centred[TIME, d], centred[PER_METRE, d], centred[DISPLACEMENT, d] = years[d], per_metre[d], displacement[d]
        size[group[d]] += 1
        for row in range(3):
            sums[row, group[d]] += centred[row, d]
    rank = 0
    for d in range(len(group)):
        for row in range(3):
            centred[row, d] -= sums[row, group[d]] / size[group[d]]
        rank += group[d] != d
    return rank


@inline
def gains(centred: Array, gain: Array) -> int:
    """Fill `gain`. Returns the number of unknowns: 1, 2 with a DEM error, or 0 if they cannot be solved."""
    t, p = centred[TIME], centred[PER_METRE]
    tt, tp, pp = dot(t, t), dot(t, p), dot(p, p)
    unknowns, pp = (2, pp) if pp > 0 else (1, 1.0)
    determinant = tt * pp - tp * tp
    if determinant <= _COLLINEAR * tt * pp:
        return 0
    for d in range(len(t)):
        gain[VELOCITY, d] = (pp * t[d] - tp * p[d]) / determinant
        gain[DEM_ERROR, d] = (tt * p[d] - tp * t[d]) / determinant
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
def residual_squares(centred: Array, velocity: float, dem_error: float) -> float:
    """Σ (x' − v·t' − h·p')², in m²."""
    total = 0.0
    for d in range(centred.shape[1]):
        total += (centred[DISPLACEMENT, d] - velocity * centred[TIME, d] - dem_error * centred[PER_METRE, d]) ** 2
    return total


@inline
def corrected(centred: Array, years: Array, velocity: float, dem_error: float, d: int) -> float:
    """x' − h·p' + v·(t − t') at date `d`: without the DEM error, and with every group's mean on the line v·t.

    That line is the only tie between groups.
    """
    return centred[DISPLACEMENT, d] - dem_error * centred[PER_METRE, d] + velocity * (years[d] - centred[TIME, d])


@inline
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for d in range(len(first)):
        total += first[d] * second[d]
    return total
