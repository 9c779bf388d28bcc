"""Filters on the wavenumber plane of an image, whose support is a skewed parallelogram.

With P the aperture's mean two-way path and D its trend, in metres, and gradients along the surface, the support is

    k = ∇P/λ + α·∇P·B/c + β·∇D/λ,    |α|, |β| ≤ ½,

in cycles a row and a column, for the bandwidth B. That is equation 4 of Chen, Chen, Li, Hu, Dong and Hobbs,
"Improving 2-D Resolution in Geosynchronous SAR via Spatial Spectrum Synthesis: Method and Verification". Two passes
whose centres differ by (Δα, Δβ) have the geometric coherence (1 − |Δα|)·(1 − |Δβ|), its equation 16. Common-band
filtering keeps only the overlap, which removes that loss at the cost of resolution.
"""

from dataclasses import replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import pixel_axes
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.spectrum import Spectrum
from geosar_cli.geometry.windows import taper
from geosar_cli.runtime import fft
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Shape, Window, central, extent, inside, padded, tiled, whole, widened

HALO = 96  # pixels around a tile, for the tails of a sharp-edged filter
_TILE = (832, 832)  # with the halo, an FFT of 1024
_STRAIGHT = 1  # rad; a track that turns by more sweeps an arc of wavenumbers, and no parallelogram
_ALIASED = 1.1  # cycles a pixel that a support may span: one, and some slack for its thin corners
_OWN_EDGE = 0.55  # of a side, from the centre: a half, and some slack for slopes within a tile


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


def warn_if_aliased(image: Slc, consequence: str) -> None:
    """Warn, with its `consequence`, if the pixels are too coarse to hold the image's spectrum."""
    if (
        image.aperture is not None
        and image.aperture.turn < _STRAIGHT
        and (widest := spectrum_of(image, central(image.grid.shape, 1)).extent.max()) > _ALIASED
    ):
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


def keep_common_band(reference: Slc, secondary: Slc) -> tuple[Slc, Slc]:
    """Both images cut to the ground wavenumbers that they share, with the same weighting.

    Each is brought to baseband with the other's range phase and given the other's window. On a DEM the
    cut then follows the slope pixel by pixel.
    """
    if any(image.partners or (image.aperture and image.aperture.turn > _STRAIGHT) for image in (reference, secondary)):
        raise GeosarError("the common band is defined only for single passes along a fairly straight track")
    first, second = (spectrum_of(image, central(image.grid.shape, 512)) for image in (reference, secondary))
    if max(map(abs, first.fractions(second.centre - first.centre))) >= 1:
        raise GeosarError("the spectra of the two passes do not overlap, so they have no common band")
    warn_if_aliased(reference, "common-band filtering cannot separate the bands")
    return _cut(reference, secondary), _cut(secondary, reference)


def _cut(image: Slc, other: Slc) -> Slc:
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

    return replace(image, values=tiled(image.grid.shape, _TILE, compute, slc=np.complex64)["slc"])
