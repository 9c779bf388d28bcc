"""The two methods. Each takes unit phasors, coherence, looks and a mask, and gives a phase and its components.

The default expects the difference Δ of two neighbours' unwrapped phases to follow the local slope g of the
fringes, and finds the whole cycles that minimise

    Σ (Δ − g)² / 2σ²,    σ² = σ₁² + σ₂² + s² + floor.

σ₁ and σ₂ are the two pixels' noise, from their coherence. s² = −2·ln|⟨exp(jΔ)⟩| is the scatter of the differences
nearby, which is large where fringes are too dense for the pixels, whatever the coherence says. Beyond one cycle the
cost grows in proportion and not as the square, so that a fault stays one line.

It has its name and its components from whirlwind. That library's own solver lets an edge carry only one cycle, and so
cuts through good ground beside a fault; the cycles come from `_network` instead.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import ndimage

from geosar_cli.errors import GeosarError
from geosar_cli.insar.unwrapping.votes import NEIGHBOURS
from geosar_cli.runtime.capacity import thread_count
from geosar_cli.runtime.extras import require
from geosar_cli.runtime.stopping import scratch
from geosar_cli.runtime.tiles import Array

Solver = Callable[[Array, Array, float, Array], tuple[Array, Array]]

_SMALLEST_COMPONENT = 100  # pixels, or a tenth of a small image; more drops islands, and less trusts specks
_SLOPE_WINDOW = 7  # pixels a side, as SNAPHU has it
_NOISE = 0.15  # |⟨exp(jΔ)⟩| in noise; below twice that, the slope is drawn towards level
_FLOOR = 0.05  # rad²; no edge is so good that a cut would go any distance around it
_UNIT = 1000  # the costs are whole numbers, and this many to a cycle in a variance of 1 rad²
_RELIABLE = 500_000  # whirlwind's own threshold for its components, 1/σ² = 0.5, in its units


def smallest_component(pixels: int) -> int:
    """In an image that has so many pixels with data."""
    return min(_SMALLEST_COMPONENT, max(1, pixels // 10))


def cheapest_phase(values: Array, coherence: Array, looks: float, valid: Array) -> Array:
    """The unwrapped phase (row, column) of least cost. The levels of separate `valid` regions are arbitrary."""
    from geosar_cli.insar.unwrapping._network import cheapest_cycles

    return np.angle(values) + 2 * np.pi * cheapest_cycles(*_costs(values, coherence, looks), valid).astype(np.float32)


def _whirlwind(values: Array, coherence: Array, looks: float, valid: Array) -> tuple[Array, Array]:
    import whirlwind

    with suppress(RuntimeError):  # its pool is set once for a process
        whirlwind.set_num_threads(thread_count())
    phase, smallest = cheapest_phase(values, coherence, looks, valid), smallest_component(int(valid.sum()))
    # It takes most of a second to tabulate its costs for each new number of looks.
    looks = float(round(looks)) if looks > 5 else looks
    return phase, whirlwind.components_snaphu(values, coherence, looks, phase, valid, _RELIABLE, smallest, thicken=True)


def _snaphu(values: Array, coherence: Array, looks: float, valid: Array) -> tuple[Array, Array]:
    snaphu = require("snaphu", extra="snaphu", purpose="--method snaphu")
    window = min(_SLOPE_WINDOW, (min(values.shape) - 1) // 2 * 2 - 1)
    try:
        with scratch() as directory:
            return snaphu.unwrap(
                values, coherence, looks, mask=valid, phase_grad_window=(window, window), scratchdir=directory
            )
    except RuntimeError as error:
        raise GeosarError(f"SNAPHU failed: {error}") from None


SOLVERS: dict[str, Solver] = {"whirlwind": _whirlwind, "snaphu": _snaphu}


def _costs(values: Array, coherence: Array, looks: float) -> tuple[Array, Array]:
    """The likeliest step in cycles along each edge, and the costs of others, as `cheapest_cycles` takes them."""
    steps, costs = np.zeros((2, *values.shape), np.int32), np.zeros((3, 2, *values.shape), np.int32)
    wrapped, power = np.angle(values), np.maximum(coherence**2, 1e-6)
    noise = np.minimum((1 - power) / (2 * float(looks) * power), np.pi**2 / 3)  # at most that of a uniform phase
    for axis, (here, there) in enumerate(NEIGHBOURS):
        turns = values[there] * values[here].conj()
        filled = ndimage.uniform_filter(abs(turns), _SLOPE_WINDOW, mode="constant")
        mean = ndimage.uniform_filter(turns, _SLOPE_WINDOW, mode="constant") / np.maximum(filled, 1e-3)
        slope = np.angle(mean + np.maximum(2 * _NOISE - abs(mean), 0))
        excess = (wrapped[there] - wrapped[here] - slope) / (2 * np.pi)
        steps[axis][here] = step = -np.round(excess)
        excess += step
        weight = _UNIT / (noise[here] + noise[there] - 2 * np.log(np.clip(abs(mean), _NOISE, 1)) + _FLOOR)
        for cost, share in zip(costs, (0.5 + excess, 0.5 - excess, 1), strict=True):
            cost[axis][here] = weight * share + 1
    return steps, costs
