"""From an initial state to an orbit.

Keplerian elements give a state through the eccentric anomaly E, the root of Kepler's equation M = E − e·sin E:

    r = a·(cos E − e, √(1 − e²)·sin E, 0)
    v = √(GM/a)/(1 − e·cos E)·(−sin E, √(1 − e²)·cos E, 0)

Both are turned about z by the argument of perigee ω, about x by the inclination, and about z by the node Ω.
The mean longitude is Ω + ω + M less Greenwich apparent sidereal time. The state is then integrated in GCRF
(Cowell's method), and its records are turned into ITRF.
"""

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
_KEPLER_ITERATIONS = 50  # far more than Newton's method needs, and cheap, so convergence is not tested


@dataclass(frozen=True)
class InitialState:
    """What `propagate` starts from. `from_elements`, `from_vectors` and `fit_orbit` make one.

    Parameters
    ----------
    epoch : the moment of the state
    position : (3,) GCRF, m
    velocity : (3,) GCRF, m/s
    cr_area_to_mass : Cr·A/m, the reflectivity coefficient times area over mass, m²/kg; 0 for no solar pressure
    """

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
    """The state of osculating Keplerian elements on the true equator and equinox of the epoch.

    Angles are in radians. Give either `raan` or `mean_longitude`.

    Parameters
    ----------
    epoch : the moment at which the elements hold
    semi_major_axis : m; about 42,164e3 for a geosynchronous orbit
    eccentricity : from 0 to under 1
    inclination : rad, 0 to π
    argument_of_perigee : rad from the ascending node to the perigee
    mean_anomaly : rad from the perigee, at the epoch
    raan : right ascension of the ascending node, rad
    mean_longitude : Earth-fixed longitude of the ground track's centre, rad, positive east
    cr_area_to_mass : Cr·A/m, m²/kg; 0 for no solar pressure
    """
    if raan is None and mean_longitude is not None:
        raan = mean_longitude + frames.sidereal_angle(epoch) - argument_of_perigee - mean_anomaly
    elif raan is None or mean_longitude is not None:
        raise GeosarError("give either the right ascension of the node or the mean longitude")
    mean_anomaly %= 2 * math.pi
    anomaly = math.pi  # from here Newton's method converges for any eccentricity
    for _ in range(_KEPLER_ITERATIONS):
        anomaly -= (anomaly - eccentricity * math.sin(anomaly) - mean_anomaly) / (1 - eccentricity * math.cos(anomaly))
    axis_ratio = math.sqrt(1 - eccentricity**2)
    speed = math.sqrt(GM / semi_major_axis) / (1 - eccentricity * math.cos(anomaly))
    position = semi_major_axis * np.array([math.cos(anomaly) - eccentricity, axis_ratio * math.sin(anomaly), 0])
    velocity = speed * np.array([-math.sin(anomaly), axis_ratio * math.cos(anomaly), 0])
    plane = _rotation(raan, 2) @ _rotation(inclination, 0) @ _rotation(argument_of_perigee, 2)
    return from_vectors(epoch, plane @ position, plane @ velocity, "TOD", cr_area_to_mass)


def from_vectors(
    epoch: Instant, position: Array, velocity: Array, frame: str = "GCRF", cr_area_to_mass: float = 0.0
) -> InitialState:
    """The state of a position and a velocity, turned into GCRF.

    Parameters
    ----------
    epoch : the moment at which they hold
    position : (3,) array, m
    velocity : (3,) array, m/s; in ITRF it is relative to the turning Earth
    frame : "GCRF", "ITRF", "EME2000", "TEME", "TOD" (true of date) or "MOD" (mean of date)
    cr_area_to_mass : Cr·A/m, m²/kg; 0 for no solar pressure
    """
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
    """Integrate a state into an ITRF orbit of one arc.

    The forces are EGM96 to degree and order 12, the Sun, the Moon, and solar pressure with the Earth's shadow.
    There is no drag, tide or thrust. An orbit that comes within 100 km of the ground is an error.

    Parameters
    ----------
    initial : the state
    start : of the orbit, before or after the state's epoch; by default that epoch
    days : its length from `start`, rounded up to a whole step
    step : s between records; by default 60, or 300 for over 31 days of a high orbit
    """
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
    """Metres from the Earth's centre: |h|²/(GM·(1 + |e|)), from the angular momentum and eccentricity vectors."""
    momentum = np.cross(state.position, state.velocity)
    eccentricity = np.cross(state.velocity, momentum) / GM - state.position / np.linalg.norm(state.position)
    return float(momentum @ momentum / GM / (1 + np.linalg.norm(eccentricity)))


def _rotation(angle: float, axis: int) -> Array:
    matrix = np.eye(3)
    a, b = (axis + 1) % 3, (axis + 2) % 3
    matrix[[a, a, b, b], [a, b, a, b]] = math.cos(angle), -math.sin(angle), math.sin(angle), math.cos(angle)
    return matrix
