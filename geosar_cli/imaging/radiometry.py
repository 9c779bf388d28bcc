"""Calibrated backscatter. A target focuses to the root of its cross-section, so clutter has the mean power

    ⟨|I|²⟩ = σ⁰·A + N,

with N the noise and A the area of sloping ground in a resolution cell (`Aperture.cell_area`). For ground with the
normal n, A = A₀ / |n·e|, where A₀ is the cell in the slant plane and e that plane's normal. With θ the local incidence,

    σ⁰ = Σ|I|² / ΣA,     γ⁰ = Σ|I|² / Σ A·cos θ,     NESZ = ΣN / ΣA,

summed over the pixels of a look. So σ⁰ is per area of the slope itself, and γ⁰ per area that the radar sees, which is
what flattens it for terrain. Both take the slopes from the surface that the image was focused on. A pixel's power comes
from all the ground under the impulse response h, so A and A·cos θ are first averaged with the weights |h|².
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage, signal

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture, pixel_axes
from geosar_cli.geometry.datasets import map_dataset
from geosar_cli.geometry.earth import dot, norm, unit
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.layover import FLAGS, Relief, flag_bands
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.raster import on_lattice
from geosar_cli.insar.smoothing import block_sum
from geosar_cli.orbit.datetimes import time_coordinate
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import (
    Array,
    Shape,
    Sliceable,
    Window,
    inside,
    overlap,
    square_tile,
    tiled,
    whole,
    widened,
)

if TYPE_CHECKING:
    import xarray

_MOST_TURN = 1.0  # rad of the track's heading, past which its spectrum is no parallelogram to 0.2 dB
_STRIDE, _NODES_IN_BEAM = 16, 100  # pixels between the nodes at which the cell is worked out, and the fewest in a beam
_REACH = 16  # pixels to each side over which the impulse response is followed
_LEAST_LEAN = 0.05  # of |n·e|, which is nothing at the onset of layover, where the cell has no finite area
_LONG_NAMES = {
    "sigma0": "radar cross-section per area of the sloping ground",
    "gamma0": "radar cross-section per area normal to the line of sight",
    "nesz": "noise-equivalent sigma0",
}


@dataclass(frozen=True)
class Backscatter:
    """Calibrated backscatter, as power ratios.

    Parameters
    ----------
    grid : its pixels
    sigma0, gamma0 : (row, column) per area of the sloping ground, and per area normal to the line of sight
    nesz : (row, column) the σ⁰ that the thermal noise feigns; NaN where that is not known
    local_incidence : (row, column) between the line of sight and the ground's normal, degrees
    layover, shadow : (row, column) 1 where any pixel of a look is so, and its backscatter means little
    time : the centre of the pass
    calibration : in words, what the values rest on, and whether they hold the noise
    """

    grid: Grid
    sigma0: Sliceable
    gamma0: Sliceable
    nesz: Sliceable
    local_incidence: Sliceable
    layover: Sliceable
    shadow: Sliceable
    time: Instant
    calibration: str

    def to_xarray(self) -> xarray.Dataset:
        """Each of its maps (y, x), lazily, at the `time` of the pass."""
        time = {"time": time_coordinate(None, [self.time], "centre of the pass")}
        return map_dataset(self.grid, backscatter_bands(self), time, calibration=self.calibration)


def backscatter_bands(product: Backscatter) -> dict[str, Band]:
    bands = {name: Band(getattr(product, name), "1", text) for name, text in _LONG_NAMES.items()}
    bands["local_incidence"] = Band(product.local_incidence, "degree", "angle from the ground's normal to the radar")
    return bands | flag_bands(product.layover, product.shadow)


def measure_backscatter(
    image: Slc, *, looks: int | Shape = 1, remove_noise: bool = False, calibration_db: float | None = None
) -> Backscatter:
    """σ⁰ and terrain-flattened γ⁰, with the noise floor and masks of layover and shadow.

    Parameters
    ----------
    image : from `focus`, on a DEM if the ground has relief
    looks : pixels averaged along each axis, or along rows and columns
    remove_noise : subtract the noise's mean power, which leaves dark ground unbiased, and some of its pixels negative
    calibration_db : added to the image's power, to make it a cross-section in m²; for echoes that are not calibrated

    Returns
    -------
    The maps, computed tile by tile as they are read.
    """
    aperture, block = _checked(image, remove_noise, calibration_db), (looks, looks) if isinstance(looks, int) else looks
    if min(block) < 1 or block[0] > image.grid.shape[0] or block[1] > image.grid.shape[1]:
        raise GeosarError(f"the looks must be from 1 to the size of the image, which has {image.grid}")
    assert image.height is not None
    grid, relief = image.grid.coarsened(block), Relief(image.grid, image.height, aperture)
    scale, stride = 10 ** ((calibration_db or 0) / 10), _stride(image.grid, aperture)

    def compute(part: Window) -> dict[str, Array]:
        rows, columns = (slice(each.start * size, each.stop * size) for each, size in zip(part, block, strict=True))
        pixels = rows, columns
        wider = overlap(widened(pixels, _REACH), whole(image.grid.shape))
        power, own = scale * abs(image.values[wider]).astype(float) ** 2, inside(pixels, wider)
        area, cosine, noise = _cells(image, aperture, wider, stride, np.isfinite(power))
        valid, noise = np.isfinite(power + area), scale * noise
        weights = _response_power(image.grid, aperture, wider, valid)

        def total(values: Array) -> Array:
            return block_sum(np.where(valid, values, 0)[own], block)

        ground, seen = (total(_averaged(each, weights)) for each in (area, area * np.maximum(cosine, 0)))
        echo = total(power - noise if remove_noise else power)
        with np.errstate(invalid="ignore", divide="ignore"):
            maps = {"sigma0": echo / ground, "gamma0": echo / np.where(seen > 0, seen, np.nan)}
            maps["nesz"] = total(noise) / ground
            maps["local_incidence"] = np.degrees(np.arccos(np.clip(total(area * cosine) / total(area), -1, 1)))
        flags = {name: (block_sum(each, block) > 0).astype(np.int32) for name, each in relief.flags(pixels).items()}
        return maps | flags

    kinds = dict.fromkeys((*_LONG_NAMES, "local_incidence"), np.float32) | dict.fromkeys(FLAGS, np.int32)
    layers = tiled(grid.shape, square_tile(grid.shape, 320 * math.prod(block), 1024), compute, **kinds)
    known = aperture.noise_coefficient is not None
    basis = f"by {calibration_db:+g} dB" if calibration_db is not None else "by the echoes" if known else "none"
    words = f"{basis}; noise {'removed' if remove_noise else 'included'}"
    return Backscatter(grid, **layers, time=aperture.time, calibration=words)


def _checked(image: Slc, remove_noise: bool, calibration_db: float | None) -> Aperture:
    if (aperture := image.aperture) is None or image.height is None:
        raise GeosarError(
            "the image does not carry the track of its pass; it must come from `geosar focus` or `import`"
        )
    if image.partners:
        raise GeosarError("a synthesized image has no calibration; take one of its passes")
    if aperture.turn * aperture.dwell > _MOST_TURN:
        parts = math.ceil(aperture.turn * 8 / 7 / _MOST_TURN)
        raise GeosarError(f"the track turns too far for one resolution cell; focus a part, as with --part 1/{parts}")
    if aperture.noise_coefficient is None:
        if remove_noise:
            raise GeosarError("the image does not say how much noise it has, so none can be removed")
        if calibration_db is None:
            warn("the echoes are not calibrated, so σ⁰ is right only to a factor; --calibration-db sets it")
    if aperture.beam and aperture.beam.pattern.shape in ("fan", "flat"):
        warn("the antenna's pattern in elevation is not known, so any that the image still has is not removed")
    return aperture


def _stride(grid: Grid, aperture: Aperture) -> int:
    if aperture.beam is None:
        return _STRIDE
    slant_range = norm(aperture.track.tx_position[len(aperture.track) // 2] - grid.position(*grid.middle))
    return int(
        np.clip(min(aperture.beam.pattern.widths) * slant_range / _NODES_IN_BEAM / max(grid.spacing()), 1, _STRIDE)
    )


def _cells(image: Slc, aperture: Aperture, window: Window, stride: int, lit: Array) -> tuple[Array, Array, Array]:
    """A, cos θ and N (rows, columns). All but the slopes vary slowly, and are interpolated from a coarser lattice."""
    around = image.points_around(widened(window, 1))
    _extend_slopes(around, window, image.grid.shape)
    down, across = around[2:, 1:-1] - around[:-2, 1:-1], around[1:-1, 2:] - around[1:-1, :-2]
    points, normals = around[1:-1, 1:-1], unit(np.cross(down, across))
    normals *= np.sign(dot(normals, points))[..., None]
    rows, columns = (np.unique(np.append(np.arange(0, size, stride), size - 1)) for size in lit.shape)
    nodes = points[np.ix_(rows, columns)]
    mean, trend = aperture.gradients(nodes)
    elevation = unit(np.cross(mean, trend))
    slant_cell = aperture.cell_area(nodes, elevation)
    if (dark := np.isnan(slant_cell)).all() and stride > 1 and lit.any():
        return _cells(image, aperture, window, 1, lit)
    # Nodes outside the beam take their nearest neighbour's values, for the pixels at its edge.
    nearest = (
        tuple(ndimage.distance_transform_edt(dark, return_distances=False, return_indices=True))
        if not dark.all()
        else ...
    )
    places = [
        np.interp(np.arange(size), each, np.arange(len(each)))
        for size, each in zip(lit.shape, (rows, columns), strict=True)
    ]

    def spread(values: Array) -> Array:
        return on_lattice(np.array(values), *places)

    lean, cosine = (sum(normals[..., k] * spread(each[..., k]) for k in range(3)) for each in (elevation, unit(-mean)))
    area = spread(slant_cell[nearest]) / np.maximum(np.abs(lean), _LEAST_LEAN)
    return area, np.asarray(cosine), spread(aperture.noise_power(nodes)[nearest])


def _response_power(grid: Grid, aperture: Aperture, window: Window, lit: Array) -> Array:
    """|h|² on the pixels around one in the middle of the `lit` part of a window."""
    if not lit.any():
        return np.ones((1, 1))
    row, column = np.unravel_index(np.flatnonzero(lit)[lit.sum() // 2], lit.shape)
    column = np.median(np.flatnonzero(lit[row]))
    wavenumbers, weights = aperture.wavenumbers(*pixel_axes(grid, window[0].start + row, window[1].start + column, 0.0))
    down, across = (np.exp(2j * np.pi * np.outer(np.arange(-_REACH, _REACH + 1), each)) for each in wavenumbers.T)
    power = abs((down * weights) @ across.T) ** 2
    return power if np.isfinite(power).all() else np.ones((1, 1))


def _averaged(values: Array, weights: Array) -> Array:
    known = np.isfinite(values)
    total, share = (signal.fftconvolve(each, weights, "same") for each in (np.where(known, values, 0), known * 1.0))
    return np.where(known, total / np.maximum(share, 1e-9), np.nan)


def _extend_slopes(around: Array, window: Window, shape: Shape) -> None:
    """At the grid's edge the ground goes on as it slopes, and not level."""
    for points, part, size in zip((around, around.swapaxes(0, 1)), window, shape, strict=True):
        if part.start == 0 and size > 1:
            points[0] = 2 * points[1] - points[2]
        if part.stop == size and size > 1:
            points[-1] = 2 * points[-2] - points[-3]
