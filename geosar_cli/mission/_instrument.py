"""The [instrument] of a mission."""

from geosar_cli.errors import GeosarError
from geosar_cli.instrument.antenna import Antenna
from geosar_cli.instrument.hardware import Instrument
from geosar_cli.mission import schema
from geosar_cli.mission._file import Mission
from geosar_cli.runtime.messages import blame

_ANTENNAS = "antenna_diameter_m, or antenna_length_m and antenna_width_m, or antenna_pattern"


def read_instrument(mission: Mission) -> Instrument:
    """The antenna, the power and the pointing of a mission's radar.

    Parameters
    ----------
    mission : with [instrument] and [radar]
    """
    section = mission._section("instrument", schema.Instrument)
    with blame(mission.path):
        if mission._section("radar", schema.Radar).snr_db is not None:
            raise GeosarError(
                "[radar] has snr_db, but with an [instrument] the noise follows from the radar equation; remove one"
            )
        if "receiver" in mission:
            raise GeosarError(
                "an [instrument] receives through its own antenna, so it cannot have a [receiver]; remove one"
            )
        return Instrument(
            _antenna(mission, section),
            section.peak_power_w,
            section.duty_cycle,
            section.noise_figure_db,
            section.losses_db,
            section.pointing,
            section.look_deg,
            section.squint_deg,
            section.bits_per_sample,
        )


def _antenna(mission: Mission, section: schema.Instrument) -> Antenna:
    diameter, length, width = section.antenna_diameter_m, section.antenna_length_m, section.antenna_width_m
    if sum(map(bool, (diameter, length or width, section.antenna_pattern))) != 1 or bool(length) != bool(width):
        raise GeosarError(f"[instrument] needs exactly one antenna: {_ANTENNAS}")
    efficiency, wavelength = section.antenna_efficiency, mission.radar().wavelength
    if section.antenna_pattern:
        from geosar_cli.importers.patterns import read_antenna

        return read_antenna(mission._file(section.antenna_pattern), efficiency)
    if efficiency is None:
        raise GeosarError("[instrument] lacks antenna_efficiency")
    if (smallest := diameter or min(length or 0, width or 0)) < wavelength:
        raise GeosarError(
            f"[instrument] has an antenna of {smallest:g} m, which is less than a wavelength; check its units"
        )
    if length and width:
        return Antenna.rectangular(length, width, wavelength, efficiency)
    return Antenna.circular(smallest, wavelength, efficiency)
