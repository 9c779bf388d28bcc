"""Back-projection as a non-uniform Fourier transform, and its adjoint, which makes echoes.

With E_p(k) the spectrum of pulse p over the wavenumber k = f/c, in cycles a metre of two-way path, the sum of
`_focus` is I(x) = Σ_p w_p Σ_k E_p(k)·exp(j2πk·path(p, x)). The factors of a patch (`_factors`) turn it into

    I(x) = Σ_p Σ_k E'_p(k)·exp(j2π·(k·a + k·slope[p]·b))·exp(j2πk·bend[p]·g),

where E' is the spectrum of the weighted pulse after its origin and scale are resampled away. That is a transform in
`a` and `b` from the polar raster (k, k·slope), as in the polar format algorithm:

1. Resample each pulse onto the common axis of `a`, and transform it.
2. Spread it onto a regular grid of azimuth wavenumbers, once for each term of the series in `g` (`_gridding`).
3. Transform to an image in `a` and `b` (`_plane`).
4. Interpolate that at each point, and sum the series.
"""

import math

import numpy as np

from geosar_cli.geometry.paths import all_paths
from geosar_cli.imaging import _gridding
from geosar_cli.imaging._exact import backproject_exact
from geosar_cli.imaging._factors import Factors, Patch, divide
from geosar_cli.imaging._plane import Plane
from geosar_cli.imaging.profiles import Profiles, Sampling, smooth_step
from geosar_cli.imaging.resampling import add_impulses, interpolator, modulate, resample
from geosar_cli.runtime import fft
from geosar_cli.runtime.capacity import parallel, spans, thread_count
from geosar_cli.runtime.simd import LANES
from geosar_cli.runtime.tiles import Array

_BLOCK_SAMPLES = 2**17  # that one thread takes at a time


def backproject_fast(profiles: Profiles, points: Array, pulses: slice) -> Array:
    """I (n,), complex64, summed over `pulses` at ITRF points (3, n), in metres."""
    image = np.zeros(points.shape[1], np.complex64)
    for patch in divide(profiles.sampling, points, pulses):
        if patch.factors is None:
            values = backproject_exact(profiles, patch.points, patch.pulses)
        else:
            values = _focus_patch(profiles, patch.factors, patch.pulses.start)
        if len(values) == len(image) and patch.pulses == pulses:
            return values
        image[patch.members] += values
    return image


def project(sampling: Sampling, points: Array, amplitudes: Array, record: Array) -> None:
    """Add to `record` the range-compressed echoes of points: Σ_x amplitude·δ(r − path)·exp(−j2π·path/λ).

    The impulse δ is true within the band, and brief in time.

    Parameters
    ----------
    sampling : the path r of each sample of the record
    points : (3, n) ITRF, m
    amplitudes : (n,) complex
    record : (pulse, sample) complex64, changed in place
    """
    amplitudes = np.ascontiguousarray(amplitudes, np.complex64)
    for patch in divide(sampling, points, slice(0, len(record))):
        if patch.factors is None:
            _project_directly(sampling, patch, amplitudes[patch.members], record)
        else:
            _project_patch(patch.factors, amplitudes[patch.members], record, patch.pulses.start)


