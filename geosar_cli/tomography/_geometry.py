"""How the passes of a stack see one place: the phase rates of the steering vector, from the tracks themselves.

A scatterer at the height h (m) above the surface, moving at v (m a year) toward the satellite, gives pass n the phase

    φₙ = (kₙ·c)·h + (kₙ·u)·tₙ·v,    kₙ = −(2π/λ)·∇Pₙ.

Pₙ is the pass's two-way path, averaged over its aperture, and tₙ its time in years; u is the first pass's unit line
of sight. c is the step along the elevation axis, normal to the gradients of range and Doppler, that rises by a metre.

For a monostatic radar at broadside, kₙ·c = 2πξₙ/sinθ and kₙ·u = 4π/λ, which gives equation 2 of Dong and others
(see `bounds`) for the elevation s = h/sinθ. The velocity has the sign of their equation 1, not of 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.aperture import Aperture, pixel_axes
from geosar_cli.geometry.earth import LIGHT_SPEED, local_axes, norm, unit
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.orbit.time import DAY, YEAR
from geosar_cli.runtime.tiles import Array, Window, padded


@dataclass(frozen=True)
class Sight:
    """The geometry of a stack at one place. Vectors are Earth-fixed.

    Parameters
    ----------
    wavenumbers : (pass, 3) k, rad/m
    climb : (3,) c, m for a metre of height; it keeps a point in its pixel
    rates : (2, pass) ∂φ/∂h in rad/m and ∂φ/∂v in rad/(m a year), each less its mean over the passes
    coherence : (pass, pass) of level ground without noise: the overlap of two passes' spectra in range and azimuth,
        times exp(−|Δt|/decorrelation_days). It extends the paper's equation 29 to both axes
    smear : the range migration among the passes, in resolution cells for a metre of height
    """

    wavenumbers: Array
    climb: Array
    rates: Array
    coherence: Array
    smear: float

    @classmethod
    def of(cls, images: Sequence[Slc], window: Window, decorrelation_days: float = np.inf) -> "Sight":
        """At the middle of a window."""
        passes: list[Aperture] = [image.aperture for image in images if image.aperture]
        assert images[0].height is not None
        height = images[0].height[window]
        level = float(np.nanmean(height)) if np.isfinite(height).any() else 0.0
        row, column = ((part.start + part.stop - 1) / 2 for part in window)
        point, axes = pixel_axes(images[0].grid, row, column, level)
        means, trends = np.stack([each.gradients(point) for each in passes], axis=1)
        elevation = np.cross(means.mean(axis=0), trends.mean(axis=0))
        climb = elevation / (elevation @ local_axes(point)[2])
        wavenumbers = -2 * np.pi / passes[0].wavelength * means
        seconds = np.array([each.time - passes[0].time for each in passes])
        toward = wavenumbers @ unit(wavenumbers[0])
        rates = np.array([wavenumbers @ climb, toward * (seconds - seconds.mean()) / YEAR])

        spectra = [each.spectrum(point, axes) for each in passes]
        shifts = np.array(spectra[0].fractions(np.array([each.centre - spectra[0].centre for each in spectra])))
        overlap = np.maximum(1 - abs(shifts[:, :, None] - shifts[:, None]), 0).prod(axis=0)
        coherence = overlap * np.exp(-abs(np.subtract.outer(seconds, seconds)) / DAY / decorrelation_days)
        smear = float(np.ptp(means @ climb)) * passes[0].bandwidth / LIGHT_SPEED
        return cls(wavenumbers, climb, rates - rates.mean(axis=1, keepdims=True), coherence, smear)

    @property
    def coupling(self) -> float:
        """The absolute correlation of the two rates, that is of baseline with time (equation 28)."""
        return float(abs(self.rates[0] @ self.rates[1]) / (norm(self.rates).prod() + 1e-300))

    @property
    def unambiguous(self) -> Array:
        """The spans of height (m) and velocity (m a year): 2π over the rates' mean spacing (equation 7)."""
        return 2 * np.pi * (self.rates.shape[1] - 1) / np.maximum(np.ptp(self.rates, axis=1), 1e-300)


def samples_of(images: Sequence[Slc], window: Window) -> Array:
    """(row, column, pass), with zeros beyond the grid and wherever a pass has no data."""
    samples = np.stack([padded(image.values, window, 0) for image in images], axis=-1).astype(np.complex64, copy=False)
    samples[~np.isfinite(samples.sum(axis=-1))] = 0
    return samples
