"""The last word on each scatterer: its sigmas, and a weighted estimate if it is a patch and not a point."""

import numpy as np

from geosar_cli.runtime.tiles import Array
from geosar_cli.tomography._pursuit import Pursuit

_LEVELS = 10 ** np.arange(-0.5, 5.1, 0.25)  # signal-to-noise ratios among which the likeliest is taken
_CLEARLY = 2.0  # in log-likelihood


def covariances(pursuit: Pursuit, theta: Array, amplitude: Array, noise: Array) -> Array:
    """Of θ (pixel, k, 2, 2), for k point scatterers fitted together under white `noise` of that power."""
    count = theta.shape[1]
    waves = pursuit.steering(theta)
    slopes = 1j * (amplitude[..., None] * waves)[:, :, None] * (pursuit.rates * (pursuit.lengths > 0)[:, None])
    rows = np.concatenate([slopes.reshape(len(theta), 2 * count, waves.shape[-1]), waves, 1j * waves], axis=1)
    inverse = _inverted(2 * (rows @ rows.conj().transpose(0, 2, 1)).real)
    blocks = [inverse[:, 2 * k : 2 * k + 2, 2 * k : 2 * k + 2] for k in range(count)]
    return np.stack(blocks, axis=1) * noise[:, None, None, None]


def reweighted(
    pursuit: Pursuit, coherence: Array, samples: Array, theta: Array, covariance: Array
) -> tuple[Array, Array]:
    """θ (pixel, 2) and its covariance, for lone scatterers.

    A patch of ground decorrelates by the noiseless `coherence` matrix, and a point does not. Where the samples
    are clearly likelier for a patch, θ becomes the maximum of that likelihood.
    """
    values, vectors = np.linalg.eigh(coherence)
    passes, rates = len(values), pursuit.rates * (pursuit.lengths > 0)[:, None]
    spectra = 1 + np.outer(_LEVELS, np.maximum(values, 0))
    flat = samples * pursuit.steering(-theta)
    power, beam = np.sum(abs(flat) ** 2, axis=1)[:, None], abs(flat.sum(axis=1))[:, None] ** 2
    as_point = passes * np.log(power - beam * _LEVELS / (1 + passes * _LEVELS)) + np.log(1 + passes * _LEVELS)
    as_patch = passes * np.log(abs(flat @ vectors) ** 2 @ (1 / spectra.T)) + np.log(spectra).sum(axis=1)
    patches = np.flatnonzero(as_patch.min(axis=1) < as_point.min(axis=1) - _CLEARLY)
    theta, covariance, whiten = theta.copy(), covariance.copy(), spectra[as_patch[patches].argmin(axis=1)] ** -0.5
    for _ in range(4):
        flat = samples[patches] * pursuit.steering(-theta[patches])
        misfit = flat @ vectors * whiten
        slopes = (-1j * flat[:, None] * rates) @ vectors * whiten[:, None]
        # The full curvature, of which Gauss and Newton's has only the first term.
        bends = ((misfit * whiten @ vectors.T).conj() * flat).real
        curvature = (slopes @ slopes.conj().transpose(0, 2, 1)).real - (bends[:, None] * rates) @ rates.T
        inverse = _inverted(curvature)
        step = (inverse @ (slopes @ misfit.conj()[..., None]).real)[..., 0]
        sound = (np.einsum("pi,ij,pj->p", step, pursuit.covariance, step) < 1) & (
            np.linalg.eigvalsh(curvature)[:, 0] >= 0
        )
        theta[patches[sound]] = np.clip(theta[patches] - step, *pursuit.box.T)[sound]
        covariance[patches[sound]] = (inverse * np.sum(abs(misfit) ** 2, axis=1)[:, None, None] / (2 * passes))[sound]
    return theta, covariance


def _inverted(matrices: Array) -> Array:
    """A row and column of zeros, for a quantity that is not searched, stay zero."""
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    eye, absent = np.eye(matrices.shape[1]), (diagonal == 0)[:, None]
    return np.linalg.inv(matrices + eye * (absent + 1e-12 * diagonal[:, None])) * ~absent
