"""From an initial state to an orbit."""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit import frames
from geosar_cli.orbit.ephemeris import GM, Arc, Orbit, lattice, record_step
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime import limits
from geosar_cli.runtime.tiles import Array

DEFAULT_DAYS = 12.0


@dataclass(frozen=True)
class InitialState:
    """GCRF position (m) and velocity (m/s) at `epoch`, and Cr·A/m (m²/kg) for solar pressure."""

    epoch: Instant
    position: Array
    velocity: Array
    cr_area_to_mass: float = 0.0


def from_elements(
    epoch: Instant,
    *,
    semi_major_axis: float,
    eccentricity: float,
    inclination: float,
    argument_of_perigee: float,
    mean_anomaly: float,
    raan: float | None = None,
    mean_longitude: float | None = None,
    cr_area_to_mass: float = 0.0,
) -> InitialState:
    """The state of osculating elements (m, rad) on the true equator and equinox of the epoch.

    Give either `raan` or `mean_longitude`, the Earth-fixed longitude of the ground track's centre.
    """
    if raan is None and mean_longitude is not None:
        raan = mean_longitude + frames.sidereal_angle(epoch) - argument_of_perigee - mean_anomaly
    elif raan is None or mean_longitude is not None:
        raise GeosarError("give either the right ascension of the node or the mean longitude")
    mean_anomaly %= 2 * math.pi
    anomaly = math.pi  # from here Newton's method converges for any eccentricity
    for _ in range(50):
        anomaly -= (anomaly - eccentricity * math.sin(anomaly) - mean_anomaly) / (1 - eccentricity * math.cos(anomaly))
    flatness = math.sqrt(1 - eccentricity**2)
    speed = math.sqrt(GM / semi_major_axis) / (1 - eccentricity * math.cos(anomaly))
    position = semi_major_axis * np.array([math.cos(anomaly) - eccentricity, flatness * math.sin(anomaly), 0])
    velocity = speed * np.array([-math.sin(anomaly), flatness * math.cos(anomaly), 0])
    plane = _turn(raan, 2) @ _turn(inclination, 0) @ _turn(argument_of_perigee, 2)
    return from_vectors(epoch, plane @ position, plane @ velocity, "TOD", cr_area_to_mass)


def from_vectors(
    epoch: Instant, position: Array, velocity: Array, frame: str = "GCRF", cr_area_to_mass: float = 0.0
) -> InitialState:
    """The state of a position (m) and velocity (m/s) in ITRF, GCRF, EME2000, TEME, TOD or MOD."""
    now = np.zeros(1)
    if frame == "ITRF":
        (position,), (velocity,) = frames.to_celestial(epoch, now, position[None], velocity[None])
    elif frame != "GCRF":
        matrix = frames.from_celestial(frame, frames.julian_date(epoch, now))[0]
        position, velocity = position @ matrix, velocity @ matrix
    return InitialState(epoch, position, velocity, cr_area_to_mass)


def propagate(
    initial: InitialState, *, start: Instant | None = None, days: float = DEFAULT_DAYS, step: float | None = None
) -> Orbit:
    """Integrate from `start` (the state's epoch), which may lie before it, with records `step` s apart."""
    from geosar_cli.orbit._integrator import integrate

    start = start or initial.epoch
    limits.DAYS.check(abs(start - initial.epoch) / DAY, "reaching --start from the epoch", "check both times")
    seconds = lattice(days, step or record_step(_perigee(initial), days))
    state = np.concatenate([initial.position, initial.velocity])[None].astype(float)
    pressure = np.array([initial.cr_area_to_mass], float)
    (states,) = integrate(initial.epoch, state, pressure, seconds + (start - initial.epoch))
    epoch, seconds = Instant(start.whole), seconds + start.fraction
    return Orbit(epoch, [Arc(seconds, *frames.to_earth_fixed("GCRF", epoch, seconds, states[:, :3], states[:, 3:]))])


def _perigee(state: InitialState) -> float:
    momentum = np.cross(state.position, state.velocity)
    eccentricity = np.cross(state.velocity, momentum) / GM - state.position / np.linalg.norm(state.position)
    return float(momentum @ momentum / GM / (1 + np.linalg.norm(eccentricity)))


def _turn(angle: float, axis: int) -> Array:
    matrix = np.eye(3)
    a, b = (axis + 1) % 3, (axis + 2) % 3
    matrix[[a, a, b, b], [a, b, a, b]] = math.cos(angle), -math.sin(angle), math.sin(angle), math.cos(angle)
    return matrix
