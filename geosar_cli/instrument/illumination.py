"""One pass of a real beam over the ground: where it falls, and how faint a ground it can image.

The noise-equivalent σ⁰ is the backscatter whose clutter is as strong in a pixel as the noise:

    NESZ = (4π)³·R⁴·kTFL / (P_mean·G²·λ²·T·A) · ⟨w²⟩ / ⟨w²·g²⟩,

for the aperture time T, one over the area of the ground spectrum A, the two-way amplitude g of the pattern, and
the weights w that `focus` gives the pulses: all alike under a beam that stays, and 1/g under one that sweeps.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.beam import Beam, Pattern
from geosar_cli.geometry.earth import (
    EQUATORIAL_RADIUS,
    LIGHT_SPEED,
    POLAR_RADIUS,
    across,
    dot,
    local_axes,
    norm,
    unit,
)
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.spectrum import SINC_WIDTH
from geosar_cli.geometry.track import Track
from geosar_cli.geometry.view import View
from geosar_cli.instrument.hardware import Instrument
from geosar_cli.orbit.ephemeris import State
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array

_PULSES = 65  # that stand for the whole pass and share its energy; the NESZ does not depend on their number
BEARINGS = 72  # of the footprint's outline; a multiple of four, so that it has both ends of both of the beam's axes


@dataclass(frozen=True)
class Illumination:
    """The pass of `survey.radar.aperture` seconds around `time`. Offsets are seconds from that moment."""

    survey: Survey
    instrument: Instrument
    time: Instant

    def __post_init__(self) -> None:
        if self.survey.receiver is not None:
            raise GeosarError("an instrument receives through its own antenna, so the survey cannot have a receiver")

    def at(self, offsets: Array) -> tuple[State, Beam]:
        """The satellite and its beam at offsets (n,). The beam's pattern goes on beyond a table, as a bound."""
        states = self.survey.orbit.state(self.time, offsets)
        return states, replace(self.instrument.beam(states, self.survey.site, self._middle), pattern=self._pattern)

    @cached_property
    def aperture(self) -> Aperture:
        """The aperture that an image of this pass would carry."""
        radar, orbit = self.survey.radar, self.survey.orbit
        offsets = ((np.arange(_PULSES) + 0.5) / _PULSES - 0.5) * radar.aperture
        flight = 2 * float(norm(self._middle.position - self.survey.site.position)) / LIGHT_SPEED
        sent, heard = (orbit.state(self.time, offsets + lapse) for lapse in (-flight / 2, flight / 2))
        track = Track(self.time, offsets, np.full(_PULSES, flight), sent.position, heard.position, heard.velocity)
        noise = self.instrument.noise_coefficient(radar.wavelength, _PULSES / radar.aperture)
        return Aperture.of(track, radar.carrier_frequency, radar.bandwidth, "none", self.at(offsets)[1], noise)

    def span(self, points: Array) -> tuple[Array, Array]:
        """The offsets (...) at which the aperture of points (..., 3) starts and stops; NaN outside the beam."""
        start, stop = self.aperture.span(points)
        return start * self.survey.radar.aperture, stop * self.survey.radar.aperture

    def require_lit(self, point: Array) -> tuple[float, float]:
        """The `span` of one point, which must have one."""
        start, stop = self.span(point)
        if np.isnan(start):
            states, beam = self.at(np.zeros(1))
            angle = np.degrees(np.arccos(np.clip(dot(unit(point - states.position), beam.boresight)[0], -1, 1)))
            along, over = np.degrees(beam.pattern.widths)
            raise GeosarError(
                f"at {self.time} the site is outside the beam: {angle:.3g}° from the axis of one that is {along:.3g}° "
                f"by {over:.3g}° wide; choose another time, or change or leave out look_deg and squint_deg"
            )
        return float(start), float(stop)

    def nesz(self, points: Array) -> Array:
        """The noise-equivalent σ⁰ (...) of level ground at points (..., 3), as a ratio; NaN outside the beam."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.aperture.noise_power(points) / self.aperture.cell_area(points, local_axes(points)[..., 2, :])

    def ground(self, u: Array, v: Array, offsets: Array) -> tuple[Array, Array]:
        """Where the directions of sines u and v (n,) meet the ground at the site's height, at offsets (moment,).

        Returns the places (moment, n, 3), and whether each direction meets the Earth. One that passes it by gets
        the nearest place on the horizon.
        """
        states, beam = self.at(offsets)
        axes = np.stack([beam.azimuth_axis, np.cross(beam.boresight, beam.azimuth_axis), beam.boresight], axis=1)
        directions = np.column_stack([u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0))]) @ axes
        # In units of its semi-axes the ellipsoid is the unit sphere.
        scale = semi_axes(self.survey.site.height_m)
        origin, rays = states.position[:, None] / scale, unit(directions / scale)
        closest, distance = -dot(origin, rays), norm(origin)[..., None]
        chord = closest**2 + 1 - dot(origin, origin)
        meets = (chord > 0) & (closest > 0)
        horizon = origin / distance**2 + unit(across(rays, origin / distance)) * np.sqrt(1 - distance**-2.0)
        met = origin + rays * (closest - np.sqrt(np.maximum(chord, 0)))[..., None]
        return np.where(meets[..., None], met, horizon) * scale, meets

    def outline(self, offsets: Array) -> tuple[Array, Array]:
        """The footprint's edge (moment, bearing, 3), where the one-way gain is a half, as `ground` gives it."""
        return self.ground(*self._half_power, offsets)

    def footprint(self, rings: int) -> tuple[Array, Array]:
        """Places (ring, bearing, 3) from the beam's axis to the `outline`, in the middle of the pass, likewise."""
        u, v = (np.outer(np.linspace(0, 1, rings), edge).ravel() for edge in self._half_power)
        places, meets = self.ground(u, v, np.zeros(1))
        return places.reshape(rings, BEARINGS, 3), meets.reshape(rings, BEARINGS)

    @cached_property
    def doppler_bandwidth(self) -> float:
        """Hz over which the Doppler spreads within the footprint, in the middle of the pass."""
        sights = unit(self.outline(np.zeros(1))[0][0] - self._middle.position)
        return float(2 * np.ptp(sights @ self._middle.velocity) / self.survey.radar.wavelength)

    @cached_property
    def _pattern(self) -> Pattern:
        return _continued(self.instrument.antenna.pattern)

    @cached_property
    def _middle(self) -> State:
        return self.survey.orbit.state(self.time)

    @cached_property
    def _half_power(self) -> tuple[Array, Array]:
        pattern, bearings = self._pattern, np.arange(BEARINGS) * 2 * np.pi / BEARINGS
        rays = np.array([np.cos(bearings), np.sin(bearings)]) * np.array(pattern.widths)[:, None]
        inner, outer = np.zeros(BEARINGS), np.minimum(1, 1 / np.hypot(*rays))
        for _ in range(24):
            within = pattern.gain(*(rays * (middle := (inner + outer) / 2))) > 0.5
            inner, outer = np.where(within, middle, inner), np.where(within, outer, middle)
        return rays[0] * inner, rays[1] * inner


