"""Filters on the wavenumber plane of an image, whose support is a skewed parallelogram.

With P the aperture's mean two-way path and D its trend, in metres, and gradients along the surface, the support is

    k = ∇P/λ + α·∇P·B/c + β·∇D/λ,    |α|, |β| ≤ ½,

in cycles a row and a column, for the bandwidth B. That is equation 4 of Chen, Chen, Li, Hu, Dong and Hobbs,
"Improving 2-D Resolution in Geosynchronous SAR via Spatial Spectrum Synthesis: Method and Verification". Two passes
whose centres differ by (Δα, Δβ) have the geometric coherence (1 − |Δα|)·(1 − |Δβ|), its equation 16. Common-band
filtering keeps only the overlap, which removes that loss at the cost of resolution.

These are the ground's true wavenumbers, so passes of different carrier and bandwidth overlap in the same way. A path
that is longer by δ in the secondary then turns their phase by 2π·f·δ/c, where f is the frequency at which the
secondary saw the middle of the overlap. That is the carrier of their interferogram.
"""

from dataclasses import replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import pixel_axes
from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.grid import outline
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.spectrum import Spectrum
from geosar_cli.geometry.windows import taper
from geosar_cli.runtime import fft
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import (
    Array,
    Shape,
    Window,
    central,
    extent,
    inside,
    overlap,
    padded,
    tiled,
    whole,
    widened,
)

SAME_CARRIER = 1e-3  # Hz; so much turns the phase by 1.5 mrad over the echo's quarter of a second
HALO = 96  # pixels around a tile, for the tails of a sharp-edged filter
FILTER_TILE = 832  # pixels a side that share one filter; with the halo, an FFT of 1024
STRAIGHT = 1  # rad; a track that turns by more sweeps an arc of wavenumbers, and no parallelogram
_ALIASED = 1.1  # cycles a pixel that a support may span: one, and some slack for its thin corners
_OWN_EDGE = 0.55  # of a side, from the centre: a half, and some slack for slopes within a tile
_SAME_BANDWIDTH = 0.01  # relative; so much costs half a per cent of coherence
_WEAKEST = 0.14  # of a window's mean, down to which it is undone: all of Hamming's, and not the zeros of Hann's


def spectrum_of(image: Slc, window: Window) -> Spectrum:
    """The support in cycles a row and a column, for the plane that best fits the surface in a window."""
    if image.aperture is None or image.height is None:
        raise GeosarError("filtering by wavenumber needs the geometry that images of `geosar focus` carry")
    height = padded(image.height, window)
    centre = [(part.start + part.stop - 1) / 2 for part in window]
    known = np.isfinite(height)
    level = float(height[known].mean()) if known.any() else 0.0
    point, axes = pixel_axes(image.grid, centre[0], centre[1], level)
    up = image.grid.position(centre[0], centre[1], level + 1) - point
    for axis in range(2):
        if np.isfinite(rises := np.diff(height, axis=axis)).any():
            axes[axis] += np.nanmean(rises) * up
    return image.aperture.spectrum(point, axes)


def level_spectra(image: Slc, count: int) -> list[Spectrum]:
    """The support on level ground, at the `count`² pixels of the grid's `outline`."""
    assert image.aperture
    grid, (rows, columns) = image.grid, outline(image.grid, count)
    points = grid.position(rows, columns)
    steps = [grid.position(rows + 1, columns) - points, grid.position(rows, columns + 1) - points]
    mean, trend = (np.einsum("apk,pk->pa", steps, gradient) for gradient in image.aperture.gradients(points))
    wavelength, spread = image.aperture.wavelength, image.aperture.bandwidth / LIGHT_SPEED
    return list(map(Spectrum, mean / wavelength, mean * spread, trend / wavelength))


def warn_if_aliased(image: Slc, consequence: str) -> None:
    """Warn, with its `consequence`, if anywhere the pixels are too coarse to hold the image's spectrum."""
    if image.aperture is None or image.aperture.turn >= STRAIGHT:
        return
    if (widest := np.fmax.reduce([each.extent for each in level_spectra(image, 3)], axis=None)) > _ALIASED:
        warn(
            f"the pixels are {widest:.2g} times too coarse for the resolution, so {consequence}; focus on a finer grid"
        )


