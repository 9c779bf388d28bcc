import shutil

import netCDF4
import numpy as np
import pytest

from geosar_cli.geometry import Grid, Place
from tests import samples, support
from tests.support import EQUATOR, PERIGEE

SELECT = "omrd-select orbit.nc -m m.toml -o p.csv --after 1"
SIMULATE = f"simulate-raw orbit.nc -m m.toml --time {PERIGEE} -o e.nc"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{SELECT} --time {PERIGEE + 43000}", ["below the horizon", "geosar access"]),
        (f"{SIMULATE} --set site.latitude_deg=60", ["below the horizon"]),
        (f"{SIMULATE} --set site.latitude_deg=-53.03", ["no 2-D resolution", "geosar access"]),
        (f"{SELECT} --time 2016-01-01", ["orbit.nc", "outside the orbit", "2015-09-13"]),
        (f"{SELECT} --time {PERIGEE} --after 5,30", ["revolution 30", "outside the orbit"]),
        (
            f"{SELECT} --time {EQUATOR} --method zdc --set site.latitude_deg=-30 --set site.longitude_deg=135",
            ["no zero-Doppler"],
        ),
        (f"{SIMULATE} --set radar.prf_hz=0.1", ["PRF of 0.1 Hz is too low"]),
        (f"{SIMULATE} --set scene.backscatter_db=", ["scene is empty"]),
        (f"{SIMULATE} --set radar.wavelength_m=-1", ["m.toml", "wavelength_m"]),
        (f"{SIMULATE} --set scene.dem=absent.tif", ["absent.tif"]),
        (f"{SIMULATE} --set radar.prf_hz=1e7", ["1,200,000,000 pulses", "limit"]),
        (f"{SIMULATE} --set site.spacing_m=1e-4", ["pixels", "limit"]),
        ("propagate m.toml --days 1e6 -o o.nc", ["1,000,000 days", "limit"]),
        ("access orbit.nc -m m.toml --days 0.1 --set site.latitude_deg=80 -o a.csv", ["never in view"]),
        ("focus orbit.nc -m m.toml -o s.nc", ["orbit.nc", "'orbit'", "'echoes'"]),
        ("focus m.toml -m m.toml -o s.nc", ["m.toml", "not NetCDF"]),
        ("baseline m.toml -m m.toml --passes m.toml", ["m.toml", "geosar propagate"]),
        ("unwrap orbit.nc -o u.nc", ["orbit.nc", "not a map"]),
    ],
)
def test_unusable_input_gets_one_message_and_no_output(refused, study, line, words):
    refused(line, *words)


def test_a_pass_that_has_drifted_from_any_omrd_moment_is_refused(geosar, refused, study):
    geosar("propagate m.toml --days 122 -o orbit.nc --set orbit.semi_major_axis_km=42170")
    site = "--set site.latitude_deg=30 --set site.longitude_deg=110"
    refused(f"omrd-select orbit.nc -m m.toml --time 2015-09-01T15:20Z --after 120 {site}", "no OMRD moment")


def test_a_misspelt_key_suggests_the_right_one(refused, study):
    (study / "m.toml").write_text(support.MISSION.replace("bandwidth_mhz", "bandwith_mhz"))
    refused(SIMULATE, "m.toml", "bandwith_mhz", "did you mean bandwidth_mhz")


def test_an_unknown_satellite_lists_those_present(refused, tmp_path):
    (tmp_path / "a.sp3").write_text(samples.sp3())
    refused("propagate a.sp3 --satellite C99 -o o.nc", "a.sp3", "C99", "C09, G01")


def test_faults_of_rasters_and_images(geosar, refused, study):
    geosar(SIMULATE)
    support.write_raster("far.tif", np.zeros((9, 9)), Grid.around(Place(10, 10), 90, 10))
    refused("focus e.nc -m m.toml --dem far.tif -o s.nc", "far.tif", "no values on the grid")
    refused("focus e.nc --grid far.tif -o s.nc", "e.nc", "cover no pixel")
    for name, change in {"a": "", "b": "--set site.spacing_m=8", "c": "--height 5"}.items():
        geosar(f"focus e.nc -m m.toml {change} -o {name}.nc")
    for stage in ("interfere", "coregister"):
        refused(f"{stage} a.nc b.nc -o i.nc", "a.nc, b.nc", "grids differ")
        refused(f"{stage} a.nc c.nc -o i.nc", "surfaces up to 5 m apart")
    refused("interfere a.nc far.tif -o i.nc", "far.tif", "real values")
    geosar("interfere a.nc a.nc -o i.nc")
    geosar("unwrap i.nc -o u.nc")
    refused("height-retrieve u.nc -o h.tif", "no perpendicular baseline")

    geosar("focus e.nc -m m.toml -o a.tif")
    for name, line in {"e.nc": "focus cut -m m.toml", "a.tif": "interfere cut a.nc"}.items():
        (study / "cut").write_bytes((study / name).read_bytes()[:30000])
        refused(f"{line} -o s.nc", "cut: ", "truncated")
    shutil.copy("e.nc", "new.nc")
    with netCDF4.Dataset("new.nc", "a") as file:
        file.geosar_format_version = 99
    refused("focus new.nc -m m.toml -o s.nc", "new.nc", "format version 99")
