"""Scatterers in a pixel's samples: orthogonal matching pursuit, refined off its grid, with a test for their number.

A scatterer of amplitude c at θ = (height, velocity) gives the samples c · exp(j · θ @ rates), for `rates` (2, pass).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import inline, kernel, phasor
from geosar_cli.runtime.tiles import Array

_STEP = 0.55  # of the grid, in radians RMS over the passes; about a third of a Rayleigh cell
_MOST_ATOMS = 2_000_000
_MOST_SWEEPS = 40
_ALIKE = 0.8  # two scatterers whose samples correlate by more are one
_UNCHANGED = 2e-3  # gain of a sweep, over the noise in one sample


@dataclass(frozen=True)
class Fit:
    """For each pixel: the `count` of scatterers, their `theta` (k, 2) and `amplitude` (k), and the `residual` power."""

    count: Array
    theta: Array
    amplitude: Array
    residual: Array


@dataclass(frozen=True)
class _State:
    """Of some pixels: the samples as `given`, and what the scatterers so far have `left` of them."""

    given: Array
    left: Array
    theta: Array
    amplitude: Array


class Pursuit:
    """A search of the `box` (2, 2): the least and greatest height, and the least and greatest velocity."""

    def __init__(self, rates: Array, box: Array) -> None:
        self.rates, self.box = rates - rates.mean(axis=1, keepdims=True), np.array(box, float)
        self.covariance = self.rates @ self.rates.T / rates.shape[1]
        self.lengths = np.ptp(self.box, axis=1) * np.sqrt(np.diag(self.covariance))
        counts = np.ceil(self.lengths / _STEP) + 1
        if counts.prod() > _MOST_ATOMS:
            raise GeosarError(
                f"the search has {counts.prod():,.0f} cells, and the limit is {_MOST_ATOMS:,}; "
                "narrow --heights or --velocities"
            )
        axes = [np.linspace(ends[0], ends[1], int(count)) for ends, count in zip(self.box, counts, strict=True)]
        self.nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        self.atoms = np.ascontiguousarray(self.steering(self.nodes).conj().T, np.complex64)
        # Newton's step at the top of a peak; a quantity that is not searched does not move.
        free = np.outer(self.lengths > 0, self.lengths > 0)
        self.inverse = np.linalg.pinv(self.covariance * free, rcond=1e-14, hermitian=True)

    def steering(self, theta: Array) -> Array:
        return np.exp(1j * (theta @ self.rates))

    def threshold(self, false_alarm: float, found: int) -> float:
        """The share of what is left that one more scatterer must explain.

        Noise passes it somewhere in the box with the probability `false_alarm`, by the expected Euler
        characteristic of the set where it does. Each scatterer `found` has used up two complex samples.
        """
        n, t = self.rates.shape[1] - 2 * found, np.linspace(0, 1, 4001)[1:-1]
        area = np.ptp(self.box, axis=1).prod() * math.sqrt(max(np.linalg.det(self.covariance), 0))
        edges = self.lengths.sum() * math.exp(math.lgamma(n) - math.lgamma(n - 0.5)) * np.sqrt(t / (1 - t) / np.pi)
        chance = (1 - t) ** (n - 1) * (1 + edges + area / (2 * np.pi) * (2 * (n - 1) * t / (1 - t) - 1))
        return float(t[np.flatnonzero(chance > false_alarm).max(initial=0)])

    def fit(self, samples: Array, most: int, false_alarm: float, *, joint: bool = True) -> Fit:
        """For samples (pixel, pass). Without `joint` it is beamforming: the highest peaks, each taken by itself."""
        most = min(most, max(1, (samples.shape[1] - 2) // 3))
        thresholds = [self.threshold(false_alarm, found) for found in range(most)]
        # Equal scatterers hide each other, so a later one may vouch for those before it, if it is far surer.
        strict, size = [self.threshold(false_alarm / 20, found) for found in range(most)], len(samples)
        fit = Fit(np.zeros(size, int), np.zeros((size, most, 2)), np.zeros((size, most), complex), np.zeros(size))

        def block(part: slice) -> None:
            given = np.array(samples[part], np.complex64, order="C")
            state = _State(given, given.copy(), np.zeros_like(fit.theta[part]), np.zeros_like(fit.amplitude[part]))
            power = fit.residual[part] = whole = np.sum(given.real**2 + given.imag**2, axis=1, dtype=float)
            for k, threshold in enumerate(thresholds):
                after = self._add_jointly(state, k, threshold) if joint else self._add_alone(state, k)
                if joint and k:
                    doubtful = (after < (1 - threshold / 2) * power) & (after < (1 - thresholds[0]) * 0.7 * whole)
                    self._try_split(state, k, after, np.flatnonzero(doubtful))
                needed = np.where(fit.count[part] == k, threshold, strict[k])
                taken = np.flatnonzero(after + 1e-7 * whole < (1 - needed) * power)
                taken = taken[self._distinct(state.theta[taken, : k + 1])]
                rows = taken + part.start
                fit.count[rows], fit.residual[rows] = k + 1, after[taken]
                fit.theta[rows], fit.amplitude[rows] = state.theta[taken], state.amplitude[taken]
                power = after

        parallel(block, spans(size, max(16, 2**19 // len(self.nodes))))
        return fit

    def _add_jointly(self, state: _State, k: int, threshold: float) -> Array:
        state.theta[:, k] = self.nodes[_strongest((state.left @ self.atoms).view(np.float32))]
        return self._refined(state, 0, k, threshold)

    def _add_alone(self, state: _State, k: int) -> Array:
        beams = state.given @ self.atoms
        for earlier in range(k):
            beams *= abs(self.steering(state.theta[:, earlier]).astype(np.complex64) @ self.atoms) < 0.4 * len(
                self.atoms
            )
        state.theta[:, k] = self.nodes[_strongest(beams.view(np.float32))]
        self._refined(replace(state, left=state.given.copy()), k, k, 0.0)
        state.left[:] -= state.amplitude[:, k, None] * self.steering(state.theta[:, k])
        return np.sum(abs(state.left) ** 2, axis=1)

    def _try_split(self, state: _State, k: int, power: Array, pixels: Array) -> None:
        """Start the newest scatterer and its nearest fellow again, one above the other, and keep what fits better.

        Where the baseline is a parabola in time, such a pair can pass for one scatterer, or for two that differ
        in velocity, and no small step leads from there to the truth.
        """
        if not len(pixels) or not self.lengths[0]:
            return
        theta, rows = state.theta[pixels], np.arange(len(pixels))
        apart = theta[:, k : k + 1] - theta[:, :k]
        distance = np.sum(apart @ self.covariance * apart, axis=2)
        fellow = distance.argmin(axis=1)
        middle = theta[rows, fellow] + apart[rows, fellow] / 2 * (distance[rows, fellow, None] < 40)
        half = np.array([np.pi / np.ptp(self.rates[0]), 0])
        theta[rows, fellow], theta[:, k] = (np.clip(middle + step, *self.box.T) for step in (half, -half))
        trial = _State(state.given[pixels], state.given[pixels], theta, np.zeros_like(state.amplitude[pixels]))
        for each in range(k + 1):
            after = self._refined(trial, 0, each, 0.0 if each == k else np.inf)
        better = after < power[pixels]
        for kept, new in (
            (state.left, trial.left),
            (state.theta, theta),
            (state.amplitude, trial.amplitude),
            (power, after),
        ):
            kept[pixels[better]] = new[better]

    def _refined(self, state: _State, first: int, newest: int, threshold: float) -> Array:
        return _refine(
            state.left, state.theta, state.amplitude, first, newest + 1, self.rates, self.inverse, self.box, threshold
        )

    def _distinct(self, theta: Array) -> Array:
        first, second = np.triu_indices(theta.shape[1], 1)
        return (abs(self.steering(theta[:, first] - theta[:, second]).mean(axis=-1)) < _ALIKE).all(axis=1)


@kernel
def _strongest(beams: Array) -> Array:
    """The column of greatest magnitude in each row of complex numbers, given as pairs of floats."""
    best, power = np.zeros(len(beams), np.int64), np.empty(beams.shape[1] // 2, np.float32)
    # Positive floats are in the order of their bits, and a greatest integer is found in vectors.
    bits = power.view(np.int32)
    for pixel in range(len(beams)):
        row, top = beams[pixel], np.int32(0)
        for k in range(len(power)):
            power[k] = row[2 * k] * row[2 * k] + row[2 * k + 1] * row[2 * k + 1]
        for k in range(len(bits)):
            top = max(top, bits[k])
        while best[pixel] < len(bits) - 1 and bits[best[pixel]] != top:
            best[pixel] += 1
    return best


@inline
def _steer(cycles: Array, height: float, velocity: float, out: Array) -> None:
    for n in range(len(out)):
        out[n] = phasor(cycles[0, n] * height + cycles[1, n] * velocity)


@kernel
def _refine(
    left: Array,
    theta: Array,
    amplitude: Array,
    first: int,
    last: int,
    rates: Array,
    inverse: Array,
    box: Array,
    threshold: float,
) -> Array:
    """Move scatterers `first` to `last` in turn to their peaks in what the others leave, and give the power `left`.

    A new one that is far from the `threshold` gets no more than its amplitude.
    """
    passes, cycles = left.shape[1], rates / (2 * np.pi)
    waves, trial, power = np.empty((last, passes), np.complex64), np.empty(passes, np.complex64), np.zeros(len(left))
    for pixel in range(len(left)):
        y, before = left[pixel], 0.0
        for n in range(passes):
            before += y[n].real ** 2 + y[n].imag ** 2
        for sweep in range(_MOST_SWEEPS):
            if sweep == 1:
                for k in range(first, last - 1):
                    _steer(cycles, theta[pixel, k, 0], theta[pixel, k, 1], waves[k])
            for k in range(first if sweep else last - 1, last):
                if not sweep:
                    _steer(cycles, theta[pixel, k, 0], theta[pixel, k, 1], waves[k])
                    amplitude[pixel, k] = 0
                beam = up = along = 0j
                for n in range(passes):
                    y[n] += np.complex64(amplitude[pixel, k]) * waves[k, n]
                    z = y[n] * waves[k, n].conjugate()
                    beam, up, along = beam + z, up + z * rates[0, n], along + z * rates[1, n]
                if sweep and beam:
                    rise, drift = (up / beam).imag, (along / beam).imag
                    height = min(
                        max(theta[pixel, k, 0] + inverse[0, 0] * rise + inverse[0, 1] * drift, box[0, 0]), box[0, 1]
                    )
                    velocity = min(
                        max(theta[pixel, k, 1] + inverse[1, 0] * rise + inverse[1, 1] * drift, box[1, 0]), box[1, 1]
                    )
                    _steer(cycles, height, velocity, trial)
                    moved = 0j
                    for n in range(passes):
                        moved += y[n] * trial[n].conjugate()
                    if moved.real**2 + moved.imag**2 > beam.real**2 + beam.imag**2:
                        beam, theta[pixel, k, 0], theta[pixel, k, 1] = moved, height, velocity
                        waves[k] = trial
                amplitude[pixel, k] = beam / passes
                for n in range(passes):
                    y[n] -= np.complex64(beam / passes) * waves[k, n]
            now = 0.0
            for n in range(passes):
                now += y[n].real ** 2 + y[n].imag ** 2
            power[pixel] = now
            if before - now <= (_UNCHANGED * now / passes if sweep else 0.6 * threshold * before):
                break
            before = now
    return power
