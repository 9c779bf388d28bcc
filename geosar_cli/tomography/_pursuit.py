"""Scatterers in a pixel's samples: orthogonal matching pursuit, refined off its grid, with a test for their number.

The samples g (pass,) of N passes are those of a few scatterers, with complex amplitudes cₖ, in white noise ε:

    g = Σ cₖ·a(θₖ) + ε,    a(θ) = exp(j·θ @ rates).

That is equations 3 and 4 of Dong and others (see `bounds`). a is the steering vector, θ = (height in m, velocity
in m a year), and `rates` (2, pass) are the radians for a unit of each, from `_geometry`. For each new scatterer:

1. Beamform the residual r: take the node of a grid at which |a(θ)ᴴr| is greatest.
2. Refine all the scatterers in turn, each on the y that the others leave, by Newton's method on |aᴴy|²:
   Δθ = M⁻¹·Im((rates·a)ᴴy / aᴴy), and then c = aᴴy/N. M (2, 2) is the rates' covariance over the passes.
3. Accept it if it takes a share of the residual's power above `Pursuit.threshold`: a likelihood-ratio test with a
   constant false-alarm rate.

Steps 2 and 3 are not in the paper. Distances in θ are √(ΔθᵀMΔθ), the RMS phase between two steering vectors; for
evenly spread passes a Rayleigh cell is 2π/√12 = 1.8 rad.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import inline, kernel, phasor
from geosar_cli.runtime.tiles import Array

_STEP = 0.55  # rad, of the grid; a third of a Rayleigh cell, so the nearest node has 3/4 of a peak's power or more
_PROMISING = 0.6  # of the threshold, which a node must reach to be refined; safely under that 3/4
_MOST_ATOMS = 2_000_000  # nodes; their steering vectors take 16 MB for each pass
_BEAMS_A_TASK = 2**19  # pixels times nodes, 4 MB
_ROUNDING = 1e-7  # share of a pixel's power that float32 cannot resolve, and so is no evidence of a scatterer

# Empirical. These trade time against how near the fit comes to its optimum.
_MOST_SWEEPS = 40  # over all of a pixel's scatterers
_UNCHANGED = 2e-3  # gain of a sweep, over the noise in one sample, at which they stop
_SPLIT_RESIDUAL = 0.7  # of the residual that one scatterer needs to be detected; only better fits are tried split
_SPLIT_REACH = 40  # rad², 3.5 Rayleigh cells; a nearer pair is split about its middle, a farther about the older
# These trade false scatterers against missed ones.
_ALIKE = 0.8  # two scatterers whose steering vectors correlate by more are one
_MAIN_LOBE = 0.4  # correlation with an earlier peak, from which beamforming takes a node for part of that peak
_SURER = 20  # times fewer false alarms, for a scatterer that vouches for earlier ones


@dataclass(frozen=True)
class Fit:
    """The scatterers of each pixel. Only the first `count` of its k are real.

    Parameters
    ----------
    count : (pixel,)
    theta : (pixel, k, 2) m and m a year
    amplitude : (pixel, k) complex
    residual : (pixel,) |g − Σ c·a|², summed over the passes
    """

    count: Array
    theta: Array
    amplitude: Array
    residual: Array


@dataclass(frozen=True)
class _State:
    """Of some pixels: the samples g as `given`, and the residual r that the scatterers so far have `left`."""

    given: Array
    left: Array
    theta: Array
    amplitude: Array


class Pursuit:
    """A search of the `box` (2, 2): the least and greatest height, and the least and greatest velocity.

    `covariance` is M, and `lengths` (2,) are the box's sides in radians. `nodes` (node, 2) are the grid, and `atoms`
    (pass, node) their conjugate steering vectors.
    """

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
        """a(θ) (..., pass), for θ (..., 2)."""
        return np.exp(1j * (theta @ self.rates))

    def threshold(self, false_alarm: float, found: int) -> float:
        """The share t of the residual's power that one more scatterer must explain.

        Noise passes it somewhere in the box with the probability `false_alarm`. That is taken to be the expected Euler
        characteristic of the set where it does, for a box whose two sides add up to L and whose area is A, in radians:

            P = (1 − t)ⁿ⁻¹ · [1 + L·Γ(n)/Γ(n − ½)·√(t/(π(1 − t))) + A/(2π)·(2(n − 1)·t/(1 − t) − 1)].

        Γ is the gamma function, and n = N − 2·`found`, since a scatterer has four real unknowns.
        """
        n, t = self.rates.shape[1] - 2 * found, np.linspace(0, 1, 4001)[1:-1]
        area = np.ptp(self.box, axis=1).prod() * math.sqrt(max(np.linalg.det(self.covariance), 0))
        edges = self.lengths.sum() * math.exp(math.lgamma(n) - math.lgamma(n - 0.5)) * np.sqrt(t / (1 - t) / np.pi)
        chance = (1 - t) ** (n - 1) * (1 + edges + area / (2 * np.pi) * (2 * (n - 1) * t / (1 - t) - 1))
        return float(t[np.flatnonzero(chance > false_alarm).max(initial=0)])

    def fit(self, samples: Array, most: int, false_alarm: float, *, joint: bool = True) -> Fit:
        """For samples (pixel, pass). Without `joint` it is beamforming: the highest peaks, each taken by itself."""
        # Three passes for each scatterer, whose unknowns use up two, and two more for the noise.
        most = min(most, max(1, (samples.shape[1] - 2) // 3))
        thresholds = [self.threshold(false_alarm, found) for found in range(most)]
        # Equal scatterers hide each other, so a later one may vouch for those before it, if it is far surer.
        strict, size = [self.threshold(false_alarm / _SURER, found) for found in range(most)], len(samples)
        fit = Fit(np.zeros(size, int), np.zeros((size, most, 2)), np.zeros((size, most), complex), np.zeros(size))

        def block(part: slice) -> None:
            given = np.array(samples[part], np.complex64, order="C")
            state = _State(given, given.copy(), np.zeros_like(fit.theta[part]), np.zeros_like(fit.amplitude[part]))
            power = fit.residual[part] = whole = np.sum(given.real**2 + given.imag**2, axis=1, dtype=float)
            for k, threshold in enumerate(thresholds):
                after = self._add_jointly(state, k, threshold) if joint else self._add_alone(state, k)
                if joint and k:
                    doubtful = (after < (1 - threshold / 2) * power) & (
                        after < (1 - thresholds[0]) * _SPLIT_RESIDUAL * whole
                    )
                    self._try_split(state, k, after, np.flatnonzero(doubtful))
                needed = np.where(fit.count[part] == k, threshold, strict[k])
                taken = np.flatnonzero(after + _ROUNDING * whole < (1 - needed) * power)
                taken = taken[self._distinct(state.theta[taken, : k + 1])]
                rows = taken + part.start
                fit.count[rows], fit.residual[rows] = k + 1, after[taken]
                fit.theta[rows], fit.amplitude[rows] = state.theta[taken], state.amplitude[taken]
                power = after

        parallel(block, spans(size, max(16, _BEAMS_A_TASK // len(self.nodes))))
        return fit

    def _add_jointly(self, state: _State, k: int, threshold: float) -> Array:
        """Steps 1 and 2 for scatterer `k`. Returns the residual's power (pixel,)."""
        state.theta[:, k] = self.nodes[_strongest((state.left @ self.atoms).view(np.float32))]
        return self._refined(state, 0, k, threshold)

    def _add_alone(self, state: _State, k: int) -> Array:
        """The same by beamforming: the samples' highest peak outside the main lobes of the earlier ones."""
        beams = state.given @ self.atoms
        for earlier in range(k):
            steering = self.steering(state.theta[:, earlier]).astype(np.complex64)
            beams *= abs(steering @ self.atoms) < _MAIN_LOBE * len(self.atoms)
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
        middle = theta[rows, fellow] + apart[rows, fellow] / 2 * (distance[rows, fellow, None] < _SPLIT_REACH)
        # Half a Rayleigh cell of height.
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
    """Step 2, in place, for scatterers `first` up to `last`. Returns the power (pixel,) of the residual `left`.

    The first sweep only fits the newest one's amplitude, and a pixel stops there if that is far from the `threshold`.
    A Newton step is held within the `box`, and kept only if it raises the beam. `inverse` is M⁻¹.
    """
    passes, cycles = left.shape[1], rates / (2 * np.pi)
    steering, trial, power = np.empty((last, passes), np.complex64), np.empty(passes, np.complex64), np.zeros(len(left))
    for pixel in range(len(left)):
        y, before = left[pixel], 0.0
        for n in range(passes):
            before += y[n].real ** 2 + y[n].imag ** 2
        for sweep in range(_MOST_SWEEPS):
            if sweep == 1:
                for k in range(first, last - 1):
                    _steer(cycles, theta[pixel, k, 0], theta[pixel, k, 1], steering[k])
            for k in range(first if sweep else last - 1, last):
                if not sweep:
                    _steer(cycles, theta[pixel, k, 0], theta[pixel, k, 1], steering[k])
                    amplitude[pixel, k] = 0
                beam = by_height = by_velocity = 0j  # aᴴy, and (rates·a)ᴴy
                for n in range(passes):
                    y[n] += np.complex64(amplitude[pixel, k]) * steering[k, n]
                    z = y[n] * steering[k, n].conjugate()
                    beam += z
                    by_height, by_velocity = by_height + z * rates[0, n], by_velocity + z * rates[1, n]
                if sweep and beam:
                    slope_h, slope_v = (by_height / beam).imag, (by_velocity / beam).imag
                    height = theta[pixel, k, 0] + inverse[0, 0] * slope_h + inverse[0, 1] * slope_v
                    velocity = theta[pixel, k, 1] + inverse[1, 0] * slope_h + inverse[1, 1] * slope_v
                    height = min(max(height, box[0, 0]), box[0, 1])
                    velocity = min(max(velocity, box[1, 0]), box[1, 1])
                    _steer(cycles, height, velocity, trial)
                    moved = 0j
                    for n in range(passes):
                        moved += y[n] * trial[n].conjugate()
                    if moved.real**2 + moved.imag**2 > beam.real**2 + beam.imag**2:
                        beam, theta[pixel, k, 0], theta[pixel, k, 1] = moved, height, velocity
                        steering[k] = trial
                amplitude[pixel, k] = beam / passes
                for n in range(passes):
                    y[n] -= np.complex64(beam / passes) * steering[k, n]
            now = 0.0
            for n in range(passes):
                now += y[n].real ** 2 + y[n].imag ** 2
            power[pixel] = now
            if before - now <= (_UNCHANGED * now / passes if sweep else _PROMISING * threshold * before):
                break
            before = now
    return power
