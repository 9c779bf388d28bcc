"""`simulate-raw` with an [instrument]: what it chooses, says and refuses."""

from pathlib import Path

import numpy as np
import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.formats import read_echoes
from geosar_cli.geometry import Grid
from geosar_cli.geometry.grid import outline
from geosar_cli.instrument.timing import recommended_prf
from geosar_cli.simulation import Recording
from tests.simulation.instruments import DISH, dish_gain
from tests.support import PAPER_SITE, PERIGEE, C, survey

MISSION = """
[radar]
wavelength_m = 0.24
bandwidth_mhz = 1
aperture_s = 4

[site]
latitude_deg = -78.36
longitude_deg = 105.58
size_km = 4
spacing_m = 200

[scene]
backscatter_db = -10

[instrument]
antenna_diameter_m = 20
antenna_efficiency = 0.6
peak_power_w = 20000
duty_cycle = 0.1
noise_figure_db = 3
losses_db = 3
"""
SIMULATE = f"simulate-raw orbit.nc -m i.toml --time {PERIGEE.isoformat()} -o e.nc"
TABLE = "--set instrument.antenna_diameter_m= --set instrument.antenna_pattern=p.csv"


@pytest.fixture(autouse=True)
def mission(study):
    (study / "i.toml").write_text(MISSION)


def write_table(folder, degrees):
    angles = np.linspace(0, degrees, 200)
    levels = 10 * np.log10(dish_gain(np.sin(np.radians(angles)), 0))
    (folder / "p.csv").write_text(
        "angle_deg,gain_db\n" + "".join(f"{a},{b}\n" for a, b in zip(angles, levels, strict=True))
    )


def test_without_a_prf_it_takes_the_budgets_and_the_file_has_the_beam_and_the_noise(geosar):
    assert "warning" not in geosar(SIMULATE).stderr
    grid = Grid.around(PAPER_SITE, 4000, 200)
    prf = recommended_prf(survey(bandwidth=1e6, aperture=4), DISH, PERIGEE, grid.position(*outline(grid), 0))
    echoes = read_echoes(Path("e.nc"))
    assert np.diff(echoes.track.time) == pytest.approx(1 / prf)
    assert echoes.beam.pattern.widths[0] == pytest.approx(1.029 * 0.24 / 20, rel=1e-4)
    assert echoes.noise_coefficient == pytest.approx(DISH.noise_coefficient(0.24, prf), rel=1e-6, abs=0)
    assert not echoes.chirp_rate


def test_an_eclipse_is_spoken_of_when_the_delay_is_within_a_pulse_of_whole_intervals(geosar):
    delay = 2 * float(survey().view(PERIGEE).slant_range) / C
    for intervals, eclipsed in ((40.08, True), (40.12, False), (40.92, True)):
        said = geosar(f"{SIMULATE} --set radar.prf_hz={intervals / delay}").stderr
        assert ("the radar is sending while 100%" in said, "warning" in said) == (eclipsed, eclipsed)


def test_a_pulses_length_asks_for_chirps_and_must_be_the_duty_cycles(geosar, refused):
    refused(f"{SIMULATE} --set radar.pulse_duration_us=500", "i.toml", "needs prf_hz = 200")
    refused(f"{SIMULATE} --set radar.pulse_duration_us=50 --set radar.prf_hz=200", "pulse_duration_us = 500")
    geosar(f"{SIMULATE} --set radar.pulse_duration_us=500 --set radar.prf_hz=200")
    echoes = read_echoes(Path("e.nc"))
    assert echoes.pulse_duration == pytest.approx(500e-6)


def test_a_table_must_reach_the_ambiguities_and_the_scene(geosar, refused, study):
    write_table(study, 0.6)
    refused(f"{SIMULATE} {TABLE} --set radar.prf_hz=200", "i.toml", "reaches 0.6°", "take in the ambiguities")
    wide = "--set site.size_km=1000 --set site.spacing_m=20000 --set scene.scatterer_spacing_m=400"
    refused(f"{SIMULATE} {TABLE} --set radar.prf_hz=200 {wide}", "reaches 0.6°", "take in the scene")
    write_table(study, 3)
    geosar(f"{SIMULATE} {TABLE} --set radar.prf_hz=200")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("radar.snr_db=20", ["i.toml", "snr_db"]),
        ("radar.prf_hz=200 radar.samples=7000", ["6250 from one pulse to the next"]),
        ("radar.prf_hz=1e5", ["only 12 samples", "lower prf_hz"]),
        ("radar.prf_hz=200 instrument.pointing=satellite instrument.look_deg=0", ["wholly outside the beam"]),
    ],
)
def test_what_cannot_be_is_refused(refused, settings, words):
    refused(SIMULATE + "".join(f" --set {setting}" for setting in settings.split()), *words)


def test_a_recording_cannot_have_two_kinds_of_noise():
    with pytest.raises(GeosarError, match="snr_db"):
        Recording(snr_db=10, instrument=DISH)
