"""An antenna's gain on its axis, G = η·4π·A/λ², and its pattern (`geometry.beam`)."""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.beam import AIRY_WIDTH, Pattern
from geosar_cli.geometry.spectrum import SINC_WIDTH
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array

_ABSOLUTE_DB = 3.0  # a table that peaks above this is in dBi; no radar's antenna has so little gain


@dataclass(frozen=True)
class Antenna:
    """An antenna at one wavelength.

    Parameters
    ----------
    pattern : the shape of its beam
    gain : on its axis, one way, as a power ratio over an isotropic antenna
    """

    pattern: Pattern
    gain: float

    @classmethod
    def circular(cls, diameter: float, wavelength: float, efficiency: float) -> "Antenna":
        """A uniformly lit disc.

        Parameters
        ----------
        diameter, wavelength : m
        efficiency : η, 0 to 1
        """
        width = AIRY_WIDTH * wavelength / diameter
        return cls(Pattern("circular", (width, width)), efficiency * (math.pi * diameter / wavelength) ** 2)

    @classmethod
    def rectangular(cls, length: float, width: float, wavelength: float, efficiency: float) -> "Antenna":
        """A uniformly lit rectangle.

        Parameters
        ----------
        length, width : along the track and across it, m
        wavelength : m
        efficiency : η, 0 to 1
        """
        widths = SINC_WIDTH * wavelength / length, SINC_WIDTH * wavelength / width
        return cls(Pattern("rectangular", widths), efficiency * 4 * math.pi * length * width / wavelength**2)

    @classmethod
    def tabulated(cls, angles_deg: Array, gains_db: Array, efficiency: float | None = None) -> "Antenna":
        """A measured or computed pattern.

        Gains in dBi give G themselves. Gains relative to the peak give G = η·4π / ∬g du dv, in which the power
        beyond the table is taken as none.

        Parameters
        ----------
        angles_deg : (n,) from the boresight: from 0 up, or on both sides of it
        gains_db : (n,) for a pattern that is the same all round, or (n, 2) for cuts in azimuth and in elevation
        efficiency : η, 0 to 1, for relative gains alone
        """
        order = np.argsort(angles_deg)
        sines, levels = np.sin(np.radians(np.asarray(angles_deg)[order])), np.reshape(gains_db, (len(order), -1))[order]
        if abs(np.asarray(angles_deg)).max() > 90 or np.any(np.diff(sines) <= 0) or not sines[0] <= 0 < sines[-1]:
            raise GeosarError("the pattern's angles must run from 0, or through it, to at most 90°, each once")
        peak = np.array([np.interp(0, sines, cut) for cut in levels.T])
        if (levels.max(axis=0) - peak).max() > 0.5 or np.ptp(peak) > 0.5:
            raise GeosarError("the pattern must peak at an angle of 0, and both its cuts at the same gain")
        gains = 10 ** ((levels - peak) / 10)
        if sines[0] == 0:
            sines, gains = np.append(-sines[:0:-1], sines), np.vstack([gains[:0:-1], gains])
        widths = [_half_power_width(sines, cut) for cut in gains.T]
        if len(widths) == 1:
            # Both sides of one cut are averaged into a pattern that is the same all round.
            radii = np.append(0, sines[(sines > 0) & (sines <= -sines[0])])
            table = np.column_stack(
                [radii, (np.interp(radii, sines, gains[:, 0]) + np.interp(-radii, sines, gains[:, 0])) / 2]
            )
            pattern, solid_angle = (
                Pattern("table", (widths[0], widths[0]), table),
                np.trapezoid(2 * np.pi * radii * table[:, 1], radii),
            )
        else:
            pattern = Pattern("cuts", (widths[0], widths[1]), np.column_stack([sines, gains]))
            solid_angle = np.prod(np.trapezoid(gains, sines, axis=0))
        if peak[0] > _ABSOLUTE_DB:
            if efficiency is not None:
                warn(f"the pattern peaks at {peak[0]:.1f} dBi, which is its gain, so antenna_efficiency is not used")
            return cls(pattern, float(10 ** (peak[0] / 10)))
        if efficiency is None:
            raise GeosarError("the pattern's gains are relative to its peak, so it needs an antenna_efficiency")
        return cls(pattern, float(efficiency * 4 * np.pi / solid_angle))


def _half_power_width(sines: Array, gains: Array) -> float:
    width = 0.0
    for side in (1, -1):
        outward = np.flatnonzero(side * sines > 0)[::side]
        angles, levels = np.append(0, abs(sines[outward])), np.append(1, gains[outward])
        if not (below := np.flatnonzero(levels < 0.5)).size:
            raise GeosarError(
                f"the pattern reaches {math.degrees(math.asin(angles[-1])):.3g}°, and is not yet 3 dB down there"
            )
        width += np.interp(0.5, levels[[below[0], below[0] - 1]], angles[[below[0], below[0] - 1]])
    return float(width)
