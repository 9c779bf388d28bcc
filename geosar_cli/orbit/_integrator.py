"""Numerical integration of r'' = a(r, t): Störmer–Verlet steps, with Richardson extrapolation to eighth order.

A step H is crossed in n = 1, 2, 3 and 4 substeps of h = H/n, each of them

    v ← v + a·h/2,  r ← r + v·h,  v ← v + a·h/2

The error has only even powers of h, so the four results are summed with the weights Π n²/(n² − m²), over m ≠ n.
A state is (6,): GCRF position in m, then velocity in m/s. The step is a fixed angle of the orbit, with no
control of the error, and shortens at the edge of the Earth's shadow.
"""

import math

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit import _forces
from geosar_cli.orbit._forces import accelerate, discs, look_up
from geosar_cli.orbit.ephemeris import EARTH_RADIUS, GM
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.tiles import Array

_LOWEST = EARTH_RADIUS + 100e3  # m; no orbit lasts below it, and there is no drag here to end one
# Radians of a circular orbit at the satellite's radius. The work goes as its inverse, and the error as its 8th power.
_STEP_ANGLE = 0.05
_PENUMBRA_ANGLE = 1e-3  # rad; solar pressure switches within the Sun's width, 9 mrad, and the method needs it smooth
_SHADOW_APPROACH = 0.6  # of the angle to the penumbra that one step may cover: under 1, so as not to overshoot
_LONGEST_STEP = 1800.0  # s; bounds the step far from the Earth, where that angle would take hours

# Weights that cancel the h², h⁴ and h⁶ errors of crossing a step in 1, 2, 3 and 4 parts.
_EXTRAPOLATION = (-1 / 360, 16 / 45, -729 / 280, 1024 / 315)


def integrate(epoch: Instant, initial: Array, cr_area_to_mass: Array, seconds: Array) -> Array:
    """GCRF states (k, n, 6) at ascending `seconds` either side of `epoch`, from k states (k, 6) at it."""
    start, table = _forces.surroundings(epoch, min(seconds[0], 0), max(seconds[-1], 0))
    coefficients = _forces.gravity_coefficients()
    states = np.empty((len(initial), len(seconds), 6))
    for side in (np.flatnonzero(seconds < 0)[::-1], np.flatnonzero(seconds >= 0)):
        for k, (state, pressure) in enumerate(zip(initial, cr_area_to_mass, strict=True)):
            states[k, side] = _step_through(state.copy(), -start, seconds[side] - start, table, coefficients, pressure)
    if not np.isfinite(states).all():
        raise GeosarError("the orbit comes within 100 km of the ground; check its size and eccentricity")
    return states


@kernel
def _step_through(state: Array, now: float, times: Array, table: Array, coefficients: Array, pressure: float) -> Array:
    """States (n, 6) at `times`, from `state` at `now`, in seconds of the table; NaN once the orbit is too low."""
    states = np.full((len(times), 6), np.nan)
    row = np.empty(_forces.COLUMNS)
    work = np.empty((_forces.DEGREE + 2, _forces.DEGREE + 2), np.complex128)
    initial_acceleration, acceleration, position = np.empty(3), np.empty(3), np.empty(3)
    trial, change = np.empty(6), np.empty(6)
    for index, goal in enumerate(times):
        while now != goal:
            radius = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
            if not radius > _LOWEST:
                return states
            look_up(table, now, row)
            sun, earth, apart = discs(state, row)
            clearance = _SHADOW_APPROACH * (abs(apart - earth) - sun)
            angle = max(_PENUMBRA_ANGLE, min(_STEP_ANGLE, clearance)) if pressure else _STEP_ANGLE
            steps = math.ceil(abs(goal - now) / min(angle * math.sqrt(radius**3 / GM), _LONGEST_STEP))
            step = (goal - now) / steps
            accelerate(state, row, coefficients, pressure, work, initial_acceleration)
            # Only changes are extrapolated, which keeps rounding at their scale.
            change[:] = 0
            for parts in range(1, 5):
                h = step / parts
                for k in range(3):
                    trial[k], trial[3 + k] = 0.0, 0.5 * h * initial_acceleration[k]
                for part in range(1, parts + 1):
                    for k in range(3):
                        trial[k] += h * (state[3 + k] + trial[3 + k])
                        position[k] = state[k] + trial[k]
                    look_up(table, now + part * h, row)
                    accelerate(position, row, coefficients, pressure, work, acceleration)
                    for k in range(3):
                        trial[3 + k] += (h if part < parts else 0.5 * h) * acceleration[k]
                for k in range(6):
                    change[k] += _EXTRAPOLATION[parts - 1] * trial[k]
            for k in range(6):
                state[k] += change[k]
            now = goal if steps == 1 else now + step
        for k in range(6):
            states[index, k] = state[k]
    return states
