"""The phase error of each pulse, from the histories of a few bright points.

A history is what each pulse adds to a pixel. For a target in focus it is constant, apart from the clutter
at the same range. That clutter disturbs amplitude and phase alike, so the amplitude says how much of the
phase to believe.
"""

import numpy as np
from scipy import fft

from geosar_cli.runtime.fft import phasors
from geosar_cli.runtime.tiles import Array

_SEARCHED_PULSES = 512
# Moves are in radians RMS over the aperture: their step, and their reach along one direction or two.
_MOVE_STEP, _FARTHEST = 0.5, {1: 60.0, 2: 30.0}
_STEADY = 0.3  # the amplitude's scatter, over its mean, up to which a phase means something
_BELIEVED = 3.0  # the phase's power over the amplitude's, in a band of many frequencies


def estimate_phase_error(histories: Array, shifts: Array) -> Array:
    """Radians for each pulse, from histories (point, pulse); zero if nothing stands out from the clutter.

    `shifts` (k, pulse) is an orthonormal basis of the constant and of the phases that only move an image.
    The result holds none of them.
    """
    phase, histories = _by_gradient(histories, shifts)
    for _ in range(4):
        combined = _combined(histories * phasors(-phase / (2 * np.pi)), shifts)
        width = len(phase)
        while width > 8 and np.std(amplitude := abs(smooth := _low_pass(combined, width))) > _STEADY * np.mean(
            amplitude
        ):
            width //= 2
        if width <= 8:
            return phase
        # Unwrapped, unless it leaps from pulse to pulse: smoothing would smear a wrap into a slipped cycle.
        rest = np.angle(smooth)
        found = _without(phase + (np.unwrap(rest) if np.mean(np.cos(np.diff(rest))) > 0.8 else rest), shifts)
        cutoff = _believed_band(found, amplitude / amplitude.mean(), width)
        phase = _without(_with_sloping_ends(found, cutoff), shifts)
        if not cutoff:
            break
    return phase


def is_blurred(histories: Array, shifts: Array) -> bool:
    """Whether the points' slow changes of phase cost them more than a third of a decibel."""
    slow = _low_pass(_combined(histories, shifts), 24)
    return bool(abs(slow.mean()) < 0.96 * np.mean(abs(slow)))


class _Centring:
    """Moves histories onto the strongest response near their points, which a correction may have displaced."""

    def __init__(self, shifts: Array) -> None:
        self._count = shifts.shape[1]
        self._basis = shifts[1:] * np.sqrt(self._count) / (2 * np.pi)
        self._starts = np.unique(np.linspace(0, self._count, _SEARCHED_PULSES, endpoint=False).astype(int))
        coarse = np.add.reduceat(self._basis, self._starts, axis=1) / np.diff(self._starts, append=self._count)
        # No further than the pulses can tell apart.
        reach = min(_FARTHEST[len(coarse)], 0.4 / np.quantile(abs(np.diff(coarse)), 0.9))
        self._moves = np.arange(-(steps := int(reach / _MOVE_STEP)), steps + 1) * _MOVE_STEP
        self._waves = [phasors(-np.outer(self._moves, row)) for row in coarse]

    def __call__(self, histories: Array, phase: Array) -> tuple[Array, float]:
        """The histories less `phase`, centred, and the sum of their squared peak powers."""
        histories = histories * phasors(-phase / (2 * np.pi))
        coarse = np.add.reduceat(histories, self._starts, axis=1) / self._count
        if len(self._waves) == 1:
            responses = coarse @ self._waves[0].T
        else:
            responses = (coarse[:, None] * self._waves[0]) @ self._waves[1].T
        power = (responses.real**2 + responses.imag**2).reshape(len(histories), -1)
        moves = self._moves[np.transpose(np.unravel_index(power.argmax(axis=1), responses.shape[1:]))]
        return histories * phasors(-moves @ self._basis), float(np.sum(power.max(axis=1).astype(float) ** 2))


def _by_gradient(histories: Array, shifts: Array) -> tuple[Array, Array]:
    """Phase gradient autofocus, and the histories centred for its result.

    How wide the blur is cannot be told among neighbouring targets, so each window is tried, and the one that
    raises the peaks most is kept.
    """
    centring, phase = _Centring(shifts), np.zeros(histories.shape[1])
    centred, score = centring(histories, phase)
    widths = [width for width in 12 * 2 ** np.arange(6) if width < len(phase)]
    for _ in range(6):
        spectra, trials = fft.dct(centred, norm="ortho"), []
        for width in widths:
            smooth = fft.idct(spectra[:, :width], n=len(phase), norm="ortho")
            # Averaged before their angle is taken, so that a fade cannot slip a cycle.
            steps = np.angle(
                _low_pass(_reliability(smooth) @ (smooth[:, 1:] * smooth[:, :-1].conj()), max(32, int(width) // 6))
            )
            trial = phase + _without(np.append(0, np.cumsum(steps)), shifts)
            trials.append((*centring(histories, trial), trial))
        best = max(trials, key=lambda each: each[1], default=(centred, score, phase))
        if best[1] < 1.1 * score:
            break
        centred, score, phase = best
    return phase, centred * phasors(phase / (2 * np.pi))


def _reliability(histories: Array) -> Array:
    """One over the clutter's power in each history, which is judged by how its amplitude wavers."""
    variance = np.var(abs(histories), axis=1)
    return (1 / (variance + np.median(variance) + 1e-30)).astype(np.float32)


def _combined(histories: Array, shifts: Array) -> Array:
    """The histories as one, each first moved onto its own peak and turned to a phase of zero."""
    for _ in range(2 if len(shifts) > 1 else 0):
        means = histories.mean(axis=1, keepdims=True)
        slopes = (histories * means.conj()).imag @ shifts[1:].T / (abs(means) ** 2 + 1e-30)
        slopes = np.clip(slopes, -(most := 0.5 * np.sqrt(histories.shape[1])), most)
        histories = histories * phasors(-slopes @ shifts[1:] / (2 * np.pi))
    return (_reliability(histories) * histories.mean(axis=1).conj()) @ histories


def _believed_band(phase: Array, amplitude: Array, width: int) -> int:
    """How many of the lowest frequencies to keep: up to the last octave in which the phase outweighs the amplitude."""
    signal, noise = (fft.dct(each, norm="ortho") ** 2 for each in (phase, amplitude - 1))
    stop = width
    while stop >= 4:
        start = stop // 2 if stop > 12 else 1
        floor = max(
            noise[start:stop].mean(), noise[start : min(4 * stop, width)].mean() / 2, 1e-6 / (stop - start) * len(phase)
        )
        if signal[start:stop].mean() > (_BELIEVED + 40 / (stop - start)) * floor:
            return len(phase) if stop == len(phase) else min(2 * stop, width)
        stop = start
    return 0


def _low_pass(values: Array, width: int) -> Array:
    if width >= len(values):
        return values
    spectrum = fft.dct(values, norm="ortho")
    spectrum[width:] = 0
    return fft.idct(spectrum, norm="ortho")


def _with_sloping_ends(phase: Array, width: int) -> Array:
    """A low pass by least squares that also fits a line and a parabola, since cosines alone are level at the ends."""
    smooth, x = _low_pass(phase, width), np.linspace(-1, 1, len(phase))
    if not 0 < width < len(phase) - 2:
        return smooth
    ends = np.transpose([each - _low_pass(each, width) for each in (x, x * x)])
    return smooth + ends @ np.linalg.lstsq(ends, phase - smooth)[0]


def _without(phase: Array, basis: Array) -> Array:
    return phase - (basis @ phase) @ basis