def frequencies(shape: Shape) -> Array:
    """Cycles a row and a column, on the last axis, of each bin of an FFT."""
    return np.stack(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"), axis=-1)


def filtered(values: Array, response: Array) -> Array:
    """`values`, with NaN for no data, through a filter whose shape may be larger than theirs."""
    spectrum = np.zeros(response.shape, np.complex64)
    part = whole(values.shape)
    spectrum[part] = np.nan_to_num(values)
    fft.forward2(spectrum)
    spectrum *= response
    return np.where(np.isnan(values), np.nan, fft.inverse2(spectrum)[part])


def transform_shape(window: Window) -> Shape:
    rows, columns = extent(window)
    return fft.fast_length(rows), fft.fast_length(columns)


def bands_differ(reference: Slc, secondary: Slc) -> bool:
    """Whether the images are known to differ in carrier or in bandwidth."""
    if not (first := reference.aperture) or not (second := secondary.aperture):
        return False
    apart = abs(first.carrier_frequency - second.carrier_frequency)
    return apart > SAME_CARRIER or abs(first.bandwidth / second.bandwidth - 1) > _SAME_BANDWIDTH


def shift_and_size(first: Spectrum, second: Spectrum) -> tuple[Array, Array]:
    """The first's middle and the lengths of its sides, each (2,) in the second's range side and azimuth side."""
    shift = np.array(second.fractions(first.centre - second.centre))
    return shift, abs(np.diag(np.array(second.fractions(first.sides))))


def _are_apart(first: Spectrum, second: Spectrum) -> bool:
    shift, sizes = shift_and_size(first, second)
    return bool(np.any(abs(shift) >= (1 + sizes) / 2))


def keep_common_band(reference: Slc, secondary: Slc, tile: Shape = (FILTER_TILE, FILTER_TILE)) -> tuple[Slc, Slc]:
    """Both images cut to the ground wavenumbers that they share, with the same weighting.

    Each is brought to baseband with the other's range phase and given the other's window. On a DEM the
    cut then follows the slope pixel by pixel. If their bands differ, the windows are undone instead, since their
    product would be lopsided, and both images get the carrier and the bandwidth of the overlap in the middle
    of the grid. Each `tile` has the filter of its own geometry.
    """
    if any(image.partners or (image.aperture and image.aperture.turn > STRAIGHT) for image in (reference, secondary)):
        raise GeosarError("the common band is defined only for single passes along a fairly straight track")
    first, second = (spectrum_of(image, central(image.grid.shape, 512)) for image in (reference, secondary))
    if _are_apart(first, second):
        raise GeosarError("the spectra of the two passes do not overlap in the middle, so they have no common band")
    if apart := np.mean(list(map(_are_apart, level_spectra(reference, 9), level_spectra(secondary, 9)))):
        warn(f"on about {apart:.0%} of the grid the spectra of the two passes do not overlap, and nothing is coherent")
    shift, sizes = shift_and_size(first, second)
    wider = secondary if second.extent.max() > first.extent.max() else reference
    warn_if_aliased(wider, "common-band filtering cannot separate the bands")
    if not bands_differ(reference, secondary):
        return _cut(reference, secondary, tile), _cut(secondary, reference, tile)
    assert reference.aperture and secondary.aperture
    low, high = max(shift[0] - sizes[0] / 2, -0.5), min(shift[0] + sizes[0] / 2, 0.5)
    places = low + (high - low) * (np.arange(256) + 0.5) / 256
    left = _left_of(secondary.aperture.window, places) * _left_of(
        reference.aperture.window, (places - shift[0]) / sizes[0]
    )
    carrier = secondary.aperture.carrier_frequency + secondary.aperture.bandwidth * np.average(places, weights=left**2)
    shared = float(carrier), float(secondary.aperture.bandwidth * (high - low))
    return _flat_overlap(reference, secondary, tile, *shared), _flat_overlap(secondary, reference, tile, *shared)


def _left_of(window: str, places: Array) -> Array:
    """What is left of a window that has been undone: one, but for where it was too weak."""
    return np.clip(taper(window, places) / _WEAKEST, 0, 1)


def _flat_overlap(image: Slc, other: Slc, tile: Shape, carrier_frequency: float, bandwidth: float) -> Slc:
    """The image without its window, cut to its own support and to the other's, each at that one's baseband."""
    assert image.aperture and other.aperture
    own_window, their_window = image.aperture.window, other.aperture.window
    surplus = (image.aperture.carrier_frequency - carrier_frequency) / LIGHT_SPEED

    def compute(part: Window) -> dict[str, Array]:
        window = overlap(widened(part, HALO), whole(image.grid.shape))
        frequency, values = frequencies(transform_shape(widened(part, HALO))), image.values[window]
        for each in (image, other):
            sides = spectrum_of(each, part).fractions(frequency)
            weights = [
                1 / np.maximum(taper(own_window, side), _WEAKEST) if each is image else _left_of(their_window, side)
                for side in sides
            ]
            carrier = each.carrier(window)
            response = (np.maximum(*map(abs, sides)) <= 0.5) * weights[0] * weights[1]
            values = filtered(values * carrier.conj(), response) * carrier
        values = values[inside(part, window)]
        if image.path_shift is not None:
            # Coregistration moved the envelope and kept the phase of the old carrier; the new one's is to be kept.
            values = values * np.exp(2j * np.pi * surplus * image.path_shift[part])
        return {"slc": values.astype(np.complex64)}

    aperture = replace(
        image.aperture, carrier_frequency=carrier_frequency, bandwidth=bandwidth, window="none", noise_coefficient=None
    )
    return replace(image, values=tiled(image.grid.shape, tile, compute, slc=np.complex64)["slc"], aperture=aperture)


def _cut(image: Slc, other: Slc, tile: Shape) -> Slc:
    name = other.aperture.window if other.aperture else "none"

    def compute(part: Window) -> dict[str, Array]:
        window = widened(part, HALO)
        own, theirs = spectrum_of(image, part), spectrum_of(other, part)
        frequency = frequencies(transform_shape(window))
        sides = theirs.fractions(frequency)
        response = (np.maximum(*map(abs, sides)) <= 0.5) * np.prod([taper(name, side) for side in sides], axis=0)
        # Where this image's own band is not, there is only noise or an alias.
        response *= np.maximum(*map(abs, own.fractions(frequency + theirs.centre - own.centre))) <= _OWN_EDGE
        carrier = other.carrier(window)
        values = filtered(padded(image.values, window) * carrier.conj(), response) * carrier
        return {"slc": values[inside(part, window)]}

    return replace(image, values=tiled(image.grid.shape, tile, compute, slc=np.complex64)["slc"])
