"""An Earth-fixed ephemeris in smooth arcs, and its interpolation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.time import DAY, SIDEREAL_DAY, Instant
from geosar_cli.runtime import limits
from geosar_cli.runtime.tiles import Array

GM = 3.986004415e14  # m³/s², of EGM96
EARTH_RADIUS = 6378136.3  # m, of EGM96

BEGINNINGS = ("start", "gap", "manoeuvre", "element_set")
ACCESS_HINT = "`geosar access` lists the times that will do"

_SLACK = 1e-3  # s; times in tables are rounded


@dataclass(frozen=True)
class State:
    """ITRF position (m) and velocity (m/s), with x, y, z on the last axis."""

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
    """A satellite's ITRF ephemeris."""

    epoch: Instant
    arcs: Sequence[Arc]
    satellite: str = ""

    @property
    def start(self) -> Instant:
        return self.epoch + self.arcs[0].time[self.arcs[0].own][0]

    @property
    def stop(self) -> Instant:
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
        """The state `offsets` seconds from `time`, all taken from the arc that `time` lies on."""
        arc = self.arc_at(time)
        seconds = (time - self.epoch) + np.asarray(offsets, float)
        if seconds.min() < arc.time[0] - _SLACK or seconds.max() > arc.time[-1] + _SLACK:
            raise GeosarError(
                f"{self.epoch + seconds.min()} to {self.epoch + seconds.max()} is needed, but the orbit is "
                f"unbroken only from {self.epoch + arc.time[0]} to {self.epoch + arc.time[-1]}; propagate "
                "further, bridge a break with `geosar propagate --fit`, or choose another time"
            )
        state = arc.at(seconds.ravel())
        return State(state.position.reshape(*seconds.shape, 3), state.velocity.reshape(*seconds.shape, 3))

    def arc_at(self, time: Instant) -> Arc:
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
            f"propagate further, or choose another time: {ACCESS_HINT}"
        )

    def period(self, time: Instant) -> float:
        """Seconds of one revolution, which for a geosynchronous orbit is taken as a sidereal day."""
        period = osculating_period(self.state(time))
        return SIDEREAL_DAY if abs(period - SIDEREAL_DAY) < 60 else period

    def between(self, start: Instant, stop: Instant) -> "Orbit":
        """The records that cover a span: those inside it and the nearest on either side."""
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
