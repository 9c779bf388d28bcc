"""An Earth-fixed ephemeris in smooth arcs, and its interpolation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.datetimes import datetimes
from geosar_cli.orbit.time import DAY, SIDEREAL_DAY, Instant
from geosar_cli.runtime import limits
from geosar_cli.runtime.labelled import Variable, dataset, described
from geosar_cli.runtime.tiles import Array

if TYPE_CHECKING:
    import xarray

GM = 3.986004415e14  # m³/s², of EGM96
EARTH_RADIUS = 6378136.3  # m, of EGM96

BEGINNINGS = ("start", "gap", "manoeuvre", "element_set")
ACCESS_HINT = "`geosar access` marks the times that will do with images_well"
XYZ = Variable(("xyz",), np.array(["x", "y", "z"]))

_SLACK = 1e-3  # s; times in tables are rounded


@dataclass(frozen=True)
class State:
    """Where a satellite is and how it moves, at one moment or many.

    Parameters
    ----------
    position : (..., 3) ITRF, m
    velocity : (..., 3) in that rotating frame, m/s
    """

    position: Array
    velocity: Array


@dataclass(frozen=True)
class Arc:
    """A stretch of orbit with no break in it. `time` is in seconds after the orbit's epoch.

    `begins` is why it starts, one of "start", "gap", "manoeuvre" and "element_set". The first `lead` and
    last `trail` records overlap the neighbours, so that an aperture near a change of element set can
    stay on one arc. `burn` is the span of time that holds the manoeuvre before it, where that is wider
    than the break itself.
    """

    time: Array
    position: Array
    velocity: Array
    begins: str = "start"
    lead: int = 0
    trail: int = 0
    burn: tuple[float, float] | None = None

    @property
    def own(self) -> slice:
        return slice(self.lead, len(self.time) - self.trail)

    def at(self, seconds: Array) -> State:
        """Hermite interpolation through the four nearest records: position and velocity never jump."""
        count = min(4, len(self.time))
        first = np.clip(np.searchsorted(self.time, seconds, "right") - count // 2, 0, len(self.time) - count)
        records = first + np.arange(count)[:, None]
        nodes = np.repeat(self.time[records], 2, axis=0)[..., None]
        table = np.repeat(self.position[records], 2, axis=0)
        table[2::2] = (table[2::2] - table[1:-1:2]) / (nodes[2::2] - nodes[1:-1:2])
        table[1::2] = self.velocity[records]
        for order in range(2, 2 * count):
            table[order:] = (table[order:] - table[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
        position, velocity = table[-1], np.zeros_like(table[-1])
        for node, difference in zip(nodes[-2::-1], table[-2::-1], strict=True):
            lapse = seconds[:, None] - node
            position, velocity = position * lapse + difference, velocity * lapse + position
        return State(position, velocity)


@dataclass(frozen=True)
class Orbit:
    """A satellite's Earth-fixed ephemeris. `propagate` and `read_orbit` make one.

    Parameters
    ----------
    epoch : from which the records' times count
    arcs : the stretches between gaps and manoeuvres, in order; nothing is interpolated from one to the next
    satellite : its name
    """

    epoch: Instant
    arcs: Sequence[Arc]
    satellite: str = ""

    @property
    def start(self) -> Instant:
        """The time of the first record."""
        return self.epoch + self.arcs[0].time[self.arcs[0].own][0]

    @property
    def stop(self) -> Instant:
        """The time of the last record."""
        return self.epoch + self.arcs[-1].time[self.arcs[-1].own][-1]

    @property
    def breaks(self) -> list[tuple[str, Instant, Instant]]:
        """Each gap and manoeuvre: its kind, and the two moments that it lies between."""
        found = []
        for before, after in zip(self.arcs, self.arcs[1:], strict=False):
            if after.begins != "element_set":
                first, last = after.burn or (before.time[-1], after.time[0])
                found.append((after.begins, self.epoch + first, self.epoch + last))
        return found

    def state(self, time: Instant, offsets: float | Array = 0.0) -> State:
        """Position and velocity, by Hermite interpolation within the arc that `time` lies on.

        Parameters
        ----------
        time : within the orbit, and not in a break
        offsets : seconds from it, of any shape; the state has that shape, and a last axis of 3
        """
        arc = self.arc_at(time)
        seconds = (time - self.epoch) + np.asarray(offsets, float)
        if seconds.min() < arc.time[0] - _SLACK or seconds.max() > arc.time[-1] + _SLACK:
            raise GeosarError(
                f"{self.epoch + seconds.min()} to {self.epoch + seconds.max()} is needed, but the orbit is "
                f"unbroken only from {self.epoch + arc.time[0]} to {self.epoch + arc.time[-1]}; propagate "
                "over a longer span, bridge a break with `geosar propagate --fit`, or choose another time"
            )
        state = arc.at(seconds.ravel())
        return State(state.position.reshape(*seconds.shape, 3), state.velocity.reshape(*seconds.shape, 3))

    def arc_at(self, time: Instant) -> Arc:
        """The arc that holds a moment.

        Parameters
        ----------
        time : an error if it is in a break, or outside the orbit
        """
        seconds = time - self.epoch
        begun = [arc for arc in self.arcs if arc.time[arc.lead] <= seconds + _SLACK]
        if begun and seconds <= begun[-1].time[-1] + _SLACK:
            return begun[-1]
        if 0 < len(begun) < len(self.arcs):
            before, after = begun[-1], self.arcs[len(begun)]
            raise GeosarError(
                f"{time} falls in a break of the orbit ({after.begins}) from {self.epoch + before.time[-1]} "
                f"to {self.epoch + after.time[0]}; {ACCESS_HINT}"
            )
        raise GeosarError(
            f"{time} is outside the orbit, which runs from {self.start} to {self.stop}; "
            f"propagate {'further' if begun else 'from an earlier --start'}, or choose another time: {ACCESS_HINT}"
        )

    def period(self, time: Instant) -> float:
        """Seconds of one revolution, 2π·√(a³/GM); a sidereal day if it is within a minute of that.

        Parameters
        ----------
        time : at which the osculating semi-major axis a is taken
        """
        period = osculating_period(self.state(time))
        return SIDEREAL_DAY if abs(period - SIDEREAL_DAY) < 60 else period

    def between(self, start: Instant, stop: Instant) -> Orbit:
        """The records that cover a span: those inside it and the nearest on either side.

        Parameters
        ----------
        start, stop : its ends, which may lie beyond the orbit
        """
        first, last = start - self.epoch, stop - self.epoch
        arcs = []
        for arc in self.arcs:
            own = arc.time[arc.own]
            if own[-1] < first or own[0] > last:
                continue
            low = max(int(np.searchsorted(arc.time, first + _SLACK, "right")) - 1, 0)
            high = min(int(np.searchsorted(arc.time, last - _SLACK)) + 1, len(arc.time))
            lead, trail = max(arc.lead - low, 0), max(high - arc.own.stop, 0)
            keep = slice(low, high)
            arcs.append(Arc(arc.time[keep], arc.position[keep], arc.velocity[keep], arc.begins, lead, trail, arc.burn))
        if not arcs:
            raise GeosarError(
                f"there are no records from {start} to {stop}: they run from {self.start} to {self.stop}. "
                "--fit predicts beyond them"
            )
        arcs[0] = replace(arcs[0], begins="start", lead=0)
        arcs[-1] = replace(arcs[-1], trail=0)
        return replace(self, arcs=arcs)

    def to_xarray(self) -> xarray.Dataset:
        """`position` and `velocity` (time, xyz) in ITRF, and the `arc` of each record."""
        time, position, velocity = (
            np.concatenate([getattr(arc, name)[arc.own] for arc in self.arcs])
            for name in ("time", "position", "velocity")
        )
        arcs = np.repeat(np.arange(len(self.arcs)), [len(arc.time[arc.own]) for arc in self.arcs])
        variables = {
            "position": described(("time", "xyz"), position, "m", "ITRF position"),
            "velocity": described(("time", "xyz"), velocity, "m s-1", "ITRF velocity"),
            "arc": described(("time",), arcs, "1", "arc of the record; never interpolate between two"),
        }
        coordinates = {"time": Variable(("time",), datetimes(self.epoch, time)), "xyz": XYZ}
        return dataset(variables, coordinates, {"satellite": self.satellite, "crs": "EPSG:4978"})


def osculating_period(state: State) -> float:
    """Seconds; infinite for a state that is not bound to the Earth."""
    spin = np.array([0, 0, 2 * math.pi / SIDEREAL_DAY])
    speed = np.linalg.norm(state.velocity + np.cross(spin, state.position))
    inverse_axis = 2 / np.linalg.norm(state.position) - speed**2 / GM
    return 2 * math.pi / math.sqrt(GM * inverse_axis**3) if inverse_axis > 0 else math.inf


def record_step(perigee: float, days: float) -> float:
    """Seconds between records: a minute, or five for a long span of a high orbit."""
    return 300.0 if days > 31 and perigee > 3e7 else 60.0


def lattice(days: float, step: float) -> Array:
    """Seconds from 0, a `step` apart, that reach at least `days`."""
    limits.DAYS.check(days, "the orbit", "ask for fewer --days")
    limits.RECORDS.check(days * DAY / step, "the orbit", "ask for fewer --days or a longer --step")
    return step * np.arange(math.ceil(days * DAY / step - 1e-9) + 1.0)
