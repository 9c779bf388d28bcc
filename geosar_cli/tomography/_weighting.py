"""Each scatterer's covariance, and a maximum-likelihood estimate for one that is distributed and not a point.

θ, the steering vector a(θ) and the samples g of N passes are as in `_pursuit`; equations are those of Dong and others
(see `bounds`). Point scatterers in white noise of power σ² have the Cramér–Rao bound

    Cov = σ² · (2·Re(D Dᴴ))⁻¹,

where the rows of D are the derivatives of Σ cₖ·a(θₖ) by every height, velocity, Re cₖ and Im cₖ. For one scatterer
that is equations 25 and 26.

A distributed scatterer is Gaussian (equations 11 to 13): z = g·conj(a(θ)) has the covariance σ²C, with
C = I + SNR·Γ for the noiseless coherence matrix Γ. At the best σ², up to a constant, minus the log-likelihood is

    N·ln(zᴴC⁻¹z) + ln det C.

A point is the case of a Γ that is all ones.
"""

import numpy as np

from geosar_cli.runtime.tiles import Array
from geosar_cli.tomography._pursuit import Pursuit

_LEVELS = 10 ** np.arange(-0.5, 5.1, 0.25)  # the SNRs among which the likeliest is taken: −5 to 50 dB, by 2.5
_CLEARLY = 2.0  # log-likelihood ratio, odds of 7 to 1; empirical, points taken for distributed against the reverse
_NEWTON_STEPS = 4  # few, since they start from the unweighted peak
_LONGEST_STEP = 1.0  # rad², mean over the passes: about half a Rayleigh cell, beyond which a peak is no parabola
_RIDGE = 1e-12  # share added to a diagonal, so that a singular matrix gives a huge variance and no exception


def covariances(pursuit: Pursuit, theta: Array, amplitude: Array, noise: Array) -> Array:
    """The Cramér–Rao bound (pixel, k, 2, 2) on the θ of each of k point scatterers that are fitted together.

    Parameters
    ----------
    pursuit : the search; a quantity that it holds fixed gets no variance
    theta : (pixel, k, 2) m and m a year
    amplitude : (pixel, k) complex
    noise : (pixel,) σ², the power in one sample
    """
    count = theta.shape[1]
    steering = pursuit.steering(theta)
    jacobian = 1j * (amplitude[..., None] * steering)[:, :, None] * (pursuit.rates * (pursuit.lengths > 0)[:, None])
    rows = np.concatenate(
        [jacobian.reshape(len(theta), 2 * count, steering.shape[-1]), steering, 1j * steering], axis=1
    )
    inverse = _inverted(2 * (rows @ rows.conj().transpose(0, 2, 1)).real)
    blocks = [inverse[:, 2 * k : 2 * k + 2, 2 * k : 2 * k + 2] for k in range(count)]
    return np.stack(blocks, axis=1) * noise[:, None, None, None]


def reweighted(
    pursuit: Pursuit, coherence: Array, samples: Array, theta: Array, covariance: Array
) -> tuple[Array, Array]:
    """θ and its covariance for lone scatterers, replaced where one is clearly likelier distributed than a point.

    There Newton's method minimises Q = zᴴC⁻¹z over θ, and the covariance is Q/N times the inverse of Q's Hessian.

    Parameters
    ----------
    pursuit : the search
    coherence : (pass, pass) Γ, without noise
    samples : (pixel, pass) complex
    theta, covariance : (pixel, 2) and (pixel, 2, 2), as fitted for a point
    """
    values, vectors = np.linalg.eigh(coherence)
    passes, rates = len(values), pursuit.rates * (pursuit.lengths > 0)[:, None]
    # The eigenvalues of C (level, pass), whose eigenvectors are those of Γ.
    spectra = 1 + np.outer(_LEVELS, np.maximum(values, 0))
    flat = samples * pursuit.steering(-theta)
    power, beam = np.sum(abs(flat) ** 2, axis=1)[:, None], abs(flat.sum(axis=1))[:, None] ** 2
    as_point = passes * np.log(power - beam * _LEVELS / (1 + passes * _LEVELS)) + np.log(1 + passes * _LEVELS)
    as_distributed = passes * np.log(abs(flat @ vectors) ** 2 @ (1 / spectra.T)) + np.log(spectra).sum(axis=1)
    distributed = np.flatnonzero(as_distributed.min(axis=1) < as_point.min(axis=1) - _CLEARLY)
    theta, covariance, whiten = (
        theta.copy(),
        covariance.copy(),
        spectra[as_distributed[distributed].argmin(axis=1)] ** -0.5,
    )
    for _ in range(_NEWTON_STEPS):
        flat = samples[distributed] * pursuit.steering(-theta[distributed])
        misfit = flat @ vectors * whiten
        jacobian = (-1j * flat[:, None] * rates) @ vectors * whiten[:, None]
        # Half the Hessian of Q, of which the Gauss–Newton method keeps only the first term.
        second_order = ((misfit * whiten @ vectors.T).conj() * flat).real
        hessian = (jacobian @ jacobian.conj().transpose(0, 2, 1)).real - (second_order[:, None] * rates) @ rates.T
        inverse = _inverted(hessian)
        step = (inverse @ (jacobian @ misfit.conj()[..., None]).real)[..., 0]
        sound = (np.einsum("pi,ij,pj->p", step, pursuit.covariance, step) < _LONGEST_STEP) & (
            np.linalg.eigvalsh(hessian)[:, 0] >= 0
        )
        theta[distributed[sound]] = np.clip(theta[distributed] - step, *pursuit.box.T)[sound]
        covariance[distributed[sound]] = (inverse * np.sum(abs(misfit) ** 2, axis=1)[:, None, None] / (2 * passes))[
            sound
        ]
    return theta, covariance


def _inverted(matrices: Array) -> Array:
    """A row and column of zeros, for a quantity that is not searched, stay zero."""
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    eye, absent = np.eye(matrices.shape[1]), (diagonal == 0)[:, None]
    return np.linalg.inv(matrices + eye * (absent + _RIDGE * diagonal[:, None])) * ~absent
