"""Coregistration: moving one image onto another without disturbing its phase.

`_offsets` measures the offset Δ(x), in pixels, on patches, and `offset_fit` makes a smooth field of it. The
secondary I is taken to baseband, b = I·exp(−jψ), interpolated by a sinc (`interpolation`), and modulated again:

    I'(x) = b(x + Δ)·exp(jψ(x))         an image of `focus`, where ψ = 2π·P/λ for the mean two-way path P;
    I'(x) = b(x + Δ)·exp(jψ(x + Δ))     another processor's, where ψ is the phase of its Doppler centroid, or zero.

The envelope has then moved by Δ·∇P metres of path. That is kept as `path_shift`, since split-spectrum needs it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geosar_cli.geometry.frames import on_overlap
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar._offsets import MOST_PATCHES, Reader, coarse_offset, measure_offsets
from geosar_cli.insar.band import warn_if_aliased
from geosar_cli.insar.interfere import require_partners
from geosar_cli.insar.interpolation import interpolate, taps_for
from geosar_cli.insar.offset_fit import OffsetFit, fit_offsets
from geosar_cli.runtime.ranges import require_count
from geosar_cli.runtime.tiles import (
    Array,
    Lazy,
    Window,
    central,
    inside,
    overlap,
    padded,
    square_tile,
    tiled,
    whole,
    widened,
)

Ramp = Callable[[Array, Array], Array]

_SMALLEST_PATCH = 16  # pixels


def coregister(reference: Slc, secondary: Slc, *, patch: int = 64, degree: int | None = None) -> tuple[Slc, OffsetFit]:
    """Resample the secondary onto the reference's pixels, by offsets from the correlation of their amplitudes.

    Parameters
    ----------
    reference, secondary : images on one grid; frames that differ by whole pixels are cut to their overlap. Those
        without georeferencing may differ in size
    patch : side of the patches that are matched, 16 pixels or more; larger ones bear less coherence, and follow
        less relief
    degree : 0, 1 or 2, of the polynomial through the offsets. By default it is the simplest model that explains
        them, which may also follow the terrain

    Returns
    -------
    The resampled secondary, computed as it is read and NaN where it has no data, and the offsets that were
    found. The image's `notes` gain their `offset_centre` and `offset_scatter`, in rows and columns.
    """
    require_count("patch", patch, _SMALLEST_PATCH)
    if degree is not None:
        require_count("degree", degree, 0, 2)
    if reference.grid.crs or secondary.grid.crs:
        reference, secondary = on_overlap([reference, secondary], "bring both onto one grid first")
    if reference.aperture and secondary.aperture:
        require_partners(reference, secondary, any_carrier=True)
        warn_if_aliased(secondary, "resampling loses coherence")
    fit, ramp = offsets_between(reference, secondary, patch, degree, MOST_PATCHES)
    return resampled(secondary, reference.grid, fit, ramp), fit


def offsets_between(
    reference: Slc, secondary: Slc, patch: int, degree: int | None, most: int
) -> tuple[OffsetFit, Ramp | None]:
    """From up to `most` patches along each axis; with exp(jψ), if the secondary has a Doppler centroid."""
    shape = reference.grid.shape
    middle = central(shape, 1024)
    coarse = coarse_offset(reference.values[middle], padded(secondary.values, middle))

    # Another processor's image may keep a Doppler centroid, even one that sweeps as in TOPS, or may have
    # been resampled as if it had none. Whichever reading makes the images agree better is the true one.
    readings: list[tuple[Ramp | None, Ramp | None]] = [(None, None)]
    if secondary.aperture is None:
        readings.append((None if reference.aperture else _centroid_ramp(reference), _centroid_ramp(secondary)))
    trials = [
        measure_offsets(_baseband(reference, first), _baseband(secondary, second), shape, coarse, patch, most)
        for first, second in readings
    ]
    best = int(np.argmax([np.nansum(trial[:, 4]) for trial in trials]))
    return fit_offsets(trials[best], shape, degree), readings[best][1]


def resampled(secondary: Slc, grid: Grid, fit: OffsetFit, ramp: Ramp | None) -> Slc:
    """On the reference's `grid`, computed as it is read."""
    shape, read = grid.shape, _baseband(secondary, ramp)
    taps = taps_for(read(central(secondary.grid.shape, 256)))

    def compute(part: Window) -> dict[str, Array]:
        rows, columns = np.ogrid[part]
        down, across = fit.over(rows[:, 0], columns[0])
        rows, columns = rows + down, columns + across
        top, left = (math.floor(each.min()) - taps // 2 for each in (rows, columns))
        bottom, right = (math.ceil(each.max()) + taps // 2 + 1 for each in (rows, columns))
        values = interpolate(read((slice(top, bottom), slice(left, right))), rows - top, columns - left, taps)
        # The range phase goes back as that of the pixel where a value lands, which keeps the
        # interferometric phase of a target whatever the offset.
        return {"slc": values * (ramp(rows, columns) if ramp else secondary.carrier(part))}

    values = tiled(shape, square_tile(shape, 256, 1024), compute, slc=np.complex64)["slc"]

    def path_shift(part: Window) -> Array:
        assert secondary.aperture
        rows, columns = (np.arange(span.start, span.stop) for span in part)
        down, across = fit.over(rows, columns)
        window = overlap(widened(part, 1), whole(shape))
        paths = secondary.aperture.carrier_path(secondary.points(window))
        slopes = [slope[inside(part, window)] for slope in np.gradient(paths)]
        earlier = 0.0 if secondary.path_shift is None else secondary.path_shift[part]
        return down * slopes[0] + across * slopes[1] + earlier

    shift = Lazy(shape, np.float32, path_shift) if secondary.aperture else None
    notes = {"offset_centre": fit.centre, "offset_scatter": fit.scatter}
    return replace(secondary, grid=grid, values=values, notes=secondary.notes | notes, path_shift=shift)


def _baseband(image: Slc, ramp: Ramp | None) -> Reader:
    def read(window: Window) -> Array:
        carrier = ramp(*np.ogrid[window]) if ramp else image.carrier(window)
        return padded(image.values, window) * carrier.conj()

    return read


def _centroid_ramp(image: Slc) -> Ramp:
    """exp(jψ) for a spectral centroid that is constant along rows and changes linearly from row to row.

    ψ = centroid·r + sweep·r²/2 + across·c, in radians, at the row r from the middle and the column c. The
    coefficients come from the products of neighbouring pixels, as in a correlation Doppler estimator.
    """
    window = central(image.grid.shape, 1024)
    values = np.nan_to_num(image.values[window]).astype(complex)
    values /= np.sqrt(abs(values)) + 1e-30
    across = np.angle(np.vdot(values[:, :-1], values[:, 1:]))
    steps = (values[1:] * values[:-1].conj()).sum(axis=1)
    spectrum = np.fft.fft(steps, 2**16)
    peak = int(np.argmax(abs(spectrum)))
    sweep = 2 * np.pi * np.fft.fftfreq(len(spectrum))[peak]
    middle = len(steps) / 2
    centroid = np.angle(spectrum[peak] * np.exp(1j * sweep * (middle - 0.5)))

    def ramp(rows: Array, columns: Array) -> Array:
        rows = rows - window[0].start - middle
        return np.exp(1j * (rows * (centroid + sweep / 2 * rows) + across * columns)).astype(np.complex64)

    return ramp
