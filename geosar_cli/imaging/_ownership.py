"""Whether a peak of a trial image is a target of its own, or light borrowed from a brighter one.

A phase error moves power from a target into smear and paired echoes, which may lie in another block. That block
is then brighter, and by Σ|I|⁴ sharper, for being wrong. So a peak of amplitude A, in an image focused with the
trial phase ψ, is judged by its azimuth signal s(p):

1. Look at s with the scene's phase φ instead, as s·exp(j(ψ − φ)). A target at the peak can only be blurred by that,
   so whatever now focuses to more than A is another target, or the same one better focused. Take it out, as in CLEAN.
2. What is left is a target if it still gives most of the peak, and does so from all of the aperture, whereas smear
   comes from the few pulses at which its phase is stationary.

The thresholds are empirical.
"""

import numpy as np
from scipy import fft

from geosar_cli.geometry.paths import all_paths, columns_of
from geosar_cli.imaging._azimuth_signals import azimuth_signals, low_pass
from geosar_cli.imaging._bright_points import Survey, brightest
from geosar_cli.imaging.profiles import Profiles
from geosar_cli.runtime.tiles import Array

_PEAKS = 4  # of a block, that are judged
_SOURCES = 16  # brighter points of the scene, the nearest, that are tried as a peak's source
_TONES = 4  # further sources, found in the signal's own spectrum; they may lie beyond the image
_PADDING = 4  # samples of that spectrum to a resolution cell
_SOURCE_TERMS = 8  # of a source's envelope, which varies as it walks through the range cell, and lies between pixels
_APERTURE_TERMS = 24  # in which a peak's signal is seen to be steady or not
_STEADY = 0.6  # of |mean s| / mean |s|; a point 10 dB above the clutter has about that
_LEAST_SHARE = 0.25  # of the peaks' Σ A⁴ that must be left: 0.7 of their amplitude


def has_own_target(profiles: Profiles, change: Array, trial: Survey, block: int, scene: Survey, least: float) -> bool:
    """Whether the brightest peaks of a block, in a trial image, are targets that the scene's phase focuses less well.

    Parameters
    ----------
    profiles : with the trial's phase ψ removed
    change : (pulse,) ψ − φ, rad
    trial, scene : the surveys of the images with ψ and with φ
    block : its number
    least : the power that a peak must exceed, to be more than speckle
    """
    if not len(members := np.flatnonzero((trial.block == block) & (trial.power > least))):
        return False
    members, turn = brightest(trial, members)[:_PEAKS], np.exp(1j * change)
    signals, own = azimuth_signals(profiles, trial.points[members]), 0.0
    for signal, point, power in zip(signals, trial.points[members], trial.power[members], strict=True):
        waves = _waves(profiles, point, scene.points[scene.power > power])
        # The peak itself lies between pixels, within a cell.
        peak = np.roll(_spectrum(signal), _PADDING)[: 2 * _PADDING + 1].max()
        left = low_pass(_without_sources(signal * turn, waves, peak) / turn, _APERTURE_TERMS)
        if abs(left.mean()) > _STEADY * np.mean(abs(left)):
            own += abs(left.mean()) ** 4
    return bool(own > _LEAST_SHARE * np.sum(abs(signals.mean(axis=1, dtype=complex)) ** 4))


def _waves(profiles: Profiles, point: Array, sources: Array) -> Array:
    """(source, pulse) the phasors exp(j2π·(P(point) − P(source))/λ) that the nearest sources give a point's signal."""
    nearest = sources[np.argsort(np.linalg.norm(sources - point, axis=1))[:_SOURCES]]
    paths = all_paths(columns_of(np.vstack([point, nearest])), profiles.sampling.antennas).T
    return np.exp(2j * np.pi * (paths[0] - paths[1:]) / profiles.sampling.wavelength)


def _without_sources(signal: Array, waves: Array, peak: float) -> Array:
    """The signal (pulse,) less each wave, and then each tone, whose amplitude in it exceeds `peak`."""

    def without(signal: Array, wave: Array) -> Array:
        envelope = signal * wave.conj()
        return signal - wave * low_pass(envelope, _SOURCE_TERMS) if abs(envelope.mean()) > peak else signal

    for wave in waves[np.argsort(-abs(waves.conj() @ signal))]:
        signal = without(signal, wave)
    for _ in range(_TONES):
        cycles = np.argmax(_spectrum(signal)) / (_PADDING * len(signal))
        signal = without(signal, np.exp(2j * np.pi * cycles * np.arange(len(signal))))
    return signal


def _spectrum(signal: Array) -> Array:
    """The amplitude to which the signal focuses at each shift in azimuth."""
    return abs(fft.fft(signal, _PADDING * len(signal))) / len(signal)
