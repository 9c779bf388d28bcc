"""The transmitted pulse: a linear chirp with a rectangular envelope, centred on zero."""

import numpy as np

from geosar_cli.runtime.tiles import Array


def chirp_spectrum(frequency: Array, bandwidth: float, chirp_rate: float) -> Array:
    """The Fourier transform of exp(jπKt²) over |t| ≤ B/2|K|, in seconds.

    With s = √(2/|K|), and Fresnel's integrals as F = C + j·sign(K)·S, it is

        (s/2)·exp(−jπf²/K)·[F(s·(B/2 − f)) + F(s·(B/2 + f))].

    Parameters
    ----------
    frequency : (...) f, from the carrier, Hz
    bandwidth : B, Hz
    chirp_rate : K, Hz/s, negative for a down-chirp
    """
    from scipy.special import fresnel

    scale = np.sqrt(2 / abs(chirp_rate))
    sine, cosine = fresnel(scale * (bandwidth / 2 + np.multiply.outer([-1, 1], frequency)))
    ripple = cosine.sum(axis=0) + 1j * np.sign(chirp_rate) * sine.sum(axis=0)
    return scale / 2 * ripple * np.exp(-1j * np.pi * frequency**2 / chirp_rate)
