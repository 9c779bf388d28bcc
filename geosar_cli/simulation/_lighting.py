"""How a real antenna lights the scene through a pass.

An echo's amplitude is multiplied by the one-way power gain g toward its scatterer, taken halfway through the pulse's
flight. The echo of the pulse that was sent n intervals T earlier arrives in the same window from n·c·T/2 farther
away. The loss with range is made good for the window's own range, so that echo keeps the factor

    g·((R − n·c·T/2) / R)²,   for a scatterer at the range R.

Ground whose Doppler is a PRF higher lies λ·PRF/(2·v) farther along in the sine u, for the speed v across the
boresight. It needs no care: sampled at the PRF, its echoes are ambiguous of themselves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.beam import Beam, Pattern
from geosar_cli.geometry.earth import LIGHT_SPEED, across, dot, norm
from geosar_cli.geometry.passes import Survey
from geosar_cli.instrument.hardware import Instrument
from geosar_cli.orbit.ephemeris import State
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array

_ENERGY_LEFT_OUT = 3e-5  # −45 dB of the two-way pattern in azimuth lies beyond the reach: six widths of a sinc²
_GAIN_TOLERANCE = 0.003  # RMS error of the gain between knots, −50 dB; about 13 knots to a beam that sweeps past
_FAINT = 1e-3  # of the best lit point's energy, below which a point's gain need not be followed so closely
_SHORT_RUN = 32  # knots, which are not worth halving
_MOMENTS_A_WIDTH = 96  # at which that error is measured


@dataclass(frozen=True)
class Lighting:
    """The beam of an `instrument` through `duration` seconds around `time`, with pulses at the `prf`, in Hz.

    Moments are seconds from `time` at which a pulse is sent, and points are ITRF (n, 3), in metres.
    """

    survey: Survey
    time: Instant
    instrument: Instrument
    duration: float
    prf: float

    def aim(self, seconds: Array) -> tuple[Array, Beam]:
        """Where the antenna is (moment, 3), and its beam, halfway through the flight of each pulse."""
        states = self.survey.orbit.state(self.time, seconds + self._half_flight)
        return states.position, self.instrument.beam(states, self.survey.site, self._middle)

    def angles(self, seconds: Array, points: Array) -> Array:
        """(2, point, moment) from the boresight in azimuth and in elevation, in half-power widths."""
        origins, beam = self.aim(seconds)
        return np.array(beam.sines(origins, points)) / np.array(beam.pattern.widths)[:, None, None]

    def gains(self, seconds: Array, points: Array, order: int = 0) -> Array:
        """What multiplies the echoes (point, moment) of the pulses that were sent `order` intervals earlier."""
        origins, beam = self.aim(seconds - order / self.prf / 2)
        u, v = beam.sines(origins, points)
        # `require_pattern` has seen to it that only what may be left out lies beyond a table.
        known = _looked_up_at(beam.pattern, u, v) <= beam.pattern.reach
        gain = beam.pattern.gain(u * known, v * known) * known
        if order:
            sight = origins - points[:, None]
            gain *= (1 - order * LIGHT_SPEED / (2 * self.prf) / norm(sight)) ** 2 * (dot(sight, points[:, None]) > 0)
        return gain

    def gain_at(self, second: float, order: int, points: Array) -> Array:
        """`gains` (point,) at one moment."""
        return self.gains(np.array([second]), points, order)[:, 0]

    def within_reach(self, second: float, points: Array) -> Array:
        """Which points (n,) are near enough to the boresight in azimuth for their echoes to matter."""
        return abs(self.angles(np.array([second]), points)[0, :, 0]) <= self.reach

    def reached(self, seconds: Array, points: Array) -> Iterator[tuple[int, Array]]:
        """The index of each of some rising moments at which any points are within reach, and the indices of those.

        Under a beam that sweeps one way, what is on one side of it at both ends of a run of moments is dropped, and
        the run is halved. So a long strip's points are not all tried at every moment.
        """

        def among(first: int, last: int, members: Array) -> Iterator[tuple[int, Array]]:
            if last - first > _SHORT_RUN and self._one_way:
                origins, beam = self.aim(seconds[[first, last - 1]])
                u = beam.sines(origins, points[members])[0]
                # A sine of 1 is behind the antenna, on either side.
                side = np.sign(u) * (abs(u) > self.reach * beam.pattern.widths[0]) * (u < 1)
                if len(members := members[abs(side.sum(axis=1)) < 2]):
                    yield from among(first, (first + last) // 2, members)
                    yield from among((first + last) // 2, last, members)
                return
            for index in range(first, last):
                if len(lit := members[self.within_reach(seconds[index], points[members])]):
                    yield index, lit

        return among(0, len(seconds), np.arange(len(points)))

    def require_pattern(self, points: Array) -> None:
        """Refuse a table that does not reach the points while they are no farther than the first ambiguity."""
        pattern, (u, v) = self.instrument.antenna.pattern, self.angles(self.moments(2), points)
        near = abs(u) <= self._first_ambiguity + 1
        widest = _looked_up_at(pattern, u * pattern.widths[0], v * pattern.widths[1])[near].max(initial=0)
        if pattern.table is not None and widest > pattern.reach:
            known, needed = np.degrees(np.arcsin([pattern.reach, min(widest, 1)]))
            raise GeosarError(
                f"the antenna's pattern reaches {known:.3g}° from the boresight, and {needed:.3g}° is needed to take "
                "in the scene; extend the table of antenna_pattern, or make the scene smaller"
            )

    def moments(self, to_a_width: int, fewest: int = 33) -> Array:
        """Even moments through the pass, so many while one width of the beam sweeps past."""
        return np.linspace(-self.duration / 2, self.duration / 2, max(fewest, math.ceil(to_a_width * self.sweep) | 1))

    def knots(self, points: Array) -> int:
        """How few even moments, both ends among them, follow the gain of these points by straight lines."""
        moments = self.moments(_MOMENTS_A_WIDTH, 513)
        gains = self.gains(moments, points)
        energy = np.sum(gains**2, axis=1)
        energy += _FAINT * energy.max() or 1
        count = max(1, int(self.sweep))
        while count < len(moments) / 4:
            chosen = np.linspace(moments[0], moments[-1], count) if count > 1 else np.zeros(1)
            between = np.array([np.interp(moments, chosen, row) for row in self.gains(chosen, points)])
            if np.max(np.sum((between - gains) ** 2, axis=1) / energy) < _GAIN_TOLERANCE**2:
                break
            count = math.ceil(1.2 * count)
        return count

    def passing(self, point: Array) -> float:
        """The moment at which a beam that sweeps is on a point (3,); the middle for one that does not."""
        if self.sweep < 1:
            return 0.0
        moments = self.moments(8)
        return float(moments[np.argmin(abs(self.angles(moments, point[None])[0, 0]))])

    @cached_property
    def sweep(self) -> float:
        """Widths of the beam that pass the site in the whole recording."""
        return float(np.hypot(*self._steps).sum())

    @cached_property
    def reach(self) -> float:
        """Widths from the boresight in azimuth, beyond which ground is left out: never the first ambiguity."""
        pattern = self.instrument.antenna.pattern
        offsets = np.linspace(0, min(pattern.reach / pattern.widths[0], 64), 2049)
        power = sum(pattern.gain(side * offsets * pattern.widths[0], 0 * offsets) ** 2 for side in (-1, 1))
        within = np.cumsum(power) / np.sum(power)
        return max(float(offsets[np.argmax(within >= 1 - _ENERGY_LEFT_OUT)]), self._first_ambiguity + 1)

    @cached_property
    def _first_ambiguity(self) -> float:
        """Widths from a point to the ground whose Doppler is one PRF away."""
        beam = self.aim(np.zeros(1))[1]
        speed = float(norm(across(self._middle.velocity, beam.boresight[0])))
        return float(self.survey.radar.wavelength * self.prf / (2 * max(speed, 1e-9)) / beam.pattern.widths[0])

    @cached_property
    def _steps(self) -> Array:
        """(2, 32) widths in azimuth and in elevation by which the site moves through the beam, in even times."""
        moments = np.linspace(-self.duration / 2, self.duration / 2, 33)
        return np.diff(self.angles(moments, self.survey.site.position[None])[:, 0])

    @cached_property
    def _one_way(self) -> bool:
        return self.sweep > 1 and abs(np.sign(self._steps[0]).sum()) == self._steps.shape[1]

    @cached_property
    def _middle(self) -> State:
        return self.survey.orbit.state(self.time)

    @cached_property
    def _half_flight(self) -> float:
        return float(self.survey.view(self.time).slant_range) / LIGHT_SPEED


def _looked_up_at(pattern: Pattern, u: Array, v: Array) -> Array:
    """The sine that a pattern must reach to have a gain for these."""
    return np.maximum(abs(u), abs(v)) if pattern.shape == "cuts" else np.hypot(u, v)
