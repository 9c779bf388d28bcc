"""Tapers that trade resolution for lower sidelobes.

w(x) = Σ a_k·cos(2πkx) / a₀, where x is the fraction of the band or the aperture from its centre, −½ to ½.
"""

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.tiles import Array

# Amplitudes of cos(2πkx). Taylor's is for -35 dB with four level sidelobes.
_COSINES = {
    "none": (1.0,),
    "hamming": (0.54, 0.46),
    "hann": (0.5, 0.5),
    "blackman": (0.42, 0.5, 0.08),
    "taylor": (1.0, 0.6837945, -0.0299930, 0.0074581),
}
WINDOWS = tuple(_COSINES)


def taper(window: str, x: Array) -> Array:
    """Weights with a mean of one over −½ ≤ x ≤ ½, and held at their edge value beyond."""
    if window not in _COSINES:
        raise GeosarError(f"the window {window!r} is not one of {', '.join(WINDOWS)}")
    cosines = np.array(_COSINES[window])
    angle = 2 * np.pi * np.clip(x, -0.5, 0.5)
    return np.cos(np.multiply.outer(angle, np.arange(len(cosines)))) @ cosines / cosines[0]
