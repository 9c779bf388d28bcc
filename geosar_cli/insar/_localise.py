"""The target behind a pixel and its interferometric phase: the range, Doppler and phase equations.

Let P_1 and P_2 be the two-way paths of the reference and the secondary pass, averaged over their apertures, and D_1
the trend of the first along its aperture, which stands for Doppler (`Aperture.moments`). A target T that is imaged
at the point Q of the focusing surface, with the absolute phase φ, satisfies

    P_1(T) = P_1(Q)                                        range
    D_1(T) = D_1(Q)                                        Doppler
    φ = (2π/λ)·[(P_2(T) − P_2(Q)) − (P_1(T) − P_1(Q))]     phase

The first two are equation 21, and the third to first order equation 22, of Hu, Li, Dong and Long, "Optimal Data
Acquisition and Height Retrieval in Repeat-Track Geosynchronous SAR Interferometry". The conventional model is its
equation 3. Points are ITRF (..., 3) in metres, and phases (...) in radians.
"""

import numpy as np
from numpy.polynomial import polynomial

from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.earth import across, dot, local_axes, norm, to_geodetic, unit
from geosar_cli.insar.products import Pair
from geosar_cli.runtime.tiles import Array

# A solution has settled when its step is below _CLOSE_ENOUGH, plus the move that an error of _PATH_ROUNDING makes:
# rounding in a path is magnified by the range over the baseline.
_CLOSE_ENOUGH = 2e-3  # m
_PATH_ROUNDING = 1e-7  # m; a few steps of float64 in a path of 72,000 km
_MOST_STEPS = 12  # the equations are nearly linear, so a point that needs more is taken to have no solution
_BISECTIONS = 42  # of a right angle, which leave 0.01 mm at 36,000 km
_HEIGHT_TOLERANCE = 0.01  # m; a bisection that ends farther off has found no root


def phase_of(pair: Pair, pixels: Array, targets: Array) -> Array:
    """The unwrapped phase that ITRF `targets` leave in the `pixels` where they are imaged."""
    first, second = (
        each.moments(targets, pixels)[0] - each.moments(pixels)[0] for each in (pair.reference, pair.secondary)
    )
    return 2 * np.pi * (second - first) / pair.reference.wavelength


def movement_per_radian(pair: Pair, pixels: Array) -> Array:
    """∂T/∂φ (..., 3), in m/rad: along the line of constant range and Doppler. Its vertical part is ∂h/∂φ."""
    return _inverse_jacobian(pair, pixels)[2] * pair.reference.wavelength / (2 * np.pi)


def solve_exactly(pair: Pair, pixels: Array, phase: Array) -> Array:
    """T for each Q of `pixels`, by Newton's method with the Jacobian held at Q; NaN where it does not settle."""

    def observe(points: Array) -> Array:
        mean, trend = pair.reference.moments(points, pixels)
        return np.stack([mean, trend, pair.secondary.moments(points, pixels)[0] - mean])

    wanted = observe(pixels)
    wanted[2] += phase * pair.reference.wavelength / (2 * np.pi)
    inverse = _inverse_jacobian(pair, pixels)
    tolerance = _CLOSE_ENOUGH + _PATH_ROUNDING * norm(inverse[1]) + _PATH_ROUNDING * norm(inverse[2])
    points = pixels.copy()
    for _ in range(_MOST_STEPS):
        step = np.einsum("e...,e...k->...k", wanted - observe(points), inverse)
        points += step
        if not (unsettled := norm(step) > tolerance).any():
            break
    points[unsettled] = np.nan
    return points


def solve_broadside(pair: Pair, pixels: Array, phase: Array, centre: Array) -> Array:
    """The conventional model for a scene around `centre`: h = λR·sinθ·φ/(4πB), placed at zero Doppler.

    Its B is the whole distance across the line of sight between the two zero-Doppler positions, as if the
    tracks were parallel.
    """
    first, second = (_broadside_states(each, centre, centre)[0] for each in (pair.reference, pair.secondary))
    sense = np.sign(movement_per_radian(pair, centre) @ local_axes(centre)[2])
    baseline = sense * norm(across(second - first, unit(first - centre)))
    satellite, heading = _broadside_states(pair.reference, centre, pixels)
    slant_range = norm(satellite - pixels)
    sine = norm(across(local_axes(pixels)[..., 2, :], unit(satellite - pixels)))
    height = to_geodetic(pixels)[2] + pair.reference.wavelength * slant_range * sine * phase / (4 * np.pi * baseline)
    # On the circle of that range in the zero-Doppler plane, halve the angle from the nadir until the height fits.
    down = unit(across(-satellite, heading))
    side = unit(across(across(pixels - satellite, heading), down))
    low, high = np.zeros(phase.shape), np.full(phase.shape, np.pi / 2)
    for _ in range(_BISECTIONS):
        angle = (low + high) / 2
        points = satellite + slant_range[..., None] * (
            np.cos(angle)[..., None] * down + np.sin(angle)[..., None] * side
        )
        excess = to_geodetic(points)[2] - height
        low, high = np.where(excess < 0, angle, low), np.where(excess < 0, high, angle)
    points[~(abs(excess) < _HEIGHT_TOLERANCE)] = np.nan
    return points


def _broadside_states(aperture: Aperture, centre: Array, points: Array) -> tuple[Array, Array]:
    """The satellite's position and heading at the zero-Doppler moment of each of `points`.

    If the scene's `centre` has none within an aperture's length, the Doppler at the aperture's middle is
    mistaken for zero, as a broadside processor would.
    """
    x = np.linspace(-0.5, 0.5, 9)
    track = aperture.at(x)
    curve = polynomial.polyfit(x, (track.tx_position + track.rx_position) / 2, 4)

    def state(moments: Array) -> tuple[Array, Array]:
        position, velocity = (polynomial.polyval(moments, each) for each in (curve, polynomial.polyder(curve)))
        return np.moveaxis(position, 0, -1), np.moveaxis(velocity, 0, -1)

    def receding(moments: Array, targets: Array) -> Array:
        position, velocity = state(moments)
        return dot(unit(position - targets), velocity)

    ends = receding(np.array([-1.5, 0, 1.5]), centre)
    wanted = 0.0 if ends[0] * ends[2] < 0 else ends[1]
    moments = np.zeros(points.shape[:-1])
    for _ in range(5):
        moments = moments - (receding(moments, points) - wanted) * 3 / (ends[2] - ends[0])
    position, velocity = state(moments)
    return position, unit(velocity)


def _inverse_jacobian(pair: Pair, points: Array) -> Array:
    """The moves (3, ..., 3) that change by one, each alone: the mean path, its trend, and the path difference."""
    mean, trend = pair.reference.gradients(points)
    difference = pair.secondary.gradients(points)[0] - mean
    columns = np.stack([np.cross(trend, difference), np.cross(difference, mean), np.cross(mean, trend)])
    with np.errstate(divide="ignore", invalid="ignore"):
        return columns / dot(columns[2], difference)[..., None]