class _Axis:
    """How the common axis of a patch lies in each of its pulses."""

    def __init__(self, factors: Factors, first_pulse: int) -> None:
        sampling = factors.sampling
        self.length = factors.length
        self.taps = interpolator(sampling.fill)
        self.steps = factors.scale
        start = -(self.length // 2) * sampling.step
        recorded_from = sampling.start[first_pulse : first_pulse + len(factors.scale)]
        self.starts = (factors.origin - recorded_from + factors.scale * start) / sampling.step
        cycles = (factors.origin + (factors.scale - 1) * start) / sampling.wavelength
        self.gains = np.exp(2j * np.pi * (cycles % 1))
        self.rates = (factors.scale - 1) * sampling.step / sampling.wavelength

    def columns(self, pulses: slice) -> tuple[int, int]:
        """The samples of the recording that some pulses need."""
        reach = self.taps.shape[1] // 2 + LANES
        ends = self.starts[pulses] + self.length * self.steps[pulses]
        return math.floor(self.starts[pulses].min()) - reach, math.ceil(ends.max()) + reach

    def blocks(self, pulses: slice) -> list[slice]:
        size = max(LANES, _BLOCK_SAMPLES // self.length // LANES * LANES)
        return [_moved(block, pulses.start) for block in spans(pulses.stop - pulses.start, size)]


def _focus_patch(profiles: Profiles, factors: Factors, first_pulse: int) -> Array:
    axis, plane, tables = _Axis(factors, first_pulse), Plane(factors), _gridding.tables()
    fade = factors.sampling.fade(axis.length)
    gains = axis.gains * profiles.weights[first_pulse : first_pulse + len(axis.gains)]
    length, terms, width = plane.spectrum_shape

    def spread(run: slice) -> tuple[slice, Array]:
        """A run of pulses fills a strip of the spectrum, so threads need not wait for each other."""
        ends = np.outer([plane.wavenumbers.min(), plane.wavenumbers.max()], plane.slope[run]) + width // 2
        cells = slice(max(math.floor(ends.min()) - 4, 0), min(math.ceil(ends.max()) + 6, width))
        strip, blocks = np.zeros((length, terms, cells.stop - cells.start), np.complex64), axis.blocks(run)
        held = np.empty((blocks[0].stop - blocks[0].start, length), np.complex64)
        for block in blocks:
            (first, last), rows = axis.columns(block), held[: block.stop - block.start]
            recorded = profiles.read(_moved(block, first_pulse), first, last)
            resample(recorded, axis.starts[block] - first, axis.steps[block], axis.taps, rows)
            modulate(rows, gains[block], axis.rates[block], fade)
            geometry = plane.slope[block], plane.bend[block], plane.wavenumbers
            _gridding.spread_pulses(fft.forward(rows), *geometry, width // 2 - cells.start, tables[0], strip)
        return cells, strip

    strips = parallel(spread, spans(len(gains), max(64, math.ceil(len(gains) / max(16, 2 * thread_count())))))
    image = plane.image_of(strips)
    del strips
    values = np.empty(factors.coordinates.shape[1], np.complex64)
    chunks = _gridding.chunks_by_place(factors.coordinates, plane.units)
    parallel(
        lambda some: _gridding.gather_points(image, factors.coordinates, plane.units, chunks[some], tables, values),
        spans(len(chunks), 1024),
    )
    return values


def _project_patch(factors: Factors, amplitudes: Array, record: Array, first_pulse: int) -> None:
    axis, plane, tables = _Axis(factors, first_pulse), Plane(factors), _gridding.tables()
    image = np.zeros(plane.image_shape, np.complex64)
    chunks = _gridding.chunks_by_place(factors.coordinates, plane.units)
    parallel(
        lambda rows: _gridding.spread_points(
            image, factors.coordinates, plane.units, chunks, rows.start, rows.stop, tables, amplitudes
        ),
        _shares(len(image)),
    )
    spectrum = plane.spectrum_of(image)
    # Rolled off between the band and the Nyquist frequency, so that an impulse dies within the margin.
    roll_off = smooth_step((0.5 - abs(np.fft.fftfreq(axis.length))) / (0.75 * factors.sampling.guard))
    spectrum *= roll_off.astype(np.float32)[:, None, None]
    flat, pad = np.ones(axis.length, np.float32), axis.taps.shape[1] + LANES

    def echo(block: slice) -> None:
        first, last = np.clip(axis.columns(block), 0, record.shape[1])
        if first == last:
            return
        rows = np.empty((block.stop - block.start, axis.length), np.complex64)
        geometry = plane.slope[block], plane.bend[block], plane.wavenumbers
        _gridding.gather_pulses(rows, *geometry, 0, axis.length, tables[0], spectrum)
        modulate(fft.inverse(rows), axis.gains[block].conj() / axis.steps[block], -axis.rates[block], flat)
        part = np.empty((len(rows), -((first - last) // LANES) * LANES), np.complex64)
        starts = (first - axis.starts[block]) / axis.steps[block] + pad
        resample(np.pad(rows, ((0, 0), (pad, pad))), starts, 1 / axis.steps[block], axis.taps, part)
        record[_moved(block, first_pulse), first:last] += part[:, : last - first]

    parallel(echo, axis.blocks(slice(0, len(axis.gains))))


def _project_directly(sampling: Sampling, patch: Patch, amplitudes: Array, record: Array) -> None:
    def add(block: slice) -> None:
        pulses = _moved(block, patch.pulses.start)
        paths = all_paths(patch.points, sampling.antennas[pulses])
        values = amplitudes * fft.phasors(-paths / sampling.wavelength).astype(complex)
        positions = (paths - sampling.start[pulses, None]) / sampling.step
        add_impulses(positions, values, interpolator(sampling.fill), record[pulses])

    parallel(add, spans(patch.pulses.stop - patch.pulses.start, max(1, _BLOCK_SAMPLES // len(amplitudes))))


def _moved(part: slice, by: int) -> slice:
    return slice(part.start + by, part.stop + by)


def _shares(count: int) -> list[slice]:
    return spans(count, math.ceil(count / thread_count()))
