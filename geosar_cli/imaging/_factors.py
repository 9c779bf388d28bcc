"""Paths as a product of pulses and points, and the division of the work until that holds.

Over a patch of points x and a run of pulses p, the two-way path is

    path(p, x) = origin[p] + scale[p] · (a(x) + slope[p] · b(x) + bend[p] · g(x))

to a few milliradians of phase. `a` is much like range, `b` like Doppler, and `g` is the little that relief and a
curved track add. They and `origin` are in metres; `scale`, `slope` and `bend` have no unit.

This is a rank-three approximation of the matrix of paths, and assumes no orbit. The coordinates are the mean and
two principal components of the exact paths of a few anchor pulses. Each pulse's factors are fitted by least
squares on a few probe points. The fit is checked for every pulse at the probes, and for every point at the anchors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.paths import CHUNK, all_paths, fill_paths
from geosar_cli.imaging.medium import scattered
from geosar_cli.imaging.profiles import Sampling
from geosar_cli.imaging.resampling import SHARED_STRETCH
from geosar_cli.runtime import fft
from geosar_cli.runtime.capacity import memory_budget, parallel, spans
from geosar_cli.runtime.jit import standalone
from geosar_cli.runtime.simd import aligned
from geosar_cli.runtime.tiles import Array

OVERSAMPLING = 1.25  # of the non-uniform FFT's grids; more would allow a shorter kernel, but makes larger FFTs
LARGEST_BEND = 2.0  # rad, of the third term's phase; its series then needs 7 terms, and the tables hold 8

# Both are at the worst point and pulse, and bound the error near −50 dB. Tighter ones make smaller patches.
_PHASE_TOLERANCE = 3e-3  # rad
_SERIES_TOLERANCE = 2e-3  # of the first term left out
_MANY_PULSES = 256  # which are worth dividing until they can be resampled the quick way
_MOST_STRETCH = 0.01  # of |scale − 1|, for fewer pulses than that
_ANCHORS = 5  # pulses at Chebyshev nodes: three fix the coordinates, and two measure what they miss
_PROBES = 48  # points, many more than the three unknowns of a pulse; those that fail the check are added
_FEWEST_PULSES, _FEWEST_POINTS = 8, 128  # a smaller patch is summed directly, which ends the division

# Rough nanoseconds, used only to choose between two ways of doing the same sum.
_COST_OF_PAIR, _COST_OF_POINT, _COST_OF_SAMPLE, _COST_OF_CELL = 2.0, 50.0, 10.0, 15.0


@dataclass(frozen=True)
class Factors:
    """The model of one patch.

    Parameters
    ----------
    sampling : of the pulses
    origin, scale, slope, bend : (pulse,) the factors
    coordinates : (3, point) a, b and g, centred on zero, m
    reach : (3,) their greatest magnitudes, m
    """

    sampling: Sampling
    origin: Array
    scale: Array
    slope: Array
    bend: Array
    coordinates: Array
    reach: Array

    @property
    def highest_wavenumber(self) -> float:
        """Cycles a metre of path, at the Nyquist frequency above the carrier."""
        return 1 / self.sampling.wavelength + 0.5 / self.sampling.step

    @property
    def length(self) -> int:
        """Samples of a profile that the patch touches, with a margin to fade."""
        walk = self.reach @ [1, abs(self.slope).max(), abs(self.bend).max()]
        return fft.fast_length(2 * (math.ceil(walk / self.sampling.step) + self.sampling.margin + 1))

    @property
    def azimuth_step(self) -> float:
        """Spacing of the gridded azimuth wavenumbers, in cycles a metre of b."""
        steepest = self.highest_wavenumber * max(abs(self.slope).max(), 1e-9)
        return 1 / (2 * OVERSAMPLING * max(self.reach[1], 1 / steepest))

    @property
    def half_width(self) -> int:
        """Half the count of gridded azimuth wavenumbers."""
        return math.ceil(self.highest_wavenumber * abs(self.slope).max() / self.azimuth_step) + 6

    @property
    def bend_phase(self) -> float:
        """φ, the greatest phase of the term bend · g, in radians."""
        return 2 * math.pi * self.highest_wavenumber * abs(self.bend).max() * self.reach[2]

    @property
    def terms(self) -> int:
        """Terms of the Jacobi–Anger series of exp(j · bend · g); the k-th is below 2(φ/2)ᵏ/k!."""
        return next(k for k in range(1, 99) if 2 * (self.bend_phase / 2) ** k < _SERIES_TOLERANCE * math.factorial(k))

    @property
    def cells(self) -> float:
        """Complex values in the spectrum and the image together, which measures time and memory."""
        return self.terms * self.length * 2 * self.half_width * (1 + OVERSAMPLING)


@dataclass(frozen=True)
class Patch:
    """Some `points`, which are the `members` of all, and some pulses; without factors, to be summed directly."""

    members: Array | slice
    points: Array
    pulses: slice
    factors: Factors | None


def divide(sampling: Sampling, points: Array, pulses: slice, members: Array | slice = slice(None)) -> Iterator[Patch]:
    """Patches that between them pair each of points (3, n) with each pulse once."""
    count, length = points.shape[1], pulses.stop - pulses.start
    if count < _FEWEST_POINTS or length < _FEWEST_PULSES:
        yield Patch(members, points, pulses, None)
        return
    probes = points[:, scattered(count, _PROBES)]
    factors, fault = _factorise(sampling, points, probes, pulses)
    samples = 2 * float(np.ptp(probes, axis=1).max()) / sampling.step + 2 * sampling.margin
    if factors is not None:
        if factors.cells * _COST_OF_CELL > length * (count * _COST_OF_PAIR + samples * 20 * _COST_OF_SAMPLE):
            yield Patch(members, points, pulses, None)
            return
        if 8 * factors.cells < memory_budget() / 2:
            yield Patch(members, points, pulses, factors)
            return
        fault = "points"
    # Halving the pulses visits each point again; halving the points reads part of each pulse again.
    if fault == "pulses" or (fault == "either" and count * _COST_OF_POINT < length * samples * _COST_OF_SAMPLE):
        middle = (pulses.start + pulses.stop) // 2
        for half in (slice(pulses.start, middle), slice(middle, pulses.stop)):
            yield from divide(sampling, points, half, members)
    else:
        for some in halves(points):
            chosen = some if isinstance(members, slice) else members[some]
            yield from divide(sampling, np.ascontiguousarray(points[:, some]), pulses, chosen)


def halves(points: Array) -> list[Array]:
    """The indices of two halves of points (3, n), parted across their longest extent."""
    count = points.shape[1]
    along = points[np.argmax(np.ptp(points[:, scattered(count, _PROBES)], axis=1))]
    return np.array_split(np.argsort(along > np.median(along[:: max(count // 64, 1)]), kind="stable"), 2)


def _factorise(sampling: Sampling, points: Array, probes: Array, pulses: slice) -> tuple[Factors | None, str]:
    """The factors, or None and what has to be divided: "pulses", or "either"."""
    antennas = sampling.antennas[pulses]
    anchors = np.round((len(antennas) - 1) * np.sin(np.linspace(0, np.pi / 2, _ANCHORS)) ** 2).astype(int)
    tolerance = _PHASE_TOLERANCE * sampling.wavelength / (2 * math.pi)
    for _ in range(3):
        paths = all_paths(probes, antennas)
        origin = paths.mean(axis=1)
        paths -= origin[:, None]
        mixing = _principal_mixing(paths[anchors])
        basis = mixing[:3] @ paths[anchors]
        weights = paths @ np.linalg.pinv(basis, rcond=1e-11)
        paths -= weights @ basis
        scale, slope, bend, shear = _straightened(weights)
        stretch = abs(scale - 1).max()
        if not stretch < min(
            SHARED_STRETCH if len(antennas) > _MANY_PULSES else _MOST_STRETCH,
            sampling.guard / 4 * sampling.wavelength / sampling.step,
        ):
            return None, "pulses"
        mixing[:3] = shear @ mixing[:3]
        turn = math.pi / sampling.wavelength * abs(bend).max() * np.ptp(shear[2] @ basis)
        if max(paths.max(), -paths.min()) > tolerance or turn > LARGEST_BEND:
            return None, "either"

        coordinates, low, high, misses = _coordinates(points, antennas[anchors], origin[anchors], mixing)
        strays = misses[misses[:, 0] > tolerance, 1].astype(int)
        if not strays.size:
            middle = (low + high) / 2
            _centre(coordinates, middle)
            origin += scale * (middle[0] + slope * middle[1] + bend * middle[2])
            factors = Factors(sampling, origin, scale, slope, bend, coordinates, (high - low) / 2)
            return (factors, "") if factors.bend_phase <= LARGEST_BEND else (None, "either")
        # The probes missed something, such as a lone peak.
        probes = np.hstack([probes, points[:, strays]])
    return None, "either"


def _principal_mixing(paths: Array) -> Array:
    """Rows that mix the anchors' paths into their mean, then into what is left of them, largest first."""
    mean = np.full(len(paths), 1 / len(paths))
    first = mean @ paths
    rest = np.eye(len(paths)) - np.outer(paths @ first / (first @ first or 1), mean)
    # The mean of what is left is zero, so that direction is taken out before the others are ranked.
    others = np.linalg.svd(np.ones((1, len(paths))))[2][1:] @ rest
    return np.vstack([mean, np.linalg.svd(others @ paths, full_matrices=False)[0].T @ others])


