"""Echoes from phase history: samples in frequency, referenced to a point's delay.

A pulse's N samples S(f) in the band become a range profile at baseband by an inverse Fourier transform,

    e(τ_ref + t) = exp(−j2π·f_c·τ_ref) · (1/N)·Σ_f S(f)·exp(j2π·(f − f_c)·t),

so that a target of amplitude a at the delay τ peaks at a·exp(−j2π·f_c·τ). f_c is the middle of the band. Pulses
whose frequency step differs from the largest take a chirp-z transform, which puts all on one sample rate.
"""

from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.track import Track
from geosar_cli.runtime import fft
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window

_OVERSAMPLING = 1.25  # the sample rate over the band, at least, which leaves interpolators a guard band


@dataclass(frozen=True)
class PhaseHistory:
    """A target of delay τ adds a·exp(−j2πf·(τ − τ_ref)) to each sample.

    Parameters
    ----------
    samples : (pulse, frequency) complex
    track : the antennas; its `window_delay` is τ_ref, s
    first, step : (pulse,) the frequencies are first + step·k, Hz
    low, high : (pulse,) the band that holds signal, Hz
    middle : (pulse,) or one for all: the delay of the swath's centre after τ_ref, s
    """

    samples: Sliceable
    track: Track
    first: Array
    step: Array
    low: Array
    high: Array
    middle: Array | float = 0.0


def to_echoes(history: PhaseHistory) -> Echoes:
    """Range-compressed echoes over the whole unambiguous swath, sampled at 1.25 times the band or more."""
    low, high = history.low.min() - history.step.max() / 2, history.high.max() + history.step.max() / 2
    carrier, spacing = float(low + high) / 2, float(history.step.max())
    count = history.samples.shape[1]
    length = fft.fast_length(max(_OVERSAMPLING * (high - low) / spacing, count))
    rate = length * spacing
    lead = history.middle - length // 2 / rate + np.zeros(len(history.track))
    reference = history.track.window_delay

    def fetch(window: Window) -> Array:
        pulses = window[0]
        first, step, start = (each[pulses, None] for each in (history.first, history.step, lead))
        offsets = step * np.arange(count)
        used = (first + offsets > history.low[pulses, None] - step / 2) & (
            first + offsets < history.high[pulses, None] + step / 2
        )
        spectra = (
            history.samples[pulses, :] * used / used.sum(axis=1, keepdims=True) * np.exp(2j * np.pi * offsets * start)
        )
        if np.allclose(step, spacing, rtol=1e-9, atol=0):
            profiles = np.fft.ifft(spectra, length, norm="forward")
        else:
            from scipy.signal import czt

            profiles = np.array(
                [
                    czt(row, length, np.exp(2j * np.pi * each / rate))
                    for row, each in zip(spectra, step[:, 0], strict=True)
                ]
            )
        cycles = (first - carrier) * (start + np.arange(length) / rate) - (carrier * reference[pulses, None]) % 1
        return (profiles * np.exp(2j * np.pi * cycles))[:, window[1]]

    track = history.track
    track = replace(
        track, window_delay=reference + lead, rx_position=track.rx_position + track.rx_velocity * lead[:, None]
    )
    samples = Lazy((len(track), length), np.complex64, fetch, (max(1, 2**20 // length), length))
    return Echoes(samples, track, carrier, float(high - low), rate)
