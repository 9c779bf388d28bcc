"""The state and solar pressure that best explain an ephemeris."""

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
_NUDGES = np.array([1, 1, 1, 1e-4, 1e-4, 1e-4, 1e-3])


@dataclass(frozen=True)
class Fit:
    """The fitted state, at the first record used; the last record used; and the RMS misfit in metres."""

    state: InitialState
    stop: Instant
    rms: float


def fit_orbit(orbit: Orbit, *, before: Instant | None = None, days: float = 3.0) -> Fit:
    """Least squares on the last `days` of the unbroken stretch that holds or precedes `before`."""
    arcs = list(orbit.arcs)
    starts = [k for k, arc in enumerate(arcs) if k == 0 or arc.begins != "element_set"]
    begun = [k for k in starts if k == 0 or before is None or orbit.epoch + arcs[k].time[0] <= before]
    arcs = arcs[begun[-1] : next((k for k in starts if k > begun[-1]), None)]
    time, position, velocity = (
        np.concatenate([getattr(arc, name)[arc.own] for arc in arcs]) for name in ("time", "position", "velocity")
    )
    first = time[-1] - days * DAY if before is None else min(before - orbit.epoch, time[-1] - days * DAY)
    used = np.flatnonzero((time >= first) & (time <= max(first, time[0]) + days * DAY))
    used = used[:: max(1, len(used) // 500)]
    epoch, time = orbit.epoch + time[used[0]], time[used] - time[used[0]]
    position, velocity = frames.to_celestial(epoch, time, position[used], velocity[used])

    unknowns = np.array([*position[0], *velocity[0], _USUAL_PRESSURE])
    rms = 0.0
    for _ in range(25 if len(time) > 2 else 0):
        trials = np.vstack([unknowns, unknowns + np.diag(_NUDGES)])
        paths = integrate(epoch, trials[:, :6], trials[:, 6], time)[..., :3].reshape(8, -1)
        misfit, design = position.ravel() - paths[0], (paths[1:] - paths[0]).T
        rms = float(np.sqrt(np.mean(misfit**2) * 3))
        # Misfits are smooth along the arc, so the prior is weighed against all of them as one.
        weight = rms * np.sqrt(len(time)) / _PRESSURE_SPREAD / 3
        design = np.vstack([design, [0] * 6 + [weight * _NUDGES[6]]])
        change = np.linalg.lstsq(design, np.append(misfit, weight * (_USUAL_PRESSURE - unknowns[6])))[0]
        unknowns += change * _NUDGES
        if np.abs(design[:-1] @ change).max() < 1e-3 + 1e-3 * rms:
            break
    else:
        if len(time) > 2:
            raise GeosarError(f"no free flight fits the records from {epoch} on; try fewer --fit-days")
    return Fit(InitialState(epoch, unknowns[:3], unknowns[3:6], float(unknowns[6])), epoch + time[-1], rms)
