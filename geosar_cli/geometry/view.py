"""How a satellite sees a site at one moment, or at many.

Let u be the unit vector from the site to the satellite, R the slant range, v the Earth-fixed velocity, and
P = I − u·uᵀ. The radar has the wavelength λ, the bandwidth B and an aperture of T seconds. The bisector b is 2u,
or u + u_rx with a fixed receiver; n, the legs that move, is 2 or 1; and [·] takes the east and north parts.

    Doppler = −n·v·u/λ                                                          Hz
    centre = −[b]/λ,  range_side = −[b]·B/c,  azimuth_side = −n·[P·v]·T/(λR)    cycles/m
    spectral shift for a baseline Δs = −n·[P·Δs]/(λR)                           cycles/m

For n = 2 these are the spectrum of equations 1 and 9, and to first order and but for its sign the shift of
equation 10, of Chen, Chen, Li, Hu, Dong and Hobbs, "Improving 2-D Resolution in Geosynchronous SAR via Spatial
Spectrum Synthesis: Method and Verification". Their u points the other way, from the satellite to the ground.
"""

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

# Past either limit an image is refused as having no 2-D resolution. Both are loose, so that a poor one is still made.
_SMALLEST_ANGLE = math.radians(3)  # between the sides of the spectrum, where a cell has 19 times its area at 90°
_LONGEST_CELL = 100  # in slant-range resolutions
# An aperture is short if more than so many fit in a revolution, which makes it under 30° of the orbit. A longer one
# curves too much to be judged by the view from its centre.
SHORT_APERTURES = 12


@dataclass(frozen=True)
class Radar:
    """What sets a radar's resolution.

    Parameters
    ----------
    wavelength : of the carrier, m
    bandwidth : of the pulse, Hz
    aperture : the time over which a synthetic aperture is formed, s
    """

    wavelength: float
    bandwidth: float
    aperture: float

    @property
    def carrier_frequency(self) -> float:
        """c/wavelength, Hz."""
        return LIGHT_SPEED / self.wavelength