def staring_nesz(view: View, instrument: Instrument) -> Array:
    """The NESZ (...) of a site that is on the beam's axis throughout a straight aperture, as a ratio."""
    # As if the aperture's whole energy were in one pulse.
    noise = instrument.noise_coefficient(view.radar.wavelength, 1 / view.radar.aperture)
    return noise * view.slant_range**4 * view.spectrum.area


def semi_axes(height: float) -> Array:
    """(3,) of the ellipsoid that lies at a height above WGS 84's, m."""
    return np.array([EQUATORIAL_RADIUS, EQUATORIAL_RADIUS, POLAR_RADIUS]) + height


def _continued(pattern: Pattern) -> Pattern:
    """A pattern whose table goes on beyond each end from the peak of its last lobe, falling as 1/sin²: a bound."""
    if pattern.table is None:
        return pattern
    sines, gains = pattern.table[:, 0], pattern.table[:, 1:]
    tails = []
    for end in (sines[0], sines[-1]):
        beyond = np.sign(end) * np.geomspace(abs(end) * (1 + 1e-9), 1.5, 64) if end else np.empty(0)
        levels = [_last_lobe(sines, cut, end, width) for cut, width in zip(gains.T, pattern.widths, strict=False)]
        tails.append(np.column_stack([beyond, np.outer(beyond**-2.0, levels)]))
    return replace(pattern, table=np.vstack([tails[0][::-1], pattern.table, tails[1]]))


def _last_lobe(sines: Array, gains: Array, end: float, width: float) -> float:
    """The most that gain·sin² reaches in a table's last width. Before a whole sidelobe, it is a rectangle's."""
    if abs(end) < 2 * width:
        return float(max((width / (np.pi * SINC_WIDTH)) ** 2, gains[sines == end][0] * end**2))
    return float((gains * sines**2)[abs(sines - end) <= min(width, abs(end) - 1.2 * width)].max())
