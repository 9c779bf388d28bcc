"""`to_xarray()` against what xarray and GDAL themselves find in the product's file."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

from geosar_cli import formats
from geosar_cli.errors import GeosarError
from geosar_cli.orbit import Instant
from geosar_cli.orbit.datetimes import datetimes
from geosar_cli.runtime import Lazy, resources
from tests.support import ROOT, SAMPLES, rows_of

OLD = ROOT / "tests/formats/v1"
READERS = {
    "slc": formats.read_slc,
    "volume": formats.read_volume,
    "interferogram": formats.read_interferogram,
    "unwrapped": formats.read_unwrapped,
    "height": formats.read_height,
    "line_of_sight": formats.read_look,
    "motion": formats.read_motion,
    "timeseries": formats.read_series,
}


def stored(path):
    with xr.open_dataset(path, auto_complex=True) as file:
        return file.load()


@pytest.mark.parametrize("kind", READERS)
def test_a_map_has_every_band_of_its_file_with_its_place_and_units(kind):
    ours, theirs = READERS[kind](str(OLD / f"{kind}.nc")).to_xarray(), stored(OLD / f"{kind}.nc")
    bands = [name for name, each in theirs.data_vars.items() if "x" in each.dims]
    assert set(bands) <= set(ours.data_vars)
    for name in bands:
        xr.testing.assert_equal(ours[name].variable, theirs[name].variable)
        assert ours[name].units == theirs[name].attrs.get("units", "1")
        assert pyproj.CRS.from_cf(ours[name].coords[ours[name].grid_mapping].attrs) == pyproj.CRS(theirs.crs.crs_wkt)
    for axis in set(ours.indexes) - {"time"}:
        xr.testing.assert_equal(ours[axis].variable, theirs[axis].variable)
    xr.testing.assert_identical(formats.open_dataset(OLD / f"{kind}.nc"), ours)


@pytest.mark.parametrize(("kind", "name"), [("orbit", "position"), ("echoes", "echo"), ("timeseries", "displacement")])
def test_the_time_axis_is_utc(kind, name):
    ours, theirs = formats.open_dataset(OLD / f"{kind}.nc"), stored(OLD / f"{kind}.nc")
    assert ours[name].dims[0] == "time"
    assert abs(ours.time.values - theirs.time.values).max() < np.timedelta64(1, "us")
    np.testing.assert_array_equal(ours[name], theirs[name])


def test_a_leap_second_is_not_added_to_the_clock():
    times = datetimes(Instant.parse("2016-12-31T23:59:58.25Z"), np.array([0, 1, 3.5, 86403]))
    expected = ["2016-12-31T23:59:58.25", "2016-12-31T23:59:59.25", "2017-01-01T00:00:00.75", "2017-01-02T00:00:00.25"]
    np.testing.assert_array_equal(times, np.array(expected, "datetime64[ns]"))


def test_images_and_pairs_carry_the_times_of_their_passes():
    passes, rows = (
        formats.read_passes(SAMPLES / "passes.csv").to_xarray(),
        rows_of((SAMPLES / "passes.csv").read_text()),
    )
    assert [f"{time}"[:26] + "Z" for time in passes.time.values] == [row["time"] for row in rows]
    assert (passes.perpendicular_baseline_m.units, passes.incidence_deg.units) == ("m", "degree")
    stack = xr.concat([formats.open_dataset(SAMPLES / f"slc{k}.nc").slc for k in range(4)], "time")
    pair = formats.open_dataset(SAMPLES / "unw13.nc")
    found = [*stack.time.values, pair.reference_time.values, pair.secondary_time.values]
    assert abs(np.array(found) - passes.time.values[[0, 1, 2, 3, 1, 3]]).max() < np.timedelta64(1, "ms")


@pytest.mark.parametrize("name", ["terrain.tif", "truth.tif", "height.tif"])
def test_a_pixel_is_found_at_the_place_where_gdal_has_it(name):
    found = formats.open_dataset(SAMPLES / name)
    with rasterio.open(SAMPLES / name) as file:
        (x, y), value = file.xy(3, 17), file.read(1)[3, 17] * file.scales[0] + file.offsets[0]
    near = {"method": "nearest", "tolerance": 1e-6}
    assert next(iter(found.values())).sel(x=x, y=y, **near) == pytest.approx(value)
    assert formats.read_dem(SAMPLES / "terrain.tif").to_xarray().units == "m"


def test_points_are_placed_by_their_coordinates():
    text, binary = (formats.open_dataset(OLD / f"points.{suffix}") for suffix in ("csv", "nc"))
    xr.testing.assert_allclose(text, binary)
    xr.testing.assert_equal(binary, stored(OLD / "points.nc"))
    assert binary.velocity_mm_per_year.units == "mm year-1"


def test_nothing_is_read_until_it_is_asked_for_and_then_only_that():
    series, read = formats.read_series(SAMPLES / "series.nc"), []

    def watched(values):
        return Lazy(values.shape, values.dtype, lambda window: read.append(window) or values[window])

    links = tuple(replace(link, motion=watched(link.motion)) for link in series.links)
    found = replace(series, links=links).to_xarray()
    chosen = found.pair_displacement.isel(pair=[3, 1], x=slice(9, 2, -3), y=4).copy()
    assert "pair_displacement" in repr(found)
    assert read == []
    np.testing.assert_array_equal(chosen, stored(SAMPLES / "series.nc").pair_displacement[[3, 1], 4, 9:2:-3])
    assert {(rows.start, rows.stop, columns.start, columns.stop) for rows, columns in read} == {(4, 5, 3, 10)}


def test_a_dataset_can_be_changed_chunked_and_saved(tmp_path):
    with resources(memory=2**20):
        found = formats.open_dataset(SAMPLES / "series.nc")
        assert found.displacement.isel(time=slice(0, 0)).values.shape == (0, 25, 25)
        mean = found.displacement.chunk(time=1, x=10).mean("time").compute()
        found.velocity[0, 0] = 7
        found.to_netcdf(tmp_path / "copy.nc")
    copy = stored(tmp_path / "copy.nc")
    assert copy.velocity[0, 0] == 7
    xr.testing.assert_allclose(copy.displacement.mean("time").variable, mean.variable)


def test_a_mission_is_no_dataset():
    with pytest.raises(GeosarError, match="is a mission file"):
        formats.open_dataset(SAMPLES / "mission.toml")
