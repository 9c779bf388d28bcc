"""Scatterers at their true places.

The search gives each scatterer's elevation and velocity, but ties it to a pixel centre. Its place within the
pixel comes from the peak of its own beam over the 3 × 3 pixels around, and the errors of both go into its sigmas.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.geometry.earth import EQUATORIAL_RADIUS, local_axes, to_geodetic
from geosar_cli.runtime.fft import phasors
from geosar_cli.runtime.labelled import Variable, column_variable, dataset
from geosar_cli.runtime.tiles import Array
from geosar_cli.tomography._geometry import Sight
from geosar_cli.tomography._pursuit import Pursuit

if TYPE_CHECKING:
    import xarray

COORDINATES = {
    "latitude_deg": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude_deg": {"standard_name": "longitude", "units": "degrees_east"},
    "height_m": {"standard_name": "height_above_reference_ellipsoid", "positive": "up"},
}

_DOWN, _RIGHT = np.divmod(np.arange(9), 3) - np.array([[1], [1]])


@dataclass(frozen=True)
class Points:
    """A cloud of scatterers, as arrays (point,).

    Parameters
    ----------
    latitude_deg, longitude_deg, height_m : WGS 84, and above the ellipsoid
    velocity_mm_per_year : toward the satellite
    amplitude : as in one image
    latitude_sigma_deg, longitude_sigma_deg, height_sigma_m, velocity_sigma_mm_per_year, amplitude_sigma : of those
    row, column : the pixel that shows it
    scatterers : how many that pixel holds
    explained : the share of the pixel's power that they explain, 0 to 1
    """

    latitude_deg: Array
    longitude_deg: Array
    height_m: Array
    velocity_mm_per_year: Array
    amplitude: Array
    latitude_sigma_deg: Array
    longitude_sigma_deg: Array
    height_sigma_m: Array
    velocity_sigma_mm_per_year: Array
    amplitude_sigma: Array
    row: Array
    column: Array
    scatterers: Array
    explained: Array

    def __len__(self) -> int:
        return len(self.height_m)

    @classmethod
    def joined(cls, parts: Sequence[Points]) -> Points:
        """Several clouds as one, in the order of their pixels, and then of height.

        Parameters
        ----------
        parts : at least one
        """
        columns = {each.name: np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)}
        order = np.lexsort((columns["height_m"], columns["column"], columns["row"]))
        return cls(**{name: values[order] for name, values in columns.items()})

    def to_xarray(self) -> xarray.Dataset:
        """Each column along `point`, with latitude, longitude and height as coordinates."""
        columns = point_variables(self)
        return dataset(columns, {name: columns.pop(name) for name in COORDINATES}, {"crs": "EPSG:4979"})


def point_variables(points: Points) -> dict[str, Variable]:
    columns = {each.name: column_variable(each.name, "point", getattr(points, each.name)) for each in fields(points)}
    for name, notes in COORDINATES.items():
        columns[name].attributes.update(notes)
    return columns


def neighbourhoods(
    samples: Array, ground: Array, sight: Sight, pursuit: Pursuit, rows: Array, columns: Array, theta: Array
) -> Array:
    """The magnitude (point, 9) of the beam on each point, formed from its own pixel and the eight around it."""
    wavenumbers = (sight.wavenumbers - sight.wavenumbers.mean(axis=0)).T / (2 * np.pi)
    own = phasors(-theta @ pursuit.rates / (2 * np.pi) - (ground[rows, columns] - ground[0, 0]) @ wavenumbers)
    flattened = samples * phasors((ground - ground[0, 0]) @ wavenumbers)
    beams = [
        np.einsum("pn,pn->p", flattened[rows + down, columns + right], own)
        for down, right in zip(_DOWN, _RIGHT, strict=True)
    ]
    return abs(np.transpose(beams)) / samples.shape[-1]


def summits(beams: Array) -> tuple[Array, Array, Array]:
    """The peak's offset (point, 2) in pixels, its gain, and its breadth (point, 2, 2), by a Gaussian's shape."""
    z = np.log(np.maximum(beams, 1e-2 * beams[:, 4:5])).T
    slope = np.transpose([z[7] - z[1], z[5] - z[3]]) / 2
    down, right = (np.maximum(2 * z[4] - z[a] - z[b], 1e-3) for a, b in ((1, 7), (3, 5)))
    skew = np.clip((z[2] + z[6] - z[0] - z[8]) / 4, -(most := 0.9 * np.sqrt(down * right)), most)
    breadth = np.moveaxis([[right, -skew], [-skew, down]] / (down * right - skew**2), -1, 0)
    offset = np.clip((breadth @ slope[..., None])[..., 0], -0.75, 0.75)
    return offset, np.exp(np.sum(slope * offset, axis=1) / 2), breadth


def placed(
    pixels: Array,
    steps: Array,
    offset: Array,
    scatter: Array,
    theta: Array,
    covariance: Array,
    sight: Sight,
    pursuit: Pursuit,
) -> list[Array]:
    """Latitude, longitude, height and velocity, and then their sigmas.

    `pixels` (point, 3) are on the surface, with `steps` (point, 2, 3) to the next row and column. A point lies
    `offset` from its pixel, with the covariance `scatter`.
    """
    # Part of what an offset does to the phases was taken for height and for motion.
    mistaken = sight.wavenumbers.T @ pursuit.rates.T @ pursuit.inverse / pursuit.rates.shape[1]
    per_theta = np.array([[*sight.climb, 0], [0, 0, 0, 1]])
    per_offset = np.pad(steps, ((0, 0), (0, 0), (0, 1))) - steps @ mistaken @ per_theta
    state = theta @ per_theta + (offset[:, None] @ per_offset)[:, 0]
    latitude, longitude, height = to_geodetic(pixels + state[:, :3])
    axes = np.eye(4)
    axes[:3, :3] = local_axes(pixels[0]) if len(pixels) else np.eye(3)
    per_theta, per_offset = per_theta @ axes.T, per_offset @ axes.T
    east, north, up, motion = np.sqrt(
        np.sum(covariance @ per_theta * per_theta + scatter @ per_offset * per_offset, axis=1)
    ).T
    degree = np.radians(EQUATORIAL_RADIUS)
    return [
        latitude,
        longitude,
        height,
        1e3 * state[:, 3],
        north / degree,
        east / degree / np.cos(np.radians(latitude)),
        up,
        1e3 * motion,
    ]
