"""The common axis `a` of a patch: how it lies in each pulse, and the pulses' spectra along it."""

import math

import numpy as np

from geosar_cli.imaging._factors import Factors
from geosar_cli.imaging.profiles import Profiles, smooth_step
from geosar_cli.imaging.resampling import interpolator, modulate, resample
from geosar_cli.runtime import fft
from geosar_cli.runtime.capacity import spans, thread_count
from geosar_cli.runtime.simd import LANES
from geosar_cli.runtime.tiles import Array

BLOCK_SAMPLES = 2**17  # that one thread takes at a time


class Axis:
    """Pulses are counted from the patch's first, which is `first_pulse` of the recording.

    It has the `length` of the factors, unless a greater one is given.
    """

    def __init__(self, factors: Factors, first_pulse: int, length: int | None = None) -> None:
        self._sampling = sampling = factors.sampling
        self._first_pulse = first_pulse
        self.length, self.pulses = length or factors.length, slice(0, len(factors.scale))
        self._taps, self._fade = interpolator(sampling.fill), sampling.fade(self.length)
        self._steps = factors.scale
        start = -(self.length // 2) * sampling.step
        recorded_from = sampling.start[moved(self.pulses, first_pulse)]
        self._starts = (factors.origin - recorded_from + factors.scale * start) / sampling.step
        cycles = (factors.origin + (factors.scale - 1) * start) / sampling.wavelength
        self._gains = np.exp(2j * np.pi * (cycles % 1))
        self._rates = (factors.scale - 1) * sampling.step / sampling.wavelength

    def runs(self) -> list[slice]:
        """Of the pulses, enough to keep all threads at work."""
        return spans(self.pulses.stop, max(64, math.ceil(self.pulses.stop / max(16, 2 * thread_count()))))

    def blocks(self, pulses: slice) -> list[slice]:
        """Of some pulses, small enough for the cache."""
        size = max(LANES, BLOCK_SAMPLES // self.length // LANES * LANES)
        return [moved(block, pulses.start) for block in spans(pulses.stop - pulses.start, size)]

    def spectra(self, profiles: Profiles, block: slice, rows: Array) -> Array:
        """E' of a block of pulses, written over `rows` (pulse, bin)."""
        return fft.forward(self.resampled(profiles, block, rows))

    def resampled(self, profiles: Profiles, block: slice, rows: Array) -> Array:
        """A block of weighted pulses along the axis, written over `rows` (pulse, sample)."""
        (first, last), pulses = self._columns(block), moved(block, self._first_pulse)
        recorded = profiles.read(pulses, first, last)
        resample(recorded, self._starts[block] - first, self._steps[block], self._taps, rows)
        modulate(rows, self._gains[block] * profiles.weights[pulses], self._rates[block], self._fade)
        return rows

    def roll_off(self) -> Array:
        """Weights (bin,) that fall between the band and the Nyquist frequency, so that an impulse soon dies."""
        return smooth_step((0.5 - abs(np.fft.fftfreq(self.length))) / (0.75 * self._sampling.guard)).astype(np.float32)

    def reaches(self, block: slice, samples: int) -> bool:
        """Whether the axis meets a record of so many samples in any of a block of pulses."""
        first, last = self._columns(block)
        return first < samples and last > 0

    def add_echoes(self, spectra: Array, block: slice, record: Array) -> None:
        """The adjoint of `spectra`, for a block that `reaches` the record. It overwrites the spectra (pulse, bin)."""
        self.add_resampled(fft.inverse(spectra), block, record)

    def add_resampled(self, rows: Array, block: slice, record: Array) -> None:
        """Likewise the adjoint of `resampled`."""
        first, last = np.clip(self._columns(block), 0, record.shape[1])
        steps, pad = self._steps[block], self._taps.shape[1] + LANES
        modulate(rows, self._gains[block].conj() / steps, -self._rates[block], np.ones(self.length, np.float32))
        part = np.empty((len(rows), -((first - last) // LANES) * LANES), np.complex64)
        starts = (first - self._starts[block]) / steps + pad
        resample(np.pad(rows, ((0, 0), (pad, pad))), starts, 1 / steps, self._taps, part)
        record[moved(block, self._first_pulse), first:last] += part[:, : last - first]

    def _columns(self, pulses: slice) -> tuple[int, int]:
        """The samples of the recording that some pulses need."""
        reach = self._taps.shape[1] // 2 + LANES
        ends = self._starts[pulses] + self.length * self._steps[pulses]
        return math.floor(self._starts[pulses].min()) - reach, math.ceil(ends.max()) + reach


def moved(part: slice, by: int) -> slice:
    return slice(part.start + by, part.stop + by)
