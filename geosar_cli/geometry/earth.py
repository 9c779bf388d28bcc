"""The WGS 84 ellipsoid. Vectors are ITRF metres with x, y, z on the last axis.

At geodetic latitude φ, longitude λ and height h, with N = a/√(1 − e²·sin²φ):

    position = ((N + h)·cos φ·cos λ, (N + h)·cos φ·sin λ, (N·(1 − e²) + h)·sin φ)
    east = (−sin λ, cos λ, 0),  up = (cos φ·cos λ, cos φ·sin λ, sin φ),  north = up × east
"""

from dataclasses import dataclass

import erfa
import numpy as np
from numpy.typing import ArrayLike

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.tiles import Array

LIGHT_SPEED = 299792458.0
EQUATORIAL_RADIUS = 6378137.0
POLAR_RADIUS = EQUATORIAL_RADIUS * (1 - 1 / 298.257223563)


@dataclass(frozen=True)
class Place:
    """A point on or near the ground, in WGS 84.

    Parameters
    ----------
    latitude_deg : geodetic, −90 to 90, positive north
    longitude_deg : −360 to 360, positive east
    height_m : above the ellipsoid, not the geoid; within ±1,000 km
    """

    latitude_deg: float
    longitude_deg: float
    height_m: float = 0.0

    def __post_init__(self) -> None:
        if not (abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 360 and abs(self.height_m) < 1e6):
            raise GeosarError(
                f"latitude {self.latitude_deg:g}°, longitude {self.longitude_deg:g}°, height {self.height_m:g} m "
                "is no place on Earth; latitude comes first"
            )

    @property
    def position(self) -> Array:
        """(3,) ITRF, m."""
        return to_cartesian(self.latitude_deg, self.longitude_deg, self.height_m)

    def __str__(self) -> str:
        return f"{self.latitude_deg:.5f}, {self.longitude_deg:.5f}"


def to_cartesian(latitude_deg: ArrayLike, longitude_deg: ArrayLike, height_m: ArrayLike = 0.0) -> Array:
    """ITRF positions of WGS 84 coordinates. The arguments broadcast together, and NaN gives NaN.

    Parameters
    ----------
    latitude_deg, longitude_deg : (...) geodetic, positive north and east
    height_m : (...) above the ellipsoid

    Returns
    -------
    position : (..., 3) ITRF, m
    """
    with np.errstate(invalid="ignore"):
        return erfa.ufunc.gd2gc(erfa.WGS84, np.radians(longitude_deg), np.radians(latitude_deg), height_m)[0]


def to_geodetic(position: Array) -> tuple[Array, Array, Array]:
    """WGS 84 coordinates of ITRF positions; NaN gives NaN.

    Parameters
    ----------
    position : (..., 3) ITRF, m

    Returns
    -------
    latitude, longitude : (...) geodetic degrees, the longitude from −180 to 180
    height : (...) m above the ellipsoid
    """
    with np.errstate(invalid="ignore"):
        longitude, latitude, height, _ = erfa.ufunc.gc2gd(erfa.WGS84, position)
    blank = 0 * position.sum(axis=-1)
    return np.degrees(latitude) + blank, np.degrees(longitude) + blank, height + blank


def local_axes(position: Array) -> Array:
    """East, north and up as the rows of (..., 3, 3) matrices."""
    latitude, longitude = np.radians(to_geodetic(position)[:2])
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    up = np.stack([np.cos(latitude) * east[..., 1], -np.cos(latitude) * east[..., 0], np.sin(latitude)], axis=-1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def from_local(position: Array, vectors: Array) -> Array:
    """East, north and up at points near the ground as ITRF vectors. Quicker than `local_axes`, and good to 1e-6."""
    x, y, z = np.moveaxis(position, -1, 0)
    east, north, up = np.moveaxis(vectors, -1, 0)
    axial, z = np.maximum(np.hypot(x, y), 1e-9), z * (EQUATORIAL_RADIUS / POLAR_RADIUS) ** 2
    length = np.hypot(axial, z)
    outward = (up * axial - north * z) / length
    return np.stack(
        [(outward * x - east * y) / axial, (outward * y + east * x) / axial, (up * z + north * axial) / length], axis=-1
    )


def dot(first: Array, second: Array) -> Array:
    return np.einsum("...k,...k->...", first, second)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    with np.errstate(invalid="ignore", divide="ignore"):
        return vectors / norm(vectors)[..., None]


def across(vectors: Array, direction: Array) -> Array:
    """The part of `vectors` normal to a unit `direction`."""
    return vectors - dot(vectors, direction)[..., None] * direction