def _straightened(weights: Array) -> tuple[Array, Array, Array, Array]:
    """Scale near one, slope and bend centred on zero, and the matrix that changes the coordinates to suit."""
    alpha, beta, gamma = weights.T
    lean = np.cov(alpha, beta, bias=True)[0, 1] / (beta.var() + 1e-6)
    alpha = alpha - lean * beta
    size = _middle(alpha) or 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = alpha / size
        slope, bend = beta / scale, gamma / scale
        shear = np.array([[size, 0, 0], [lean, 1, 0], [0, 0, 1]])
        shear[0] += _middle(slope) * shear[1] + _middle(bend) * shear[2]
        return scale, slope - _middle(slope), bend - _middle(bend), shear


def _centre(coordinates: Array, middle: Array) -> None:
    def shift(part: slice) -> None:
        coordinates[:, part] -= middle[:, None]

    parallel(shift, spans(coordinates.shape[1], 2**19))


def _middle(values: Array) -> float:
    return float(values.min() + values.max()) / 2


def _coordinates(points: Array, antennas: Array, origin: Array, mixing: Array) -> tuple[Array, Array, Array, Array]:
    """Each point's coordinates, their bounds, and each part's worst unexplained path with its point."""
    coordinates = np.empty(points.shape)

    def mix(part: slice) -> Array:
        bounds, stray = np.full((2, 3, CHUNK), np.inf) * [[[1]], [[-1]]], np.zeros(2)
        spare = aligned((2, _ANCHORS, CHUNK), float)
        _mix(points, part.start, part.stop, antennas, origin, mixing, coordinates, bounds, stray, spare)
        return np.concatenate([bounds[0].min(axis=1), bounds[1].max(axis=1), stray])

    results = np.array(parallel(mix, spans(points.shape[1], 2**18)))
    return coordinates, results[:, :3].min(axis=0), results[:, 3:6].max(axis=0), results[:, 6:]


