"""The point in space behind a pixel and its interferometric phase."""

import numpy as np
from numpy.polynomial import polynomial

from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.earth import across, dot, local_axes, norm, to_geodetic, unit
from geosar_cli.insar.products import Pair
from geosar_cli.runtime.tiles import Array

_CLOSE_ENOUGH = 2e-3  # m; rounding in a path is magnified by the range over the baseline


def phase_of(pair: Pair, pixels: Array, targets: Array) -> Array:
    """The unwrapped phase that ITRF `targets` leave in the `pixels` where they are imaged."""
    first, second = (each.moments(targets)[0] - each.moments(pixels)[0] for each in (pair.reference, pair.secondary))
    return 2 * np.pi * (second - first) / pair.reference.wavelength


def movement_per_radian(pair: Pair, pixels: Array) -> Array:
    """How a target moves, staying at the reference's range and Doppler, for a radian more of phase."""
    return _inverse_jacobian(pair, pixels)[2] * pair.reference.wavelength / (2 * np.pi)


def solve_exactly(pair: Pair, pixels: Array, phase: Array) -> Array:
    """The points with each pixel's range and Doppler in the reference pass that give `phase`; NaN if none."""

    def observe(points: Array) -> Array:
        mean, trend = pair.reference.moments(points)
        return np.stack([mean, trend, pair.secondary.moments(points)[0] - mean])

    wanted = observe(pixels)
    wanted[2] += phase * pair.reference.wavelength / (2 * np.pi)
    inverse = _inverse_jacobian(pair, pixels)
    tolerance = _CLOSE_ENOUGH + 1e-7 * norm(inverse[1]) + 1e-7 * norm(inverse[2])
    points = pixels.copy()
    for _ in range(12):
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
    for _ in range(42):
        angle = (low + high) / 2
        points = satellite + slant_range[..., None] * (
            np.cos(angle)[..., None] * down + np.sin(angle)[..., None] * side
        )
        excess = to_geodetic(points)[2] - height
        low, high = np.where(excess < 0, angle, low), np.where(excess < 0, high, angle)
    points[~(abs(excess) < 0.01)] = np.nan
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
