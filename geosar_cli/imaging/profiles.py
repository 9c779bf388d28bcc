"""Range compression, and the azimuth weights: what back-projection sums, read a block at a time.

Each pulse's spectrum is multiplied by

    H(f) = W(f/B) / (B·C(f)) within |f| ≤ B/2, and zero outside,

for the bandwidth B, the window W and the chirp's spectrum C. Echoes that are compressed already take W alone.
Without a window, a target of amplitude a at the two-way path P then gives, along the path r in metres,

    e(r) = a·sinc(B·(r − P)/c)·exp(−j2π·P/λ).

The azimuth weights are the same window over the pulses' times, scaled to a sum of one.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from geosar_cli.geometry.delays import PassDelay
from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.track import Track
from geosar_cli.geometry.windows import taper
from geosar_cli.imaging.chirp import chirp_spectrum
from geosar_cli.runtime import fft
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window, padded

# The bandwidth over the sample rate, above which pulses are upsampled twice: an interpolator's length grows as
# 1/(1 − fill), and is 36 taps here.
_FULLEST = 0.87
_FADE_CYCLES = 3.5  # of the guard frequency, that a fade lasts; its spectrum's main lobe reaches 2.4 over its length


@dataclass(frozen=True)
class Sampling:
    """The range axis of the pulses, in metres of two-way path.

    Parameters
    ----------
    antennas : (pulse, 10) from `Track.antennas`
    start : (pulse,) the path at sample 0, m
    step : from one sample to the next, m
    fill : the bandwidth over the sample rate, below 1
    wavelength : m
    """

    antennas: Array
    start: Array
    step: float
    fill: float
    wavelength: float

    @property
    def guard(self) -> float:
        """Cycles a sample between the band's edge and the Nyquist frequency."""
        return (1 - self.fill) / 2

    @property
    def margin(self) -> int:
        """Samples over which a profile can be faded out without spreading its spectrum past the guard."""
        return math.ceil(_FADE_CYCLES / self.guard)

    def fade(self, length: int) -> Array:
        """Weights (length,) that rise from zero over the margin, and fall again at the end."""
        return _faded(length, self.margin)


@dataclass(frozen=True)
class Profiles:
    """Compressed `samples` (pulse, sample), and the complex `weights` (pulse,) with which they add up to an image.

    A `delay` is still to be taken out at each point; the pulses are then sent at `seconds` (pulse,) from its time.
    If they are `filtered`, any part of a pulse costs as much to read as the whole.
    """

    samples: Sliceable
    sampling: Sampling
    weights: Array
    seconds: Array = field(default_factory=lambda: np.empty(0))
    delay: PassDelay | None = None
    filtered: bool = False

    def through(self, delay: PassDelay | None, track: Track) -> "Profiles":
        """With a delay to take out, if it holds any. `track` is that of the pulses."""
        if not (delay and delay.terms):
            return self
        return replace(self, seconds=track.time - (delay.time - track.epoch), delay=delay)

    def read(self, pulses: slice, first: int, last: int) -> Array:
        """Samples `first` up to `last` of some pulses, with zeros beyond the recording."""
        return np.ascontiguousarray(padded(self.samples, (pulses, slice(first, last)), 0), np.complex64)


def compress(echoes: Echoes, window: str = "none") -> Profiles:
    """Profiles in which a target of amplitude `a` peaks at `a`, with `window` in range and azimuth."""
    compressor = _Compressor(echoes, window)
    pulses, length = echoes.samples.shape
    track, factor = echoes.track, compressor.upsampling
    rate = echoes.sample_rate * factor
    sampling = Sampling(
        track.antennas(),
        track.window_delay * LIGHT_SPEED,
        LIGHT_SPEED / rate,
        echoes.bandwidth / rate,
        echoes.wavelength,
    )
    span = np.ptp(track.time) * pulses / max(pulses - 1, 1)
    weights = taper(window, (track.time - (track.centre - track.epoch)) / (span or 1))
    samples = Lazy((pulses, length * factor), np.complex64, compressor.fetch)
    return Profiles(samples, sampling, weights / weights.sum(), filtered=compressor.filters)


def smooth_step(x: Array) -> Array:
    """From 0 at x ≤ 0 to 1 at x ≥ 1, with a compact spectrum: the integral of a Kaiser window."""
    rise = np.cumsum(np.kaiser(257, 7.0))
    return np.interp(x, np.linspace(0, 1, len(rise)), (rise - rise[0]) / (rise[-1] - rise[0]))


def _faded(length: int, margin: int) -> Array:
    index = np.arange(length)
    return smooth_step(np.minimum(index + 1, length - index) / margin).astype(np.float32)


@dataclass(frozen=True)
class _Compressor:
    echoes: Echoes
    window: str

    @property
    def upsampling(self) -> int:
        return 2 if self.echoes.bandwidth > _FULLEST * self.echoes.sample_rate else 1

    @property
    def filters(self) -> bool:
        return bool(self.echoes.chirp_rate) or self.window != "none" or self.upsampling > 1

    def fetch(self, window: Window) -> Array:
        if not self.filters:
            return _finite(np.ascontiguousarray(self.echoes.samples[window]))
        # The filter's tails are long, so it takes whole pulses: then tiles agree with each other.
        raw = _finite(self.echoes.samples[window[0], :])
        length = len(self._response)
        spectra = np.zeros((len(raw), length), np.complex64)
        spectra[:, : raw.shape[1]] = raw
        fft.forward(spectra)
        spectra *= self._response
        if self.upsampling == 2:
            spectra = np.hstack([spectra[:, : length // 2], np.zeros_like(spectra), spectra[:, length // 2 :]])
        return fft.inverse(spectra)[:, window[1]]

    @cached_property
    def _response(self) -> Array:
        echoes = self.echoes
        length = fft.fast_length(max(1.25 * echoes.samples.shape[1], echoes.samples.shape[1] + 256))
        frequency = np.fft.fftfreq(length, 1 / echoes.sample_rate)
        response = taper(self.window, frequency / echoes.bandwidth) * math.sqrt(self.upsampling)
        if echoes.chirp_rate:
            # Dividing by the chirp's spectrum, not matching it, removes its ripple and leaves a true sinc.
            band = np.clip((echoes.bandwidth / 2 - abs(frequency)) / frequency[1] + 0.5, 0, 1)
            inside = np.clip(frequency, -echoes.bandwidth / 2, echoes.bandwidth / 2)
            response = (
                response * band / (echoes.bandwidth * chirp_spectrum(inside, echoes.bandwidth, echoes.chirp_rate))
            )
        return response.astype(np.complex64)


def _finite(block: Array) -> Array:
    with np.errstate(all="ignore"):
        if np.isfinite(np.vdot(block, block)):
            return block
    if not np.isfinite(block).all():
        warn("some samples of the echoes are not numbers, and are taken as zero")
    return np.nan_to_num(block, nan=0, posinf=0, neginf=0)
