"""Back-projection as it is defined: every pulse at every point, with the exact delay."""

import math

import numpy as np

from geosar_cli.geometry._paths import CHUNK, all_paths, fill_paths
from geosar_cli.imaging._profiles import Profiles
from geosar_cli.runtime import _fft
from geosar_cli.runtime._jit import kernel, phasor
from geosar_cli.runtime._resources import parallel, spans, thread_count
from geosar_cli.runtime._tiles import Array

_UPSAMPLING = 32  # before linear interpolation, which then errs by less than -75 dB
_BLOCK_SAMPLES = 2**21


def backproject_exact(profiles: Profiles, points: Array, pulses: slice) -> Array:
    """The weighted sum over `pulses` at points (3, n)."""
    sampling = profiles.sampling
    low, high = points.min(axis=1), points.max(axis=1)
    # A path changes at most twice as fast as its point moves.
    reach = 1.001 * float(np.linalg.norm(high - low)) + sampling.step
    centres = all_paths((low + high)[:, None] / 2, sampling.antennas[pulses])[:, 0]
    length = _fft.fast_length(min(2 * reach / sampling.step, profiles.samples.shape[1]) + 2 * sampling.margin + 2)
    firsts = np.floor(np.maximum((centres - reach - sampling.start[pulses]) / sampling.step, 0)).astype(int)
    firsts = np.minimum(firsts, profiles.samples.shape[1]) - sampling.margin
    fade = sampling.fade(length)
    frequency = np.fft.fftfreq(length)
    # The second factor undoes the droop of linear interpolation.
    gain = (math.sqrt(_UPSAMPLING) / np.sinc(frequency / _UPSAMPLING) ** 2).astype(np.float32)

    def upsampled(part: slice) -> Array:
        rows = slice(pulses.start + part.start, pulses.start + part.stop)
        offset = int(firsts[part].min())
        block = profiles.read(rows, offset, int(firsts[part].max()) + length)
        coarse = np.take_along_axis(block, (firsts[part] - offset)[:, None] + np.arange(length), axis=1)
        coarse *= fade * profiles.weights[rows, None]
        _fft.forward(coarse)
        coarse *= gain
        fine = np.zeros((len(coarse), length * _UPSAMPLING), np.complex64)
        fine[:, : length // 2], fine[:, -length // 2 :] = coarse[:, : length // 2], coarse[:, length // 2 :]
        return _fft.inverse(fine)

    def add(part: slice, fine: Array, some: slice, sums: Array) -> None:
        antennas = sampling.antennas[pulses][part]
        origins = sampling.start[pulses][part] + firsts[part] * sampling.step
        scale = _UPSAMPLING / sampling.step
        _accumulate(points, some.start, some.stop, antennas, origins, fine, scale, 1 / sampling.wavelength, sums)

    count = points.shape[1]
    blocks = spans(len(centres), max(1, min(64, _BLOCK_SAMPLES // (length * _UPSAMPLING))))
    image = np.zeros(count, complex)
    for batch in (blocks[group] for group in spans(len(blocks), thread_count())):
        ready = list(zip(batch, parallel(upsampled, batch), strict=True))

        def add_batch(some: slice, ready: list[tuple[slice, Array]] = ready) -> None:
            for part, fine in ready:
                add(part, fine, some, image)

        parallel(add_batch, spans(count, 16 * CHUNK))
    return image.astype(np.complex64)


@kernel
def _accumulate(
    points: Array,
    start: int,
    stop: int,
    antennas: Array,
    origins: Array,
    fine: Array,
    scale: float,
    wavenumber: float,
    image: Array,
) -> None:
    """Three loops for each pulse, so that the two with arithmetic vectorise and the third only fetches."""
    scratch = np.empty(CHUNK)
    index = np.empty(CHUNK, np.uint32)
    share, cosine, sine = (np.empty(CHUNK, np.float32), np.empty(CHUNK, np.float32), np.empty(CHUNK, np.float32))
    before, after = np.empty(CHUNK, np.complex64), np.empty(CHUNK, np.complex64)
    # A complex64 moves as one 64-bit word.
    words, words_before, words_after = fine.view(np.uint64), before.view(np.uint64), after.view(np.uint64)
    real, imaginary = np.empty(CHUNK, np.float32), np.empty(CHUNK, np.float32)
    last = fine.shape[1] - 2.0
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        paths = scratch[:count]
        real[:], imaginary[:] = 0, 0
        for pulse in range(len(antennas)):
            origin = origins[pulse]
            fill_paths(points, first, antennas[pulse], origin, paths)
            cycles = origin * wavenumber % 1.0
            for k in range(count):
                place = min(max(paths[k] * scale, 0.0), last)
                index[k] = np.int32(place)
                share[k] = place - np.floor(place)
                turn = phasor(paths[k] * wavenumber + cycles)
                cosine[k], sine[k] = turn.real, turn.imag
            row, next_row = words[pulse], words[pulse, 1:]
            for k in range(count):
                words_before[k], words_after[k] = row[index[k]], next_row[index[k]]
            for k in range(count):
                x = before[k].real + share[k] * (after[k].real - before[k].real)
                y = before[k].imag + share[k] * (after[k].imag - before[k].imag)
                real[k] += x * cosine[k] - y * sine[k]
                imaginary[k] += x * sine[k] + y * cosine[k]
        for k in range(count):
            image[first + k] += complex(real[k], imaginary[k])
