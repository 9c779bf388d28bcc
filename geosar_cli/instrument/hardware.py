"""The transmitter, the receiver and the way that the antenna is pointed.

By the radar equation, one pulse of energy E = P·τ from a target of cross-section σ at the range R and the gain g
has, after its matched filter, the signal-to-noise ratio

    SNR = E·G²·g²·λ²·σ / ((4π)³·R⁴·k·T·F·L).
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.beam import Beam
from geosar_cli.geometry.earth import Place, across, unit
from geosar_cli.instrument.antenna import Antenna
from geosar_cli.orbit.ephemeris import State
from geosar_cli.orbit.time import SIDEREAL_DAY
from geosar_cli.runtime.tiles import Array

BOLTZMANN = 1.380649e-23  # J/K
REFERENCE_TEMPERATURE = 290.0  # K, over which a noise figure is defined
POINTINGS = ("site", "satellite")


@dataclass(frozen=True)
class Instrument:
    """A radar's hardware. Its wavelength, bandwidth and aperture are those of a `Radar`.

    Parameters
    ----------
    antenna : at the radar's wavelength; it both sends and receives
    peak_power : W
    duty_cycle : the share of the time that it sends, 0 to 1; a pulse lasts this over the PRF
    noise_figure_db : of the receiver, over 290 K
    losses_db : all of them, both ways
    pointing : "site" for a beam that stares at the site, or "satellite" for one that is fixed in the orbital frame
    look_deg, squint_deg : of a fixed beam: from the nadir to the right of the inertial velocity, and then forward.
        Without `look_deg` it is fixed where it sees the site in the middle of the pass
    bits : of each of a sample's two parts, for the data rate
    """

    antenna: Antenna
    peak_power: float
    duty_cycle: float
    noise_figure_db: float
    losses_db: float
    pointing: str = "site"
    look_deg: float | None = None
    squint_deg: float = 0.0
    bits: int = 8

    def __post_init__(self) -> None:
        if self.pointing not in POINTINGS:
            raise GeosarError(f"the pointing {self.pointing!r} is not one of {', '.join(POINTINGS)}")
        if (self.look_deg is not None and self.pointing == "site") or (self.squint_deg and self.look_deg is None):
            raise GeosarError('look_deg needs pointing = "satellite", and squint_deg needs look_deg')
        if not (self.peak_power > 0 and 0 < self.duty_cycle < 1):
            raise GeosarError("the peak power must be above zero, and the duty cycle between 0 and 1")

    def noise_coefficient(self, wavelength: float, prf: float) -> float:
        """N₀, for which one pulse has the SNR g²·σ / (N₀·R⁴): (4π)³·kTFL / (E·G²·λ²), in m⁻².

        Parameters
        ----------
        wavelength : m
        prf : pulses a second, among which the mean power is shared
        """
        noise = BOLTZMANN * REFERENCE_TEMPERATURE * 10 ** ((self.noise_figure_db + self.losses_db) / 10)
        return (
            (4 * math.pi) ** 3
            * noise
            / (self.peak_power * self.duty_cycle / prf * (self.antenna.gain * wavelength) ** 2)
        )

    def beam(self, states: State, site: Place, middle: State) -> Beam:
        """Where the antenna points through a pass. Its length lies along the track, as nearly as it can.

        Parameters
        ----------
        states : (pulse, 3) of the satellite, halfway through the flight of each pulse
        site : that the beam stares at, or that a fixed one with no `look_deg` sees from `middle`
        middle : (3,) of the satellite in the middle of the pass
        """
        if self.pointing == "site":
            return Beam.toward(self.antenna.pattern, site.position - states.position, states.velocity)
        if self.look_deg is None:
            held = _orbital_frame(middle) @ np.column_stack([site.position - middle.position, middle.velocity])
        else:
            look, squint = math.radians(self.look_deg), math.radians(self.squint_deg)
            aim = [math.sin(squint), math.cos(squint) * math.sin(look), math.cos(squint) * math.cos(look)]
            held = np.column_stack([aim, [1, 0, 0]])
        aims, lengths = np.einsum("pik,ij->jpk", _orbital_frame(states), held)
        return Beam.toward(self.antenna.pattern, aims, lengths)


def _orbital_frame(state: State) -> Array:
    """Forward, right and down, as the rows of (..., 3, 3) matrices in ITRF."""
    down = unit(-state.position)
    forward = unit(across(state.velocity + np.cross([0, 0, 2 * math.pi / SIDEREAL_DAY], state.position), down))
    return np.stack([forward, np.cross(down, forward), down], axis=-2)
