"""Each test is refused, does what the message says, and succeeds."""

import os
import re
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from geosar_cli.orbit import Instant
from tests.support import PAPER_SITE, PERIGEE, SAMPLES, cartesian, east_north_up, paper_orbit, rows_of

SIMULATE = "simulate-raw orbit.nc -m m.toml --set site.size_km=0.03 -o e.nc"


def elevation(time):
    sight = paper_orbit().state(time).position - cartesian(PAPER_SITE.latitude_deg, PAPER_SITE.longitude_deg, 0)
    return np.degrees(np.arcsin(sight @ east_north_up(PAPER_SITE)[2] / np.linalg.norm(sight)))


@pytest.mark.parametrize(
    ("option", "named"), [("--set radar.aperture_s=", "aperture_s"), ("--duration ", "--duration")]
)
def test_an_aperture_past_the_horizon_is_told_when_the_satellite_sets(geosar, study, monkeypatch, option, named):
    line = f"{SIMULATE} --time {PERIGEE + 3600} {option}"
    said = geosar(f"{line}86400", code=1).stderr
    rises, sets = (Instant.parse(re.search(rf"{event} at (\S+Z)", said)[1]) for event in ("rises", "sets"))
    assert elevation(rises - 2) < 0 < elevation(rises + 2) and elevation(sets - 2) > 0 > elevation(sets + 2)
    longest = int(re.search(rf"{named} to (\d+) s", said)[1])
    monkeypatch.setattr("geosar_cli.formats.write_echoes", lambda *_: None)
    geosar(f"{line}{longest}")
    assert "too long" in geosar(f"{line}{longest + 4}", code=1).stderr


def test_the_aperture_that_is_advised_gives_resolution(geosar, study):
    line = f"baseline orbit.nc -m m.toml --time {PERIGEE} --after 1 --set radar.aperture_s="
    advised = float(re.search(r"lengthen aperture_s to (\S+) or", geosar(f"{line}0.5", code=1).stderr)[1])
    geosar(f"{line}{advised}")
    geosar(f"{line}{0.97 * advised}", code=1)


def test_where_no_aperture_helps_none_is_advised_and_access_marks_a_time(geosar, study):
    site = "-m m.toml --set site.latitude_deg=0 --set site.longitude_deg=140"
    rows = rows_of(geosar(f"access orbit.nc {site} --step 120").stdout)
    worst = min(rows, key=lambda row: float(row["resolution_angle_deg"]))
    said = geosar(f"baseline orbit.nc {site} --after 1 --time {worst['time']}", code=1).stderr
    assert "no 2-D resolution" in said and "lengthen" not in said and "images_well" in said
    good = next(row for row in rows if row["images_well"] == "1")
    geosar(f"baseline orbit.nc {site} --after 1 --time {good['time']}")


@pytest.mark.parametrize(
    ("change", "advice", "followed"),
    [
        ("radar.prf_hz=1e6", "lower prf_hz or leave it out", "radar.prf_hz="),
        ("radar.samples=9999999", "lower samples or leave it out", "radar.samples="),
        ("radar.samples=4", "raise samples or leave it out", "radar.samples="),
        ("radar.pulse_duration_us=1e6", "make pulse_duration_us or", "radar.pulse_duration_us=1"),
        ("radar.sample_rate_mhz=1e9", "or sample_rate_mhz smaller", "radar.sample_rate_mhz=25"),
    ],
)
def test_a_recording_of_the_wrong_size_names_the_key_at_fault(geosar, refused, study, change, advice, followed):
    refused(f"{SIMULATE} --time {PERIGEE} --set {change}", advice)
    geosar(f"{SIMULATE} --time {PERIGEE} --set {change} --set {followed}")


def test_a_time_before_the_orbit_needs_an_earlier_start(geosar, refused, study):
    line = f"{SIMULATE} --time {PERIGEE - 2 * 86164}"
    refused(line, "propagate from an earlier --start")
    geosar(f"propagate m.toml --start {PERIGEE - 2.1 * 86164} --days 0.2 -o orbit.nc")
    geosar(line)


def test_a_sub_aperture_is_told_whether_its_length_or_its_time_is_wrong(geosar, refused, study):
    cut = f"focus {SAMPLES / 'echoes0.nc'} --grid {SAMPLES / 'slc0.nc'} -o s.nc --time 2025-03-01T07:"
    longest = re.search(r"--duration of (\S+) s or less", geosar(f"{cut}00:10 --duration 70", code=1).stderr)[1]
    assert float(longest) == pytest.approx(75 - 2 * 10, abs=0.5)
    geosar(f"{cut}00:10 --duration {longest}")
    refused(f"{cut}30:00 --duration 10", "choose a time within it")
    refused(f"{cut}00:00 --duration 0.01", "a longer --duration")


def test_images_on_two_grids_pair_once_the_second_is_focused_on_the_first(geosar, refused):
    first, focus = SAMPLES / "slc0.nc", f"focus {SAMPLES / 'echoes1.nc'} --dem {SAMPLES / 'terrain.tif'} -o b.nc"
    geosar(f"{focus} -m {SAMPLES / 'mission.toml'} --set site.spacing_m=20")
    refused(f"interfere {first} b.nc -o i.nc", "focus the second with --grid set to the first")
    geosar(f"{focus} --grid {first}")
    geosar(f"interfere {first} b.nc -o i.nc")


def test_zero_doppler_is_found_where_access_changes_sign(geosar, refused, study):
    select = "omrd-select orbit.nc -m m.toml --after 1 --method zdc --time"
    refused(f"{select} {PERIGEE + 9000}", "doppler_hz of `geosar access` changes sign")
    rows = rows_of(geosar("access orbit.nc -m m.toml --days 2").stdout)
    turns = [a for a, b in pairwise(rows) if float(a["doppler_hz"]) * float(b["doppler_hz"]) < 0]
    geosar(f"{select} {min(turns, key=lambda row: abs(float(row['doppler_hz'])))['time']}")


SCHEDULER = """
import sys, types
from distributed import LocalCluster
sys.modules["geosar_cli"] = {module}
with LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0") as c:
    print(c.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("module", "words"), [("None", "has no geosar"), ("types.SimpleNamespace(__version__='0.0.1')", "has geosar 0.0.1")]
)
def test_a_scheduler_without_this_geosar_is_told_to_install_it(refused, study, tmp_path_factory, module, words):
    command = [sys.executable, "-c", SCHEDULER.format(module=module)]
    variables = os.environ | {"TMPDIR": str(tmp_path_factory.mktemp("dask"))}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=variables) as other:
        address = other.stdout.readline().strip()
        refused(f"{SIMULATE} --time {PERIGEE} --scheduler {address}", address, f"Dask scheduler {words}", "install")
