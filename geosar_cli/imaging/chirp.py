"""The transmitted pulse: a linear chirp with a rectangular envelope, centred on zero."""

import numpy as np

from geosar_cli.runtime.tiles import Array


def chirp_spectrum(frequency: Array, bandwidth: float, chirp_rate: float) -> Array:
    """The Fourier transform of exp(jπ·chirp_rate·t²) over the pulse, in seconds."""
    from scipy.special import fresnel

    scale = np.sqrt(2 / abs(chirp_rate))
    sine, cosine = fresnel(scale * (bandwidth / 2 + np.multiply.outer([-1, 1], frequency)))
    ripple = cosine.sum(axis=0) + 1j * np.sign(chirp_rate) * sine.sum(axis=0)
    return scale / 2 * ripple * np.exp(-1j * np.pi * frequency**2 / chirp_rate)
