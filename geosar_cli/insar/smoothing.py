"""Averages of an interferogram: in blocks, and with a Gaussian that follows the fringes.

A plain average G of complex values z washes out dense fringes. So a model of the phase, ψ, is taken off first:

    smoothed = G[z·exp(−jψ)]·exp(jψ).

ψ is the phase of a first such average, along the local fringe rate arg G_wide[z(x)·conj(z(x − 1))]. Each of the three
averages works on what the one before left, so small phase noise passes with the gain 1 − (1 − G)²·(1 − G_wide).
Images are (rows, columns), and sigmas are in pixels along both.
"""

import math

import numpy as np

from geosar_cli.runtime.tiles import Array, Shape

FWHM_IN_SIGMAS = math.sqrt(8 * math.log(2))

Sigmas = tuple[float, float]

_TRUNCATE = 3.0  # sigmas, beyond which a Gaussian has 0.3 % of its weight
# Both are empirical: wider windows give a steadier fringe rate, but lose fringes that curve, or are dense.
_FRINGE_WIDTH = 2.5  # of the window for the fringe rate, in smoothing windows
_PREFILTER_SIGMAS = (0.7, 0.7)  # pixels, against noise, before neighbours are compared


def block_sum(values: Array, looks: Shape) -> Array:
    """Sums over blocks of `looks` (rows, columns), which must divide the shape."""
    rows, columns = len(values) // looks[0], values.shape[1] // looks[1]
    return values.reshape(rows, looks[0], -1).sum(axis=1).reshape(rows, columns, looks[1]).sum(axis=2)


def blur(values: Array, sigmas: Sigmas) -> Array:
    """A Gaussian average that counts what lies beyond the edges as zero."""
    from scipy import ndimage

    return ndimage.gaussian_filter(values, sigmas, mode="constant", truncate=_TRUNCATE)


def reach(sigmas: Sigmas) -> Shape:
    """Pixels around a tile that `follow_fringes` needs to give what it would on the whole image."""
    down, across = (math.ceil((2 + _FRINGE_WIDTH) * _TRUNCATE * sigma) + 4 for sigma in sigmas)
    return down, across


def follow_fringes(values: Array, sigmas: Sigmas) -> Array:
    """A Gaussian average of complex values, with zero for no data, that does not flatten or wash out fringes.

    A first average runs along the local fringe rate. Its phase is taken off, what is left is averaged
    again, and the phase is put back, which removes the first one's bias on curved ground.
    """
    guide = values
    for axis, rate in enumerate(_fringe_rates(values, sigmas)):
        ramp = np.exp(1j * np.cumsum(rate, axis=axis, dtype=float)).astype(np.complex64)
        guide = blur(guide * ramp.conj(), (sigmas[0], 0) if axis == 0 else (0, sigmas[1])) * ramp
    guide = unit_phasors(guide)
    return blur(values * guide.conj(), sigmas) * guide


def transfer(sigmas: Sigmas, down: Array, across: Array) -> Array:
    """What `follow_fringes` does to small phase noise, at frequencies in cycles a pixel."""

    def gaussian(scale: float) -> Array:
        responses = []
        for sigma, frequency in zip(sigmas, (down, across), strict=True):
            lags = np.arange(-(radius := int(_TRUNCATE * scale * sigma + 0.5)), radius + 1)
            weights = np.exp(-0.5 * (lags / (scale * sigma)) ** 2)
            responses.append(np.cos(2 * np.pi * np.multiply.outer(frequency, lags)) @ weights / weights.sum())
        return np.multiply.outer(*responses)

    return 1 - (1 - gaussian(1)) ** 2 * (1 - gaussian(_FRINGE_WIDTH))


def unit_phasors(values: Array) -> Array:
    """exp(j·arg values), and zero for zero."""
    return values / np.maximum(abs(values), np.finfo(np.float32).tiny)


def _fringe_rates(values: Array, sigmas: Sigmas) -> list[Array]:
    """Radians from the pixel before, along each axis."""
    phasors = unit_phasors(blur(values, _PREFILTER_SIGMAS))
    wide = (_FRINGE_WIDTH * sigmas[0], _FRINGE_WIDTH * sigmas[1])
    steps = np.zeros((2, *values.shape), np.complex64)
    steps[0, 1:], steps[1, :, 1:] = phasors[1:] * phasors[:-1].conj(), phasors[:, 1:] * phasors[:, :-1].conj()
    return [np.angle(blur(step, wide)) for step in steps]
