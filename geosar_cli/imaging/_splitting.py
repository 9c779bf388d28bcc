"""Focusing's side of `doppler`: whether to split a recording, its spectrum, and each tile's profiles."""

import math
from dataclasses import replace

import numpy as np

from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.raster import Raster
from geosar_cli.imaging.doppler import SlowTime, Spectrum
from geosar_cli.imaging.profiles import Profiles
from geosar_cli.imaging.resampling import interpolator, resample
from geosar_cli.runtime import fft
from geosar_cli.runtime.capacity import memory_budget, spans, thread_count
from geosar_cli.runtime.messages import progress
from geosar_cli.runtime.simd import LANES
from geosar_cli.runtime.tiles import Array, Shape, central, windows
from geosar_cli.runtime.workers import each

_LOWEST, _HIGHEST = -1000.0, 9000.0  # m; the columns that are kept have room for any ground
# Over the cost of a sample in back-projection: of splitting it, and of reading a virtual one.
_SPLITTING, _READING = 1.5, 1.5
_FEWEST_TILES = 4


def split(echoes: Echoes, profiles: Profiles, surface: Raster, rises: Array, tile: Shape) -> Spectrum | None:
    """The weighted profiles' spectrum along the pulses; None if that would not pay, or cannot be made."""
    grid, air = surface.grid, profiles.delay is not None
    if (tiles := len(windows(grid.shape, tile)) * len(rises)) < _FEWEST_TILES:
        return None
    box = box_of(grid, _LOWEST + rises.min(), _HIGHEST + rises.max(), 9)
    reference = grid.position(*grid.middle) if echoes.scene_centre is None else np.asarray(echoes.scene_centre)
    if not (
        np.isfinite(box).all() and (slow := SlowTime.of(echoes.track.time, profiles.sampling, reference, box[::8]))
    ):
        return None
    shifts = (slow.sampling.start - profiles.sampling.start) / slow.sampling.step
    wanted, samples = slow.band(box, air).columns, profiles.samples.shape[1]
    columns = slice(max(wanted.start, math.floor(-shifts.max())), min(wanted.stop, math.ceil(samples - shifts.min())))
    usual = slow.band(box_of(grid.cropped(central(grid.shape, max(tile))), 0, 0), air)
    width = usual.columns.stop - usual.columns.start
    # A filter takes whole pulses, for every tile.
    plain = tiles * len(shifts) * (width + samples * profiles.filtered)
    cost = _SPLITTING * slow.length * (columns.stop - columns.start) + _READING * tiles * len(usual.weights) * width
    if columns.stop <= columns.start or cost + len(shifts) * samples * profiles.filtered > plain:
        return None
    if spectrum := Spectrum.of(slow, columns, 12 * math.prod(grid.shape) * len(rises)):
        _fill(spectrum, profiles, shifts)
        spectrum.transform(True)
    return spectrum


def profiles_for(spectrum: Spectrum, profiles: Profiles, box: Array) -> Profiles:
    """The virtual pulses for the ground within `box` (n, 3), in place of the recorded `profiles`."""
    band = spectrum.slow.band(box, profiles.delay is not None)
    samples = spectrum.read(band)
    fft.down_columns(samples, fft.inverse)
    # An abrupt end would ring.
    fade, margin = band.sampling.fade(samples.shape[1]), band.sampling.margin
    for end in (slice(margin), slice(-margin, None)):
        samples[:, end] *= fade[end]
    seconds = band.times
    if profiles.delay:
        seconds = (
            seconds + profiles.seconds[0] - (spectrum.slow.origin + spectrum.slow.slots[0] * spectrum.slow.interval)
        )
    return replace(profiles, samples=samples, sampling=band.sampling, weights=band.weights, seconds=seconds)


def box_of(grid: Grid, lowest: float, highest: float, count: int = 5) -> Array:
    """Points (n, 3) on a box around a grid's ground, `count` along each side."""
    return np.vstack([grid.position(*outline(grid, count), height) for height in (lowest, highest)])


def _fill(spectrum: Spectrum, profiles: Profiles, shifts: Array) -> None:
    """With y, each pulse moved by its `shifts` in samples."""
    slow, spill, first = spectrum.slow, spectrum.spill, spectrum.first
    width, taps = spill.shape[1], interpolator(slow.sampling.fill)
    size = memory_budget() / 4 / thread_count() / (32 * max(width, profiles.samples.shape[1]))
    blocks = spans(slow.length, int(np.clip(size // 64 * 64, 64, 512)))

    def work(slots: slice) -> None:
        pulses = slice(*np.searchsorted(slow.slots, [slots.start, slots.stop]).tolist())
        if pulses.start == pulses.stop:
            return
        if (moves := shifts[pulses]).any():
            reach = taps.shape[1] // 2 + 2 * LANES
            left, right = first + math.floor(moves.min()) - reach, first + width + math.ceil(moves.max()) + reach
            values = np.empty((len(moves), -(-width // LANES) * LANES), np.complex64)
            resample(profiles.read(pulses, left, right), first + moves - left, np.ones(len(moves)), taps, values)
        else:
            values = profiles.read(pulses, first, first + width)
        values = values[:, :width] * (profiles.weights[pulses, None] * slow.carrier(pulses).conj()).astype(np.complex64)
        if len(values) < slots.stop - slots.start:
            values, given = np.zeros((slots.stop - slots.start, width), np.complex64), values
            values[slow.slots[pulses] - slots.start] = given
        spill.write(slots, slice(0, width), values)

    for _ in zip(progress(blocks, "pulses"), each(work, blocks, thread_count()), strict=True):
        pass
