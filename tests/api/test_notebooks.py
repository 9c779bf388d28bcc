"""Two studies as a notebook would hold them: exported names only, from the sample data to xarray."""

from pathlib import Path

import numpy as np
import pyproj
import pytest
import xarray as xr

from geosar_cli.deformation import invert_series
from geosar_cli.formats import open_dataset, read_passes, read_series, read_slc, write_series
from geosar_cli.geometry import Place, Raster, select_passes
from geosar_cli.imaging import focus
from geosar_cli.insar import Unwrapped, coregister, form_interferogram, retrieve_height, unwrap
from geosar_cli.mission import Mission, read_recording, read_scene
from geosar_cli.orbit import Instant, propagate
from geosar_cli.simulation import simulate
from tests.support import SAMPLES

LOOKS = 4
UTM_16_NORTH = 32616


def crs_of(data: xr.Dataset) -> pyproj.CRS:
    return pyproj.CRS.from_cf(data.crs.attrs)


def rms(values: xr.DataArray) -> float:
    return float(np.sqrt((values**2).mean()))


def test_heights_from_a_mission_file_match_the_terrain_within_their_sigma() -> None:
    mission = Mission(SAMPLES / "mission.toml", changes=["motion=", "site.size_km=2"])
    site = mission.site()
    survey = mission.survey(propagate(mission.initial_state(), days=4))
    times = select_passes(survey, Instant.parse("2025-03-01T07:00Z"), revolutions=[3])
    scene, recording, level = read_scene(mission), read_recording(mission), Raster.level(mission.grid(), site.height_m)
    first, second = (focus(simulate(survey, time, scene, recording=recording), level) for time in times)
    aligned, _ = coregister(first, second)
    heights = retrieve_height(unwrap(form_interferogram(first, aligned, looks=LOOKS)), reference=site).to_xarray()

    # The terrain is in degrees, so the heights' own coordinates and CRS must say where each of them stands.
    dem = open_dataset(SAMPLES / "terrain.tif")
    to_dem = pyproj.Transformer.from_crs(crs_of(heights), crs_of(dem), always_xy=True)
    longitude, latitude = to_dem.transform(*np.meshgrid(heights.x, heights.y))
    terrain = dem.band_1.interp(x=xr.Variable(("y", "x"), longitude), y=xr.Variable(("y", "x"), latitude)).values
    error = heights.height - terrain

    assert heights.height.units == heights.height_sigma.units == "m"
    assert error.notnull().mean() > 0.8  # hills lean toward the radar, and some lean out of the image
    assert heights.height_sigma.median() < terrain.std() / 10  # so level or inverted ground cannot pass
    assert abs(error.mean()) < 1.0
    assert 0.6 < rms(error / heights.height_sigma) < 1.2


def unwrapped(reference: int, secondary: int) -> Unwrapped:
    images = (read_slc(SAMPLES / f"slc{number}.nc") for number in (reference, secondary))
    return unwrap(form_interferogram(*images, looks=LOOKS))


def test_an_updated_time_series_of_the_sample_images_matches_the_truth(tmp_path: Path) -> None:
    still, radius = Place(36.5935, -84.2545), 60.0
    pairs = (0, 1), (0, 2), (1, 2), (1, 3), (2, 3)
    early = invert_series([unwrapped(*pair) for pair in pairs], reference=still, radius=radius)
    write_series(tmp_path / "early.nc", early)
    updated = invert_series([unwrapped(2, 4), unwrapped(3, 4)], update=read_series(tmp_path / "early.nc"))
    write_series(tmp_path / "series.nc", updated)
    series = read_series(tmp_path / "series.nc").to_xarray()

    passes = read_passes(SAMPLES / "passes.csv").to_xarray()
    truth = open_dataset(SAMPLES / "truth.tif")
    assert series.displacement.dims == ("time", "y", "x")
    assert series.sizes["pair"] == 7
    np.testing.assert_array_equal(series.time, passes.time)
    assert series.time[3] == truth.time
    assert (series.displacement.units, series.velocity.units) == ("m", "m year-1")
    assert crs_of(series).to_epsg() == crs_of(truth).to_epsg() == UTM_16_NORTH

    # The truth is steady motion since the mission's epoch. The series counts from its first date and its still point.
    day = np.timedelta64(1, "D")
    moved = truth.displacement.drop_vars("time").coarsen(x=LOOKS, y=LOOKS).mean()
    xr.align(moved, series, join="exact")
    x, y = pyproj.Transformer.from_crs(4326, crs_of(truth), always_xy=True).transform(
        still.longitude_deg, still.latitude_deg
    )
    moved = moved - moved.where(np.hypot(moved.x - x, moved.y - y) <= radius).mean()
    daily = moved / float((truth.time - np.datetime64("2025-03-01T00:00")) / day)
    expected = daily * ((series.time - series.time[0]) / day)

    assert (series.displacement[0] == 0).all()
    for date in series.time[1:]:
        found = series.sel(time=date)
        assert 0.7 < rms((found.displacement - expected.sel(time=date)) / found.displacement_sigma) < 1.3
    assert 0.7 < rms((series.velocity - 365.25 * daily) / series.velocity_sigma) < 1.3
    # Most of the scene hardly moves, so the bowl's sign and size are checked apart, by a least-squares gain.
    for measured, true in (series.displacement[-1], expected.isel(time=-1)), (series.velocity, 365.25 * daily):
        assert measured.notnull().all()
        assert float((measured * true).sum() / (true**2).sum()) == pytest.approx(1, abs=0.15)
