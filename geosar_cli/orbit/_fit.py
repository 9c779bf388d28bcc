"""Orbit determination: the state and solar pressure that best explain an ephemeris.

Batch least squares by Gauss–Newton. The seven unknowns are the GCRF position (m) and velocity (m/s) at the first
record, and C = Cr·A/m (m²/kg). For N recorded positions r_i and the integrated orbit r(t) it minimises

    Σ |r_i − r(t_i)|² + w²·(C − C₀)²,  w = rms·√N / (3·σ_C)

with the prior C₀ ± σ_C, and the RMS of |r_i − r(t_i)|. The Jacobian (3N, 7) comes from forward differences.
"""

from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit import frames
from geosar_cli.orbit._integrator import integrate
from geosar_cli.orbit.ephemeris import Orbit
from geosar_cli.orbit.propagation import InitialState
from geosar_cli.orbit.time import DAY, Instant

# What is assumed of Cr·A/m (m²/kg) where the records are too few or too rough to tell.
_USUAL_PRESSURE, _PRESSURE_SPREAD = 0.02, 0.02
# In m, m/s and m²/kg. Each moves a geosynchronous orbit by metres a day: far above rounding, and still linear.
_DIFFERENCE_STEPS = np.array([1, 1, 1, 1e-4, 1e-4, 1e-4, 1e-3])
_ENOUGH_RECORDS = 500  # more are thinned, to under twice this: each one costs a stop of the integrator
_MOST_ITERATIONS = 25  # the problem is nearly linear, so a fit that needs more is taken to have no solution
# The fit ends when a step moves no coordinate by more than a millimetre plus a thousandth of the RMS.
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 1e-3, 1e-3


@dataclass(frozen=True)
class Fit:
    """The result of `fit_orbit`.

    Parameters
    ----------
    state : the fitted state and solar pressure at the first record used, ready for `propagate`
    stop : the time of the last record used
    rms : of the 3-D distance between the records and the fitted orbit, m; 0 if they were too few to fit
    """

    state: InitialState
    stop: Instant
    rms: float


def fit_orbit(orbit: Orbit, *, before: Instant | None = None, days: float = 3.0) -> Fit:
    """Fit a state and the solar pressure to an ephemeris by least squares, to predict beyond it or bridge a break.

    It uses one stretch that has no gap or manoeuvre. With under three records there is no fit: the first is
    returned, with a Cr·A/m of 0.02 m²/kg.

    Parameters
    ----------
    orbit : the ephemeris
    before : the moment from which the fitted orbit is wanted. It picks the stretch that holds or precedes it, or
        else the first; by default the last
    days : of records to fit: the stretch's last, unless `before` is earlier than those; then the ones that follow it
    """
    arcs = list(orbit.arcs)
    starts = [k for k, arc in enumerate(arcs) if k == 0 or arc.begins != "element_set"]
    begun = [k for k in starts if k == 0 or before is None or orbit.epoch + arcs[k].time[0] <= before]
    arcs = arcs[begun[-1] : next((k for k in starts if k > begun[-1]), None)]
    time, position, velocity = (
        np.concatenate([getattr(arc, name)[arc.own] for arc in arcs]) for name in ("time", "position", "velocity")
    )
    first = time[-1] - days * DAY if before is None else min(before - orbit.epoch, time[-1] - days * DAY)
    used = np.flatnonzero((time >= first) & (time <= max(first, time[0]) + days * DAY))
    used = used[:: max(1, len(used) // _ENOUGH_RECORDS)]
    epoch, time = orbit.epoch + time[used[0]], time[used] - time[used[0]]
    position, velocity = frames.to_celestial(epoch, time, position[used], velocity[used])

    unknowns = np.array([*position[0], *velocity[0], _USUAL_PRESSURE])
    rms = 0.0
    for _ in range(_MOST_ITERATIONS if len(time) > 2 else 0):
        trials = np.vstack([unknowns, unknowns + np.diag(_DIFFERENCE_STEPS)])
        paths = integrate(epoch, trials[:, :6], trials[:, 6], time)[..., :3].reshape(8, -1)
        residual, jacobian = position.ravel() - paths[0], (paths[1:] - paths[0]).T
        rms = float(np.sqrt(np.mean(residual**2) * 3))
        # Residuals are smooth along the arc, so against the prior they count as 3² independent ones, not as 3N.
        weight = rms * np.sqrt(len(time)) / _PRESSURE_SPREAD / 3
        jacobian = np.vstack([jacobian, [0] * 6 + [weight * _DIFFERENCE_STEPS[6]]])
        change = np.linalg.lstsq(jacobian, np.append(residual, weight * (_USUAL_PRESSURE - unknowns[6])))[0]
        unknowns += change * _DIFFERENCE_STEPS
        if np.abs(jacobian[:-1] @ change).max() < _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * rms:
            break
    else:
        if len(time) > 2:
            raise GeosarError(f"no free flight fits the records from {epoch} on; try fewer --fit-days")
    return Fit(InitialState(epoch, unknowns[:3], unknowns[3:6], float(unknowns[6])), epoch + time[-1], rms)
