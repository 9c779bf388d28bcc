"""Autofocus: a phase for each pulse, shared by the scene or a block's own, kept only where it sharpens."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import maximum_filter

from geosar_cli.geometry.earth import local_axes, unit
from geosar_cli.geometry.paths import all_paths, columns_of
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.raster import Raster, drape
from geosar_cli.imaging._phase_error import estimate_phase_error, is_blurred
from geosar_cli.imaging._points import focus_points, tile_for
from geosar_cli.imaging.profiles import Profiles
from geosar_cli.imaging.resampling import interpolator, sample_pulses
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.messages import progress
from geosar_cli.runtime.tiles import Array, Shape, Window, windows

_POINTS = 24  # of each block, and twice as many for the whole scene
_PATCH = 8  # pixels; one point at most is taken from each such square
_ROUNDS = 4
_WORTH_IT = 1.02  # of sharpness
_OWN_IS_BETTER = 1.15  # likewise, for a block to leave the scene's phase
_SLIGHT = 0.15  # rad RMS
_BRIGHT = 20  # times the mean power of its block


@dataclass(frozen=True)
class Correction:
    """`phases` (solution, pulse) in radians, of which the first is zero, and the solution `chosen` for each block.

    `delay` is 1 for a solution that also delays the envelope, like an orbit error, −1 for one that does
    the opposite, like the ionosphere, and 0 if that is too small to tell. `gain` is in sharpness.
    """

    shape: Shape
    phases: Array
    delay: Array
    chosen: Array
    gain: float = 1.0

    @property
    def notes(self) -> dict[str, Array]:
        used, chosen = np.unique(self.chosen, return_inverse=True)
        return {
            "autofocus_phase": self.phases[used].astype(np.float32),
            "autofocus_delay": self.delay[used],
            "autofocus_block": chosen.reshape(self.chosen.shape),
            "autofocus_gain": np.array(self.gain),
        }

    def blocks(self, window: Window) -> Array:
        """The block of each pixel, numbered along the rows."""
        rows, columns = (
            np.arange(part.start, part.stop) * count // size
            for part, count, size in zip(window, self.chosen.shape, self.shape, strict=True)
        )
        return np.add.outer(rows * self.chosen.shape[1], columns).astype(np.int16)

    def applied(self, profiles: Profiles, solution: int) -> Profiles:
        phase, sampling = self.phases[solution], profiles.sampling
        start = sampling.start + self.delay[solution] * phase * sampling.wavelength / (2 * np.pi)
        return replace(
            profiles, sampling=replace(sampling, start=start), weights=profiles.weights * np.exp(-1j * phase)
        )

    def focus(self, echoes: Echoes, profiles: Profiles, points: Array, window: Window, method: str) -> Array:
        if len(used := np.unique(self.chosen)) == 1:
            return focus_points(echoes, self.applied(profiles, used[0]), points, method)
        solutions, image = self.chosen.ravel()[self.blocks(window)], np.empty(points.shape[:2], np.complex64)
        for solution in used:
            if (own := solutions == solution).any():
                image[own] = focus_points(echoes, self.applied(profiles, solution), points[own], method)
        return image


@dataclass
class _Survey:
    """An image's brightest points with their power and block, and each block's Σ power and Σ power²."""

    sums: Array
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    power: Array = field(default_factory=lambda: np.empty(0))
    block: Array = field(default_factory=lambda: np.empty(0, int))

    @property
    def sharpness(self) -> float:
        return float(self.sums[1].sum() / (self.sums[0].sum() ** 2 + 1e-300))


def estimate_correction(echoes: Echoes, profiles: Profiles, surface: Raster, blocks: int) -> Correction:
    """For `blocks` × `blocks` parts of the surface.

    First the whole scene is corrected, then each block that is still blurred. Every step is judged by imaging
    again, since a phase can always be found that flatters the points that it was fitted to.
    """
    shape, pulses = surface.grid.shape, len(echoes.track)
    counts = [max(1, min(blocks, size // 48)) for size in shape]
    nothing = current = Correction(shape, np.zeros((1, pulses)), np.zeros(1), np.zeros(counts, int))
    first = found = _survey(echoes, profiles, surface, nothing)
    if not len(first.power) or pulses < 16:
        return nothing
    estimator = _Estimator(profiles, _shift_basis(echoes, first.points[0]))

    for _ in range(_ROUNDS):
        trial, change = estimator.for_scene(current, found)
        if change < _SLIGHT and current is not nothing:
            current = trial
        if change < (0.02 if current is nothing else _SLIGHT):
            break
        again = _survey(echoes, profiles, surface, trial)
        if again.sharpness < (_WORTH_IT if current is nothing else 1) * found.sharpness:
            break
        current, found = trial, again

    sharpness = found.sums[1]
    if (trial := estimator.for_blocks(current, found)) is not current:
        power, own = _survey(echoes, profiles, surface, trial).sums
        # A phase that only draws a neighbour's power into the block has not sharpened it.
        drawn = np.maximum(power / (found.sums[0] + 1e-300), 1) ** 2
        better = (trial.chosen != current.chosen).ravel() & (own > _OWN_IS_BETTER * drawn * sharpness)
        current = replace(trial, chosen=np.where(better.reshape(counts), trial.chosen, current.chosen))
        sharpness = np.where(better, own, sharpness)
    # A block that has lost much by the scene's phase goes back to how it was.
    worse = sharpness < first.sums[1] / 2
    gain = np.where(worse, first.sums[1], sharpness).sum() / first.sums[1].sum()
    return replace(current, chosen=np.where(worse.reshape(counts), 0, current.chosen), gain=float(gain))


def _survey(echoes: Echoes, profiles: Profiles, surface: Raster, correction: Correction) -> _Survey:
    grid, count = surface.grid, correction.chosen.size
    survey = _Survey(np.zeros((2, count)))
    for window in progress(windows(grid.shape, tile_for(grid.shape, "fast")), "autofocus"):
        points, blocks = drape(grid, window, surface.values[window]), correction.blocks(window)
        power = np.nan_to_num(abs(correction.focus(echoes, profiles, points, window, "fast"))).astype(float) ** 2
        survey.sums += [np.bincount(blocks.ravel(), values.ravel(), count) for values in (power, power**2)]
        rows, columns = _peaks(power)
        points, power, block = (
            np.concatenate([old, new[rows, columns]])
            for old, new in ((survey.points, points), (survey.power, power), (survey.block, blocks))
        )
        order = np.argsort(-power, kind="stable")
        kept = np.sort(
            np.concatenate(
                [np.flatnonzero(block[order] == each)[:_POINTS] for each in range(count)]
                + [np.arange(min(2 * _POINTS, len(order)))]
            )
        )
        kept = order[np.unique(kept)]
        survey.points, survey.power, survey.block = points[kept], power[kept], block[kept]
    return survey


def _peaks(power: Array) -> tuple[Array, Array]:
    """The brightest pixel of each small square, if it outshines the squares around it."""
    padded = np.pad(power, [(0, -size % _PATCH) for size in power.shape])
    squares = padded.reshape(len(padded) // _PATCH, _PATCH, -1, _PATCH)
    highest = squares.max(axis=1).max(axis=2)
    down, across = np.nonzero((highest == maximum_filter(highest, 3)) & (highest > 0))
    rows, columns = np.divmod(squares[down, :, across].reshape(len(down), _PATCH**2).argmax(axis=1), _PATCH)
    return down * _PATCH + rows, across * _PATCH + columns


@dataclass(frozen=True)
class _Estimator:
    profiles: Profiles
    shifts: Array

    def for_scene(self, old: Correction, found: _Survey) -> tuple[Correction, float]:
        """One better phase for all the blocks, which so far share one, and its change in radians RMS."""
        solution, members = old.chosen.max(), _brightest(found, np.arange(len(found.power))[: 2 * _POINTS])
        change = estimate_phase_error(
            _histories(old.applied(self.profiles, solution), found.points[members]), self.shifts
        )
        return self._with(old, np.arange(old.chosen.size), solution, change, found.points[members]), float(change.std())

    def for_blocks(self, old: Correction, found: _Survey) -> Correction:
        """A phase of its own for each block that has a bright point still out of focus; `old` itself if none has."""
        solution, pixels = old.chosen.max(), math.prod(old.shape) / old.chosen.size
        groups = [_brightest(found, np.flatnonzero(found.block == block)) for block in np.unique(found.block)]
        groups = [own for own in groups if found.power[own[0]] > _BRIGHT * found.sums[0, found.block[own[0]]] / pixels]
        if old.chosen.size == 1 or not groups:
            return old
        histories = _histories(old.applied(self.profiles, solution), found.points[np.concatenate(groups)])
        parts = np.split(histories, np.cumsum([len(own) for own in groups])[:-1])
        blurred = [(own, part) for own, part in zip(groups, parts, strict=True) if is_blurred(part, self.shifts)]
        new = old
        for (own, _), change in zip(
            blurred, parallel(lambda each: estimate_phase_error(each[1], self.shifts), blurred), strict=True
        ):
            if change.std() > _SLIGHT:
                new = self._with(new, found.block[own[:1]], solution, change, found.points[own])
        return new

    def _with(self, old: Correction, blocks: Array, solution: int, change: Array, points: Array) -> Correction:
        """`old` with one more solution, for some of the blocks."""
        phase, chosen = old.phases[solution] + change, old.chosen.copy()
        chosen.flat[blocks] = len(old.phases)
        delay = _delay_sense(self.profiles, phase, points[:4], old.delay[solution])
        return Correction(old.shape, np.vstack([old.phases, phase]), np.append(old.delay, delay), chosen)


def _brightest(found: _Survey, members: Array) -> Array:
    """Those within 10 dB of the first."""
    return members[found.power[members] > found.power[members[0]] / 10]


def _delay_sense(profiles: Profiles, phase: Array, points: Array, known: float) -> float:
    """Whether the envelope goes with the phase, against it or not at all: whichever steadies the points most."""
    sampling = profiles.sampling
    if (
        phase.std() * sampling.wavelength / (2 * np.pi) < 0.03 * sampling.step / sampling.fill
        or np.diff(phase).std() > 1.5
    ):
        return known
    senses = np.array([0.0, 1.0, -1.0])
    trial = Correction((1, 1), np.tile(phase, (3, 1)), senses, np.zeros((1, 1), int))
    return float(
        senses[np.argmax([np.sum(abs(_histories(trial.applied(profiles, k), points)) ** 2) for k in range(3)])]
    )


def _histories(profiles: Profiles, points: Array) -> Array:
    """What each pulse adds to each of points (n, 3), without its window: (point, pulse)."""
    sampling, flat = profiles.sampling, columns_of(points)
    taps = interpolator(sampling.fill)

    def block(pulses: slice) -> Array:
        paths = all_paths(flat, sampling.antennas[pulses])
        positions = (paths - sampling.start[pulses, None]) / sampling.step
        first = math.floor(positions.min()) - taps.shape[1]
        values = sample_pulses(
            profiles.read(pulses, first, math.ceil(positions.max()) + taps.shape[1]),
            positions - first,
            paths / sampling.wavelength,
            taps,
        )
        return values * np.exp(1j * np.angle(profiles.weights[pulses, None])).astype(np.complex64)

    return np.concatenate(parallel(block, spans(len(sampling.start), 256))).T


def _shift_basis(echoes: Echoes, point: Array) -> Array:
    """Orthonormal phases over the pulses: the constant, and those that a move along the ground would give.

    A move in range bends the phase too, but on a short aperture far too slightly to stand for one.
    """
    sights = unit(echoes.track.tx_position - point) + unit(echoes.track.rx_position - point)
    sights = sights @ local_axes(point)[:2].T
    _, sizes, phases = np.linalg.svd((sights - sights.mean(axis=0)).T, full_matrices=False)
    spread = sizes / math.sqrt(len(sights)) * echoes.carrier_frequency
    count = 2 if spread[1] > 0.3 * echoes.bandwidth * np.linalg.norm(sights.mean(axis=0)) else 1
    return np.vstack([np.full(len(sights), len(sights) ** -0.5), phases[:count]])
