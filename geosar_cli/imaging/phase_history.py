"""Echoes from phase history: samples in frequency, referenced to a point's delay."""

from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.track import Track
from geosar_cli.runtime import fft
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window


@dataclass(frozen=True)
class PhaseHistory:
    """A target of delay τ adds a·exp(−j2πf(τ − reference delay)) to `samples` (pulse, frequency).

    A pulse's frequencies are `first + step·k`, of which those from `low` to `high` hold signal. The
    reference delay is the track's `window_delay`, and `middle` is the centre of the swath, after it.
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
    length = fft.fast_length(max(1.25 * (high - low) / spacing, count))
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
