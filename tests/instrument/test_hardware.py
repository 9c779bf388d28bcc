"""Antennas, their pointing, and the [instrument] that describes them."""

import numpy as np
import pytest
from scipy.special import j1

from geosar_cli.errors import GeosarError
from geosar_cli.geometry import Place
from geosar_cli.instrument import Antenna, Instrument
from geosar_cli.mission import Mission, read_instrument
from geosar_cli.orbit import State
from tests.support import MISSION, PERIGEE, paper_orbit

HARDWARE = "[instrument]\npeak_power_w = 2e4\nduty_cycle = 0.1\nnoise_figure_db = 3\nlosses_db = 3\n"
DISH = "antenna_diameter_m = 20\nantenna_efficiency = 0.6\n"
TABLE = 'antenna_pattern = "p.csv"\nantenna_efficiency = 0.6\n'


@pytest.fixture
def read(tmp_path):
    def instrument(keys, table="", changes=("radar.snr_db=",)):
        (tmp_path / "m.toml").write_text(MISSION + HARDWARE + keys)
        (tmp_path / "p.csv").write_text(table)
        return read_instrument(Mission(tmp_path / "m.toml", changes=changes))

    return instrument


def csv(header, *columns):
    return (
        header + "\n" + "".join(",".join(f"{value:.8g}" for value in row) + "\n" for row in zip(*columns, strict=True))
    )


def test_a_dish_has_airys_pattern_and_the_gain_of_its_area(read):
    antenna = read(DISH).antenna
    assert antenna.gain == pytest.approx(0.6 * 4 * np.pi * (np.pi * 100) / 0.24**2)
    # Half power, the first null and the first sidelobe, in wavelengths over the diameter.
    angles = np.array([0.5145, 1.21967, 1.63472]) * 0.24 / 20
    assert antenna.pattern.gain(0.6 * angles, 0.8 * angles) == pytest.approx([0.5, 0, 10**-1.757], abs=1e-4)


def test_a_rectangle_is_narrow_along_its_length(read):
    antenna = read("antenna_length_m = 10\nantenna_width_m = 2\nantenna_efficiency = 0.5\n").antenna
    assert antenna.gain == pytest.approx(0.5 * 4 * np.pi * 20 / 0.24**2)
    assert antenna.pattern.gain(np.array([0.024, 0, 0.012]), np.array([0, 0.12, 0.06])) == pytest.approx(
        [0, 0, (2 / np.pi) ** 4], abs=1e-6
    )


def test_a_table_of_a_known_antenna_gives_its_gain_and_pattern(read):
    angle = np.arange(1e-6, 20, 0.01)
    x = np.pi * 20 * np.sin(np.radians(angle)) / 0.24
    level, angle = 20 * np.log10(abs(2 * j1(x) / x)), angle.round(4)
    dish, table = read(DISH).antenna, read(TABLE, csv("angle_deg,gain_db", angle, level)).antenna
    assert (table.gain, *table.pattern.widths) == pytest.approx((dish.gain, *dish.pattern.widths), rel=0.01)
    absolute = read('antenna_pattern = "p.csv"', csv("Theta (rad),Gain (dBi)", np.radians(angle), level + 40)).antenna
    assert (absolute.gain, absolute.pattern.gain(np.array(0.003), np.array(-0.004))) == pytest.approx(
        (1e4, dish.pattern.gain(0.005, 0)), rel=1e-3
    )

    angle = np.arange(-60, 60.01, 0.05)
    cuts = [20 * np.log10(abs(np.sinc(size * np.sin(np.radians(angle)) / 0.24)) + 1e-9) for size in (10, 2)]
    table, exact = (
        read(TABLE, csv("angle_deg,azimuth_gain_db,elevation_gain_db", angle, *cuts)).antenna,
        Antenna.rectangular(10, 2, 0.24, 0.6),
    )
    assert (table.gain, *table.pattern.widths) == pytest.approx((exact.gain, *exact.pattern.widths), rel=0.025)


def test_a_table_is_not_read_beyond_its_end(read):
    pattern = read(TABLE, "angle_deg,gain_db\n0,0\n0.3,-3.5\n0.5,-12\n").antenna.pattern
    with pytest.raises(GeosarError, match=r"reaches 0.5° from the boresight, and 0.573° is needed"):
        pattern.gain(np.array([0.01]), np.zeros(1))


@pytest.mark.parametrize(
    ("keys", "table", "words"),
    [
        ("", "", "exactly one antenna"),
        (DISH + "antenna_width_m = 2\n", "", "exactly one antenna"),
        ("antenna_diameter_m = 20\n", "", "lacks antenna_efficiency"),
        (DISH.replace("20", "0.02"), "", "less than a wavelength"),
        (DISH + "look_deg = 4\n", "", "needs pointing"),
        (DISH + "[receiver]\nlatitude_deg = 1\nlongitude_deg = 2\n", "", "cannot have a .receiver"),
        (TABLE, "angle_deg,gain_db\n0,0\n0.1,-1\n", r"p\.csv: .*not yet 3 dB down"),
        (TABLE, "angle_deg,gain_db\n0,-9\n0.1,0\n0.2,-9\n", "must peak at an angle of 0"),
        (TABLE, "angle_deg,gain\n0,1\n1,0.1\n", "gain states no unit"),
    ],
)
def test_an_instrument_that_cannot_be_is_refused(read, keys, table, words):
    with pytest.raises(GeosarError, match=words):
        read(keys, table)


def test_snr_db_beside_an_instrument_is_refused(read):
    with pytest.raises(GeosarError, match="has snr_db"):
        read(DISH, changes=())


def test_one_pulse_has_the_snr_of_the_radar_equation(read):
    received = 2e4 * 1e-3 * (0.6 * (np.pi * 20 / 0.24) ** 2) ** 2 * 0.24**2 / (4 * np.pi) ** 3 / 36e6**4
    snr = received / (1.380649e-23 * 290 * 10**0.6)
    assert 1 / (read(DISH).noise_coefficient(0.24, 100) * 36e6**4) == pytest.approx(snr)


def test_a_fixed_beam_looks_right_and_forward_and_keeps_its_angle_from_the_nadir():
    antenna, site = Antenna.circular(20, 0.24, 0.6), Place(-78, 105)
    eastbound = State(np.array([[7e6, 0, 0]]), np.array([[0, 7e3, 0]]))
    beam = Instrument(antenna, 1, 0.1, 0, 0, "satellite", 30, 10).beam(eastbound, site, eastbound)
    assert beam.boresight[0] == pytest.approx([-np.cos(np.pi / 6) * 0.984808, 0.173648, -0.5 * 0.984808], abs=1e-6)

    states, centre = paper_orbit().state(PERIGEE, np.array([-2000.0, 0, 2000])), paper_orbit().state(PERIGEE)
    staring, fixed = (
        Instrument(antenna, 1, 0.1, 0, 0, how).beam(states, site, centre) for how in ("site", "satellite")
    )
    assert staring.gain(states.position, site.position) == pytest.approx(1)
    assert (gain := fixed.gain(states.position, site.position))[1] == pytest.approx(1)
    assert max(gain[0], gain[2]) < 0.5
    assert np.ptp(np.sum(fixed.boresight * states.position, axis=1) / np.linalg.norm(states.position, axis=1)) < 1e-12
