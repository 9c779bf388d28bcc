"""Orbits from SGP4 element sets, each moment from the nearest set.

SGP4, with the WGS 72 constants, gives positions in TEME, which are turned into ITRF. Each set holds until halfway
to the next. There the two are compared: a change of the mean semi-major axis, or of the direction of the angular
momentum r × v, marks a manoeuvre.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from geosar_cli.errors import GeosarError
from geosar_cli.orbit import frames
from geosar_cli.orbit.ephemeris import Arc, Orbit, lattice, record_step
from geosar_cli.orbit.propagation import DEFAULT_DAYS
from geosar_cli.orbit.records import velocities_of
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime.capacity import spans
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array

# Beyond this from both neighbouring sets, a history has a gap. It trades cover for SGP4's error, which grows with age.
_REACH = 15 * DAY
_OVERLAP = 2 * 3600.0  # of arcs at a change of set, which allows any aperture of four hours
# Differences between neighbouring sets that mark a manoeuvre. In years of BeiDou's sets, 97 % of the
# semi-major axes agree within 130 m, and station keeping changes them by 4 to 13 km.
_AXIS_CHANGE_KM = 2.0
_PLANE_CHANGE = math.radians(0.05)  # 2.7 m/s across a geosynchronous orbit; trades missed burns for false ones
_FASTEST_MOTION = 18  # revolutions a day; an orbit that grazes the ground makes 17
_WGS72_RADIUS = 6378135  # m, SGP4's unit of length
_WIDEST_FOR_SLOPE = 0.25  # rad of orbit between records; a spline's slope worsens with it, so beyond it SGP4's is kept


@dataclass(frozen=True)
class ElementSet:
    """SGP4 mean elements in TEME, as a TLE or an OMM gives them. They are not osculating elements.

    Parameters
    ----------
    epoch : the moment at which they hold
    mean_motion : revolutions a day, between 0 and 18
    eccentricity : from 0 to under 1
    inclination_deg : 0 to 180
    raan_deg : right ascension of the ascending node
    argument_of_perigee_deg : from the node to the perigee
    mean_anomaly_deg : from the perigee, at the epoch
    bstar : the drag term B*, in inverse Earth radii
    """

    epoch: Instant
    mean_motion: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    argument_of_perigee_deg: float
    mean_anomaly_deg: float
    bstar: float = 0.0

    def __post_init__(self) -> None:
        if not (
            0 < self.mean_motion < _FASTEST_MOTION and 0 <= self.eccentricity < 1 and 0 <= self.inclination_deg <= 180
        ):
            raise GeosarError(
                f"the elements of {self.epoch} are no Earth orbit: {self.mean_motion:g} revolutions a day, "
                f"eccentricity {self.eccentricity:g}, inclination {self.inclination_deg:g}°"
            )


def from_element_sets(
    sets: Iterable[ElementSet], *, start: Instant | None = None, days: float | None = None, step: float | None = None
) -> Orbit:
    """An ITRF orbit by SGP4, each moment from the nearest set.

    It has a break at each manoeuvre that the sets show, and a gap where two are over 30 days apart.

    Parameters
    ----------
    sets : one or more of one satellite, in any order; of those with the same epoch, the last holds
    start : of the orbit; by default the earliest set's epoch, cut to a whole second
    days : its length; by default 12, or to a day after the latest set if that is longer
    step : s between records; by default 60, or 300 for over 31 days of a high orbit
    """
    history = sorted({each.epoch: each for each in sets}.values(), key=lambda each: each.epoch)
    start = start or Instant(history[0].epoch.whole)
    days = days or max(DEFAULT_DAYS, (history[-1].epoch - start) / DAY + 1)
    models = [_model(each) for each in history]
    step = step or record_step((1 + models[-1].altp) * _WGS72_RADIUS, days)
    epoch = Instant(start.whole)
    seconds = lattice(days, step) + start.fraction
    epochs = np.array([each.epoch - epoch for each in history])
    if max(epochs[0] - seconds[0], seconds[-1] - epochs[-1]) > 2 * _REACH:
        warn(
            f"the element sets date from {history[0].epoch} to {history[-1].epoch}; over a month from them, "
            "SGP4 can be hundreds of kilometres off"
        )

    joins = [_join(models[k], models[k + 1], epochs[k + 1] - epochs[k]) for k in range(len(history) - 1)]
    middles = (epochs[:-1] + epochs[1:]) / 2
    gap = np.array(joins) == "gap"
    firsts = np.searchsorted(seconds, [-np.inf, *np.where(gap, epochs[1:] - _REACH, middles)])
    lasts = np.searchsorted(seconds, [*np.where(gap, epochs[:-1] + _REACH, middles), np.inf])
    arcs: list[Arc] = []
    begins = "start"
    for k, (before, after) in enumerate(zip(["start", *joins], [*joins, "end"], strict=True)):
        if begins == "element_set":
            begins = before
        first, last = int(firsts[k]), int(lasts[k])
        if first >= last:
            continue
        margin = math.ceil(_OVERLAP / step)
        lead = min(margin, first) if begins == "element_set" else 0
        trail = min(margin, len(seconds) - last) if after == "element_set" else 0
        times = seconds[first - lead : last + trail]
        position, velocity = _states(models[k], epoch, times, epochs[k], step)
        burn = (epochs[k - 1], epochs[k]) if begins == before == "manoeuvre" else None
        arcs.append(Arc(times, position, velocity, begins, lead, trail, burn))
        begins = "element_set"
    if not arcs:
        raise GeosarError(
            f"no element set lies within {_REACH / DAY:g} days of the span from {start}: the history has a gap there"
        )
    return Orbit(epoch, arcs)


def _model(elements: ElementSet) -> Satrec:
    day, seconds = elements.epoch.calendar()
    model = Satrec()
    model.sgp4init(
        WGS72,
        "i",
        0,
        (day - date(1949, 12, 31)).days + seconds / DAY,
        elements.bstar,
        0.0,
        0.0,
        elements.eccentricity,
        math.radians(elements.argument_of_perigee_deg),
        math.radians(elements.inclination_deg),
        math.radians(elements.mean_anomaly_deg),
        elements.mean_motion * 2 * math.pi / 1440,
        math.radians(elements.raan_deg),
    )
    return model


def _join(before: Satrec, after: Satrec, interval: float) -> str:
    """What lies between two neighbouring sets, judged halfway."""
    if interval > 2 * _REACH:
        return "gap"
    momenta = [
        np.cross(*model.sgp4_tsince(minutes)[1:])
        for model, minutes in ((before, interval / 120), (after, -interval / 120))
    ]
    turn = math.atan2(np.linalg.norm(np.cross(momenta[0], momenta[1])), momenta[0] @ momenta[1])
    moved = abs(after.am - before.am) * before.radiusearthkm > _AXIS_CHANGE_KM or turn > _PLANE_CHANGE
    return "manoeuvre" if moved else "element_set"


def _states(model: Satrec, epoch: Instant, times: Array, set_epoch: float, step: float) -> tuple[Array, Array]:
    """ITRF states. SGP4's own velocity is not the slope of its position, so the slope is taken."""
    # Five more records at each end keep the spline's ends out of the result.
    beyond = step * np.arange(1, 6)
    seconds = np.concatenate([times[0] - beyond[::-1], times, times[-1] + beyond])
    whole_days, fractions = np.full(len(seconds), model.jdsatepoch), model.jdsatepochF + (seconds - set_epoch) / DAY
    # In parts, since SGP4 holds the interpreter's lock, and a request to stop has to wait for that.
    parts = [model.sgp4_array(whole_days[part], fractions[part]) for part in spans(len(seconds), 2**16)]
    faults, position, velocity = map(np.concatenate, zip(*parts, strict=True))
    if faults.any():
        first = np.flatnonzero(faults)[0]
        raise GeosarError(f"SGP4 fails at {epoch + seconds[first]}: {SGP4_ERRORS[int(faults[first])]}")
    position, velocity = frames.to_earth_fixed("TEME", epoch, seconds, 1e3 * position, 1e3 * velocity)
    if step * model.no_kozai / 60 < _WIDEST_FOR_SLOPE:
        velocity = velocities_of(seconds, position)
    return position[5:-5], velocity[5:-5]
