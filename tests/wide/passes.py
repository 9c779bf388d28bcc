"""Passes over 500 km that need no echoes. The antenna stands still while a pulse flies, so a path is twice a range."""

import numpy as np

from geosar_cli.geometry import Place, Track
from geosar_cli.geometry.aperture import Aperture
from tests import support
from tests.support import EQUATOR, C, cartesian, pixel_places

SITE = Place(22, 138)  # squinted, and on the border of two UTM zones
WAVELENGTH = 0.24


def satellite(baseline=0.0):
    """Position and velocity, moved by a perpendicular `baseline` as the site sees it."""
    state = support.paper_orbit().state(EQUATOR)
    upward = np.cross(state.velocity, state.position - SITE.position)
    upward *= np.sign(upward @ SITE.position) / np.linalg.norm(upward)
    return state.position + baseline * upward, state.velocity


def aperture(baseline=0.0, days=0.0, duration=50.0, bandwidth=7.5e6):
    (position, velocity), seconds = satellite(baseline), duration * (np.arange(65) - 32) / 65
    places = position + np.outer(seconds, velocity)
    return Aperture.of(
        Track(EQUATOR + 86400.0 * days, seconds, np.full(65, 0.25), places, places, 0 * places),
        C / WAVELENGTH,
        bandwidth,
    )


def ground(grid, rows, columns, height=0.0):
    return cartesian(*pixel_places(grid, rows, columns), height)


def ranges(points, baseline=0.0):
    return np.linalg.norm(points - satellite(baseline)[0], axis=-1)


def raised(grid, rows, columns, height):
    """The points at that `height` which have the range and the Doppler of those pixels, to first order."""
    level, (position, velocity) = ground(grid, rows, columns), satellite()
    direction = np.cross(position - level, velocity)
    rise = np.sum(direction * (ground(grid, rows, columns, 1.0) - level), axis=-1)
    return level + direction * (height / rise)[..., None]
