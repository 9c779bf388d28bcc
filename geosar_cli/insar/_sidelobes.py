"""What the far sidelobes of a curved aperture cost an interferogram's phase.

A track that turns sweeps a thin arc of wavenumbers, of density S(k). Its point response h is the transform of S, and
has much of its power far from the peak, above all along ridges where the arc is thinnest. That has three effects.

1. Speckle is correlated over the same distances, with ρ the transform of S², so a block of pixels has few looks.
2. A block takes in distant ground of power P and phase φ: it tends to K ⊛ (P·exp(jφ)), where K = R ⊛ |h|² and R is
   the autocorrelation of the block, and ⊛ a convolution. Its phase ψ has the bias ψ − φ.
3. What comes along a ridge has fewer looks than the rest. A block's phase variance weighs the ground by
   Q = R ⊛ Re(h·conj(h ⊛ Rρ)), where its coherence weighs it by K. With ⟨·⟩ the means under those weights, and
   Δ = φ − ψ, the Cramér–Rao bound of L looks lacks

       (2·⟨cos Δ⟩_K − 2·⟨cos Δ⟩_Q + ⟨sin Δ⟩_Q²) / (2L·⟨cos Δ⟩_K²).

The leakage is the root of that variance plus the squared bias. φ is not known, so the smoothed interferogram stands
for it, sharpened against K by Van Cittert's iteration. Ground beyond the image is left out, and the response is
that of level ground at the image's centre.
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.aperture import Aperture, pixel_axes
from geosar_cli.geometry.earth import LIGHT_SPEED, norm, unit
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.windows import taper
from geosar_cli.insar.smoothing import blur, follow_fringes, unit_phasors
from geosar_cli.runtime.tiles import Array, Shape, Sliceable, Window, inside, overlap, tiled, whole, widened

_REACH = 512  # pixels of the image, to which the response is followed
# A spectrum is an arc if its second moments span so many times the area of its parallelogram; 1 for a straight track.
_BENT = 1.5
_SAMPLES_IN_BIN = 3  # of the spectrum along each axis, so that its density is smooth
_MOST_PULSES, _MOST_FREQUENCIES = 8192, 256  # samples of the spectrum; they bound the memory
# The stand-in for φ is averaged over so many resolution cells, which leaves it a small part of a pixel's noise.
_STEADY_CELLS = 30
_SHARPENINGS = 2  # each restores more of what K flattened, and lets more noise through
_TILE = 512  # pixels of the interferogram at most, and the same whatever the memory, so that the result is too


@dataclass(frozen=True)
class Sidelobes:
    """A curved aperture's response, for blocks of `block` pixels. Arrays have zero lag in the middle.

    `correlation` is |ρ|² at lags of pixels, and `mean` and `variance` are K and Q at lags of blocks. `cell` is the
    area of a resolution cell, Σ|h|², in pixels.
    """

    block: Shape
    correlation: Array
    mean: Array
    variance: Array
    cell: float

    def leakage(self, interferogram: Sliceable, looks: float) -> Sliceable:
        """The phase error (row, column), RMS in rad, that the coherence of `looks` looks does not tell of."""
        shape = (interferogram.shape[0], interferogram.shape[1])
        halo = (self.mean.shape[0] // 2, self.mean.shape[1] // 2)

        def compute(part: Window) -> dict[str, Array]:
            values = interferogram[window := overlap(widened(part, halo), whole(shape))]
            leakage = np.sqrt(self._mean_square(np.nan_to_num(values), looks))
            return {"leakage": np.where(np.isnan(values), np.nan, leakage)[inside(part, window)]}

        side = min(_TILE, 4 * max(*halo, 8))
        return tiled(shape, (side, side), compute, leakage=np.float32)["leakage"]

    def _mean_square(self, values: Array, looks: float) -> Array:
        from scipy.signal import fftconvolve

        def spread(field: Array, kernel: Array) -> Array:
            return fftconvolve(field, kernel, mode="same")

        # A Gaussian averages as many pixels as a box of 4π·σ·σ does.
        width = math.sqrt(_STEADY_CELLS * self.cell / (4 * np.pi))
        sigmas = (max(width / self.block[0], 1), max(width / self.block[1], 1))
        power, ground = abs(values), unit_phasors(follow_fringes(values, sigmas))
        for _ in range(_SHARPENINGS):
            ground *= unit_phasors(blur(values * unit_phasors(spread(power * ground, self.mean)).conj(), sigmas))
        with np.errstate(invalid="ignore", divide="ignore"):
            seen, weighed = (spread(power * ground, each) / spread(power, each) for each in (self.mean, self.variance))
            weighed *= unit_phasors(seen).conj()
            speckle = (2 * (abs(seen) - weighed.real) + weighed.imag**2) / (2 * looks * abs(seen) ** 2)
            # Only the size of the bias is known, and not just where it passes through zero.
            known = (power > 0).astype(np.float32)
            bias = blur(np.nan_to_num(np.angle(seen * ground.conj())) ** 2 * known, sigmas) / blur(known, sigmas)
        return np.minimum(bias + np.maximum(speckle, 0), np.pi**2 / 3)


def far_sidelobes(image: Slc, block: Shape) -> Sidelobes | None:
    """The response of an image of one pass along a curved track; None for any other."""
    if image.aperture is None or image.partners or image.grid.crs is None:
        return None
    point, axes = pixel_axes(image.grid, *image.grid.middle, 0.0)
    moments = np.cov(image.aperture.wavenumbers(point, axes)[0].T)
    # A uniform side of length a has the variance a²/12.
    if not 144 * np.linalg.det(moments) > (_BENT * image.aperture.spectrum(point, axes).area) ** 2 > 0:
        return None
    size = 2 * max(_REACH, 2 * max(block))
    density = _density(image.aperture, point, axes, size)
    response, correlation = np.fft.ifft2(density, norm="forward"), np.fft.ifft2(density**2)
    correlation /= correlation[0, 0]
    lags = abs(np.fft.fftfreq(size, 1 / size))
    window = np.outer(*(np.maximum(1 - lags / side, 0) / side for side in block))
    echoed = np.fft.ifft2(density * np.fft.fft2(window * correlation).real, norm="forward")
    blocks = np.ix_(*(side * np.arange(-(count := (size // 2 - 1) // side), count + 1) for side in block))
    mean, variance = (
        np.fft.irfft2(np.fft.rfft2((response * other.conj()).real) * np.fft.rfft2(window))[blocks].astype(np.float32)
        for other in (response, echoed)
    )
    cell = float(np.sum(abs(response) ** 2))
    return Sidelobes(block, np.fft.fftshift(abs(correlation) ** 2)[1:, 1:], mean, variance, cell)


def _density(aperture: Aperture, point: Array, axes: Array, size: int) -> Array:
    """S on the bins of an FFT of (size, size) pixels; it sums to one. The wavenumbers are (f/c)·(u_tx + u_rx)."""

    def evenly(bins: float, most: int) -> Array:
        count = min(math.ceil(_SAMPLES_IN_BIN * bins) + 1, most)
        return (np.arange(count) + 0.5) / count - 0.5

    def gradients(pulses: Array) -> Array:
        track = aperture.at(pulses)
        return (unit(point - track.tx_position) + unit(point - track.rx_position)) @ axes.T * size / LIGHT_SPEED

    rough = gradients(np.linspace(-0.5, 0.5, 65))
    pulses = evenly(64 * norm(np.diff(rough, axis=0)).max() * aperture.carrier_frequency, _MOST_PULSES)
    band = evenly(norm(rough).max() * aperture.bandwidth, _MOST_FREQUENCIES)
    bins = np.multiply.outer(aperture.carrier_frequency + aperture.bandwidth * band, gradients(pulses))
    weights = np.outer(taper(aperture.window, band), taper(aperture.window, pulses))
    numbers = np.rint(bins).astype(int) % size @ [size, 1]
    return np.bincount(numbers.ravel(), weights.ravel() / weights.sum(), size * size).reshape(size, size)
