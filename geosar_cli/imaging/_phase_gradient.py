"""Phase-gradient autofocus (PGA), on the azimuth signals s_k(p) of bright points k over pulses p.

The four steps are those of Wahl, Eichel, Ghiglia and Jakowatz, "Phase Gradient Autofocus: A Robust Tool for High
Resolution SAR Phase Correction":

1. Centre: shift each signal onto its strongest response.
2. Window: keep W resolution cells around it, which is a low pass over the pulses.
3. Estimate the gradient, Δφ(p) = arg Σ_k w_k·s_k(p)·conj(s_k(p − 1)), and sum it into φ, in radians.
4. Remove φ, and iterate.

Here the signals come from back-projection, so a shift need not be a linear phase, and on a circular track it has
two directions. w_k is one over the clutter's power. The width of the blur cannot be measured among neighbouring
targets, so every W is tried, and the one with the highest score Σ_k |peak_k|⁴ is kept. The thresholds are empirical.
"""

import numpy as np
from scipy import fft

from geosar_cli.imaging._azimuth_signals import clutter_weights, low_pass, without_shifts
from geosar_cli.runtime.fft import phasors
from geosar_cli.runtime.tiles import Array

_ITERATIONS = 6  # at most
_WINDOWS = (12, 24, 48, 96, 192, 384)  # resolution cells; a wide one holds more of the blur, and more clutter
_LEAST_GAIN = 1.1  # of the score, for an iteration to be kept; a smaller one may be a fit to clutter
# The products of neighbouring pulses are low-passed to this share of the window's terms, or to the least.
_GRADIENT_DIVISOR, _LEAST_GRADIENT_TERMS = 6, 32

# A shift is measured by its phase, in radians RMS over the aperture: a resolution cell is 2π/√12 = 1.8.
_SHIFT_STEP = 0.5  # about a quarter of a cell
_FARTHEST = {1: 60.0, 2: 30.0}  # along one direction, or along two, where the cost is the square
_PRESUMMED = 512  # samples to which the pulses are summed for the search, to bound its cost
_MOST_CYCLES = 0.4  # of a shift between two such samples, nine times in ten; at 0.5 it aliases


def phase_gradient_autofocus(signals: Array, shifts: Array) -> tuple[Array, Array]:
    """φ (pulse,) in radians, and the signals centred on the peaks that it gives, but with φ still in them.

    Parameters
    ----------
    signals : (point, pulse) azimuth signals
    shifts : (k, pulse) from `shift_basis`
    """
    centring, phase = _Centring(shifts), np.zeros(signals.shape[1])
    centred, score = centring(signals, phase)
    widths = [width for width in _WINDOWS if width < len(phase)]
    for _ in range(_ITERATIONS):
        spectra, trials = fft.dct(centred, norm="ortho"), []
        for width in widths:
            smooth = fft.idct(spectra[:, :width], n=len(phase), norm="ortho")
            # Averaged before their angle is taken, so that a fade cannot slip a cycle.
            products = clutter_weights(smooth) @ (smooth[:, 1:] * smooth[:, :-1].conj())
            gradient = np.angle(low_pass(products, max(_LEAST_GRADIENT_TERMS, width // _GRADIENT_DIVISOR)))
            trial = phase + without_shifts(np.append(0, np.cumsum(gradient)), shifts)
            trials.append((*centring(signals, trial), trial))
        best = max(trials, key=lambda each: each[1], default=(centred, score, phase))
        if best[1] < _LEAST_GAIN * score:
            break
        centred, score, phase = best
    return phase, centred * phasors(phase / (2 * np.pi))


class _Centring:
    """PGA's centre shifting: the shift m that maximises |mean_p s(p)·exp(−j·m·b(p))|, found on a lattice.

    b is the one or two shifts of the basis, scaled to 1 rad RMS. With a linear b this is a Fourier transform.
    """

    def __init__(self, shifts: Array) -> None:
        self._count = shifts.shape[1]
        self._basis = shifts[1:] * np.sqrt(self._count) / (2 * np.pi)
        self._starts = np.unique(np.linspace(0, self._count, _PRESUMMED, endpoint=False).astype(int))
        coarse = np.add.reduceat(self._basis, self._starts, axis=1) / np.diff(self._starts, append=self._count)
        reach = min(_FARTHEST[len(coarse)], _MOST_CYCLES / np.quantile(abs(np.diff(coarse)), 0.9))
        self._moves = np.arange(-(steps := int(reach / _SHIFT_STEP)), steps + 1) * _SHIFT_STEP
        self._waves = [phasors(-np.outer(self._moves, row)) for row in coarse]

    def __call__(self, signals: Array, phase: Array) -> tuple[Array, float]:
        """The signals less `phase`, centred, and their score."""
        signals = signals * phasors(-phase / (2 * np.pi))
        coarse = np.add.reduceat(signals, self._starts, axis=1) / self._count
        if len(self._waves) == 1:
            responses = coarse @ self._waves[0].T
        else:
            responses = (coarse[:, None] * self._waves[0]) @ self._waves[1].T
        power = (responses.real**2 + responses.imag**2).reshape(len(signals), -1)
        moves = self._moves[np.transpose(np.unravel_index(power.argmax(axis=1), responses.shape[1:]))]
        return signals * phasors(-moves @ self._basis), float(np.sum(power.max(axis=1).astype(float) ** 2))
