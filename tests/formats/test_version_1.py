"""The files in v1/ were written at format version 1, and must open for ever."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from geosar_cli import formats
from geosar_cli.geometry import Raster
from geosar_cli.imaging import focus
from geosar_cli.importers.images import read_layers
from geosar_cli.importers.passes import pass_times
from tests.support import PERIGEE, error_db, shell_variables

OLD = Path(__file__).parent / "v1"
MEANS = json.loads((OLD / "means.json").read_text())


@pytest.mark.parametrize("name", MEANS)
def test_each_map_has_every_band_as_it_was(geosar, name):
    facts = json.loads(geosar("info --json", OLD / name).stdout)
    assert (facts["product"], facts["geosar_format_version"]) == (Path(name).stem, 1)
    assert {band: each["mean"] for band, each in facts["bands"].items()} == pytest.approx(MEANS[name], rel=1e-5)


def test_the_old_products_still_go_through_their_next_stage(geosar):
    image = formats.read_slc(OLD / "slc.nc")
    again = focus(formats.read_echoes(OLD / "echoes.nc"), Raster(image.grid, image.height))
    assert error_db(again.values[:, :], image.values[:, :] * (1 + 1e-6)) < -50
    geosar("interfere --looks 3 -o i.nc", OLD / "slc.nc", OLD / "slc.tif")
    assert formats.read_interferogram("i.nc").values[:, :] == pytest.approx(
        formats.read_interferogram(OLD / "interferogram.nc").values[:, :], rel=1e-3
    )
    geosar("unwrap -o u.nc", OLD / "interferogram.nc")
    assert "2 pairs (0 new)" in geosar("timeseries u.nc -o s.nc --update", OLD / "timeseries.nc").stderr
    geosar("displacement -o d.nc", OLD / "unwrapped.nc")
    for suffix in ("nc", "tif"):
        assert formats.read_look(OLD / f"line_of_sight.{suffix}").displacement[:, :] == pytest.approx(
            formats.read_look("d.nc").displacement[:, :], abs=1e-6
        )
    assert [layer.height[:, :].mean() for layer in read_layers(OLD / "volume.nc")] == [0, 10]


def test_the_old_orbit_table_and_points_open():
    orbit = formats.read_orbit(OLD / "orbit.nc")
    assert np.linalg.norm(orbit.state(orbit.start).position) == pytest.approx(42164.17e3 * 0.93, abs=1)
    assert abs(pass_times(OLD / "passes.csv")[0] - PERIGEE) < 1
    text, binary = (formats.read_points(OLD / f"points.{suffix}") for suffix in ("csv", "nc"))
    assert len(text) == 51
    assert text.height_m == pytest.approx(binary.height_m)


def test_what_is_written_today_passes_a_cf_checker_and_can_be_drawn(geosar, study):
    unwrapped, look = OLD / "unwrapped.nc", formats.read_look(OLD / "line_of_sight.nc")
    for k, east in enumerate((0.6, -0.6)):
        level = np.ones(look.grid.shape)
        formats.write_look(f"{k}.tif", replace(look, east=east * level, north=0 * level, up=0.8 * level))
    formats.write_points("points.nc", formats.read_points(OLD / "points.csv"))
    geosar("unwrap -o unwrapped.nc", OLD / "interferogram.nc")
    for command in ("height-retrieve", "displacement", "timeseries"):
        geosar(f"{command} -o {command}.nc", unwrapped)
    geosar("deform3d 0.tif 1.tif displacement.nc -o motion.nc")
    maps = [path.name for path in study.glob("*.nc") if path.name != "orbit.nc"]
    # The orbit's (time, xyz) is allowed, but is not the order that CF recommends.
    for criteria, files in (("normal", maps), ("lenient", ["orbit.nc"])):
        done = subprocess.run(
            ["compliance-checker", "-t", "cf:1.8", "-c", criteria, *files],
            env=shell_variables(),
            capture_output=True,
            text=True,
        )
        assert done.stdout.count("All tests passed!") == len(files), done.stdout
    geosar("plot -o all.png", *maps)