@dataclass(frozen=True)
class View:
    """The viewing geometry of a site, as `Survey.view` returns it. Angles are in radians.

    In the shapes of its properties, (...) stands for the moments that `state` holds.

    Parameters
    ----------
    state : the satellite's ITRF position and velocity, (..., 3) each
    site : the point that is looked at, on level ground
    radar : the wavelength, bandwidth and aperture
    receiver : (3,) ITRF, m, of a fixed receiver; None if the satellite listens itself
    """

    state: State
    site: Place
    radar: Radar
    receiver: Array | None = None

    @cached_property
    def axes(self) -> Array:
        """(3, 3) with the site's east, north and up as rows, in ITRF."""
        return local_axes(self.site.position)

    @cached_property
    def slant_range(self) -> Array:
        """(...) m from the site to the satellite."""
        return norm(self.state.position - self.site.position)

    @cached_property
    def line_of_sight(self) -> Array:
        """(..., 3) ITRF unit vector from the ground to the satellite."""
        return unit(self.state.position - self.site.position)

    @property
    def bisector(self) -> Array:
        """(..., 3) the sum of the ITRF unit vectors to the transmitter and the receiver; of length 2 if monostatic."""
        back = self.line_of_sight if self.receiver is None else unit(self.receiver - self.site.position)
        return self.line_of_sight + back

    @property
    def legs(self) -> int:
        """How many of the path's two legs move with the satellite: 2, or 1 with a fixed receiver."""
        return 2 if self.receiver is None else 1

    @property
    def incidence(self) -> Array:
        """(...) radians from the ellipsoid's normal to the line of sight; over π/2 below the horizon."""
        return np.arccos(np.clip(self.line_of_sight @ self.axes[2], -1, 1))

    @property
    def doppler(self) -> Array:
        """(...) the site's Doppler frequency, Hz, positive while the range shrinks."""
        return -self.legs * dot(self.state.velocity, self.line_of_sight) / self.radar.wavelength

    @property
    def looks_right(self) -> Array:
        """(...) whether the site lies to the right of the Earth-fixed velocity."""
        return dot(np.cross(self.state.velocity, self.state.position), self.line_of_sight) < 0

    @cached_property
    def along_track_axis(self) -> Array:
        """(..., 3) ITRF unit vector of the along-track baseline: the velocity's part normal to the line of sight."""
        return unit(across(self.state.velocity, self.line_of_sight))

    @cached_property
    def elevation_axis(self) -> Array:
        """(..., 3) ITRF unit vector of the perpendicular baseline: upward, normal to line of sight and velocity."""
        axis = np.cross(self.line_of_sight, self.along_track_axis)
        return axis * np.where(axis @ self.axes[2] < 0, -1, 1)[..., None]

    @cached_property
    def spectrum(self) -> Spectrum:
        """The support of an image's spectrum, in cycles a metre east and north, for a straight track."""
        gradient = -self.bisector @ self.axes[:2].T
        azimuth_side = self.wavenumber_shift(self.state.velocity * self.radar.aperture)
        return Spectrum(gradient / self.radar.wavelength, gradient * self.radar.bandwidth / LIGHT_SPEED, azimuth_side)

    def wavenumber_shift(self, move: Array) -> Array:
        """The spectral shift that a baseline causes, to first order in baseline over range.

        Parameters
        ----------
        move : (..., 3) ITRF, m, by which the satellite stands elsewhere

        Returns
        -------
        shift : (..., 2) cycles a metre east and north, moved less unmoved
        """
        rotation = across(move, self.line_of_sight) / self.slant_range[..., None]
        return -self.legs * rotation @ self.axes[:2].T / self.radar.wavelength

    @property
    def resolves(self) -> Array:
        """(...) whether there is 2-D resolution: sides over 3° apart, and a cell under 100 slant resolutions long."""
        longest = _LONGEST_CELL * LIGHT_SPEED / (2 * self.radar.bandwidth)
        return (self.spectrum.angle > _SMALLEST_ANGLE) & (np.maximum(*self.spectrum.resolution) < longest)

    def require_above_horizon(self, time: Instant) -> None:
        """Raise a GeosarError if at any of the moments the satellite is below the site's horizon.

        Parameters
        ----------
        time : the moment to name in the message
        """
        if (steepest := self.incidence.max()) >= math.pi / 2:
            depth = f"{math.degrees(steepest) - 90:.1f}° below the horizon of the site ({self.site})"
            if np.ptp(self.incidence) == 0:
                raise GeosarError(f"at {time} the satellite is {depth}; {ACCESS_HINT}")
            raise GeosarError(
                f"within the aperture around {time} the satellite is up to {depth}; "
                f"{'shorten the aperture, or ' * bool(self.incidence.min() < math.pi / 2)}choose another time"
            )

    def require_imaging(self, time: Instant) -> None:
        """Raise a GeosarError if this view, of a single moment, is below the horizon or has no 2-D resolution.

        Parameters
        ----------
        time : the moment to name in the message
        """
        self.require_above_horizon(time)
        if not self.resolves:
            in_range, in_azimuth = self.spectrum.resolution
            # The aperture sets only the length of the azimuth side, and neither its angle nor the range side.
            longest = _LONGEST_CELL * LIGHT_SPEED / (2 * self.radar.bandwidth)
            mend = "choose another time"
            if self.spectrum.angle > _SMALLEST_ANGLE and in_range < longest:
                mend = (
                    f"lengthen aperture_s to {1.01 * self.radar.aperture * in_azimuth / longest:.3g} or more, or {mend}"
                )
            raise GeosarError(
                f"at {time} the site has no 2-D resolution: a cell would be {in_range:.4g} m in range by "
                f"{in_azimuth:.4g} m in azimuth, with {math.degrees(self.spectrum.angle):.1f}° between them; "
                f"{mend}: {ACCESS_HINT}"
            )