@standalone
def _mix(
    points: Array,
    start: int,
    stop: int,
    antennas: Array,
    origin: Array,
    mixing: Array,
    out: Array,
    bounds: Array,
    stray: Array,
    spare: Array,
) -> None:
    paths, mixed, low, high = spare[0], spare[1], bounds[0], bounds[1]
    worst, where = 0.0, 0
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        for anchor in range(_ANCHORS):
            fill_paths(points, first, antennas[anchor], origin[anchor], paths[anchor, :count])
        for row in range(_ANCHORS):
            m0, m1, m2, m3, m4 = (mixing[row, 0], mixing[row, 1], mixing[row, 2], mixing[row, 3], mixing[row, 4])
            sums = out[row, first:] if row < 3 else mixed[row, 0:]
            for k in range(count):
                sums[k] = m0 * paths[0, k] + m1 * paths[1, k] + m2 * paths[2, k] + m3 * paths[3, k] + m4 * paths[4, k]
            if row < 3:
                for k in range(count):
                    low[row, k], high[row, k] = min(low[row, k], sums[k]), max(high[row, k], sums[k])
        for k in range(count):
            miss = abs(mixed[3, k]) + abs(mixed[4, k])
            if miss > worst:
                worst, where = miss, first + k
    # An error of this norm over the anchors is about half as large at any one of them.
    stray[0], stray[1] = worst / 2, where
