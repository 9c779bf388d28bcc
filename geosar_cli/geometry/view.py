"""How a satellite sees a site at one moment, or at many."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, Place, across, dot, local_axes, norm, unit
from geosar_cli.geometry.spectrum import Spectrum
from geosar_cli.orbit.ephemeris import ACCESS_HINT, State
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array

_SMALLEST_ANGLE = math.radians(3)
_LONGEST_CELL = 100  # in slant-range resolutions


@dataclass(frozen=True)
class Radar:
    """Wavelength (m), bandwidth (Hz), and the length of a synthetic aperture (s)."""

    wavelength: float
    bandwidth: float
    aperture: float

    @property
    def carrier_frequency(self) -> float:
        return LIGHT_SPEED / self.wavelength


@dataclass(frozen=True)
class View:
    """A site from a satellite's `state`, which may hold many moments. Angles are in radians.

    `receiver` is the ITRF position of a fixed one; without it the satellite listens itself.
    """

    state: State
    site: Place
    radar: Radar
    receiver: Array | None = None

    @cached_property
    def axes(self) -> Array:
        return local_axes(self.site.position)

    @cached_property
    def slant_range(self) -> Array:
        return norm(self.state.position - self.site.position)

    @cached_property
    def line_of_sight(self) -> Array:
        """ITRF unit vector from the ground to the satellite."""
        return unit(self.state.position - self.site.position)

    @property
    def bisector(self) -> Array:
        """The sum of the unit vectors to the transmitter and the receiver."""
        back = self.line_of_sight if self.receiver is None else unit(self.receiver - self.site.position)
        return self.line_of_sight + back

    @property
    def legs(self) -> int:
        """How many of the path's two legs move with the satellite."""
        return 2 if self.receiver is None else 1

    @property
    def incidence(self) -> Array:
        return np.arccos(np.clip(self.line_of_sight @ self.axes[2], -1, 1))

    @property
    def doppler(self) -> Array:
        """Hertz, positive while the range shrinks."""
        return -self.legs * dot(self.state.velocity, self.line_of_sight) / self.radar.wavelength

    @property
    def looks_right(self) -> Array:
        """Whether the site lies to the right of the Earth-fixed velocity."""
        return dot(np.cross(self.state.velocity, self.state.position), self.line_of_sight) < 0

    @cached_property
    def along_track_axis(self) -> Array:
        return unit(across(self.state.velocity, self.line_of_sight))

    @cached_property
    def elevation_axis(self) -> Array:
        """Normal to the line of sight and the velocity, pointing up."""
        axis = np.cross(self.line_of_sight, self.along_track_axis)
        return axis * np.where(axis @ self.axes[2] < 0, -1, 1)[..., None]

    @cached_property
    def spectrum(self) -> Spectrum:
        """In cycles a metre, east and north."""
        slope = -self.bisector @ self.axes[:2].T
        sweep = self.wavenumber_shift(self.state.velocity * self.radar.aperture)
        return Spectrum(slope / self.radar.wavelength, slope * self.radar.bandwidth / LIGHT_SPEED, sweep)

    def wavenumber_shift(self, move: Array) -> Array:
        """How far the spectrum slides when the satellite stands `move` metres elsewhere."""
        turn = across(move, self.line_of_sight) / self.slant_range[..., None]
        return -self.legs * turn @ self.axes[:2].T / self.radar.wavelength

    @property
    def resolves(self) -> Array:
        """Whether range and Doppler between them tell the two directions of the ground apart."""
        longest = _LONGEST_CELL * LIGHT_SPEED / (2 * self.radar.bandwidth)
        return (self.spectrum.angle > _SMALLEST_ANGLE) & (np.maximum(*self.spectrum.resolution) < longest)

    def require_above_horizon(self, time: Instant) -> None:
        if (steepest := self.incidence.max()) >= math.pi / 2:
            raise GeosarError(
                f"at {time} the satellite is {math.degrees(steepest) - 90:.1f}° below the horizon of the site "
                f"({self.site}); {ACCESS_HINT}"
            )

    def require_imaging(self, time: Instant) -> None:
        """Refuse a single moment from which the site cannot be imaged."""
        self.require_above_horizon(time)
        if not self.resolves:
            in_range, in_azimuth = self.spectrum.resolution
            raise GeosarError(
                f"at {time} the site has no 2-D resolution: a cell would be {in_range:.4g} m in range by "
                f"{in_azimuth:.4g} m in azimuth, with {math.degrees(self.spectrum.angle):.1f}° between them; "
                f"lengthen the aperture or choose another time: {ACCESS_HINT}"
            )
