from dataclasses import replace

import numpy as np
import pytest

from geosar_cli.atmosphere import model_screens, solid_tide
from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.formats import read_screens, read_slc
from geosar_cli.geometry import Echoes, Grid, Place, Track
from geosar_cli.geometry.delays import delay_of_pass
from geosar_cli.importers import read_ionex, read_weather
from geosar_cli.orbit.geoid import geoid_height
from tests.models import Air, ionex_text, write_gacos, write_levels
from tests.support import EQUATOR, SAMPLES, SQUINTED_SITE, C, cartesian, paper_orbit, pixel_places, relief, rms

TOPIC = "Weather"
WAVELENGTH, AIR = 0.056, Air(humidity=0.015)
HOURS = {f"2015-09-02T{hour:02}:00": AIR for hour in (7, 9, 11)}


def echoes(duration=600, centre=EQUATOR, receiver=None):
    """Only their track matters. The middle third of the pulses is missing."""
    time = np.delete(np.linspace(-0.5, 0.5, 300), np.s_[100:200]) * duration
    sent = paper_orbit().state(centre, time).position
    heard = sent if receiver is None else np.tile(receiver.position, (len(time), 1))
    track = Track(centre, time, np.full(len(time), 0.25), sent, heard, 0 * sent)
    return Echoes(np.zeros((len(time), 4), np.complex64), track, C / WAVELENGTH, 6e6, 7e6)


def sight_from(points, seconds):
    sight = paper_orbit().state(EQUATOR, seconds).position[:, None] - points
    return sight / np.linalg.norm(sight, axis=-1, keepdims=True)


def taken_out(screens, grid, places, seconds, duration=600):
    return [each.T for each in delay_of_pass([screens], EQUATOR, duration, WAVELENGTH, grid).at(*places, seconds)]


@pytest.fixture
def maps(tmp_path):
    """60 TECU at 08:00, and 3 more in each hour."""
    (tmp_path / "maps.15i").write_text(ionex_text(lambda *at: 36 + 3 * at[2], "2015-09-02", (6, 10, 14), rms=4))
    return read_ionex(tmp_path / "maps.15i")


def weather_at(site, tmp_path):
    write_levels(tmp_path / "era5.nc", HOURS, site.latitude_deg, site.longitude_deg)
    return read_weather(tmp_path / "era5.nc")


def advance(points, sight, seconds):
    sine = np.linalg.norm(np.cross(points, sight), axis=-1) / 6821e3
    content = 36 + 3 * (9 + 19.9 / 60 + seconds[:, None] / 3600)
    return -40.308e16 * (WAVELENGTH / C) ** 2 * content / np.sqrt(1 - sine**2)


@pytest.mark.parametrize("site", [SQUINTED_SITE, Place(-10, 180)], ids=["squinted", "across 180"])
def test_they_follow_the_air_over_mountains_and_through_two_hours(site, maps, tmp_path):
    grid, weather, random = Grid.around(site, 6000, 30), weather_at(site, tmp_path), np.random.default_rng(0)
    terrain = relief(grid, 2500)
    terrain.values[:40, :40] = np.nan
    duration = 7200 if site is SQUINTED_SITE else 600
    models = {"ionosphere": maps, "weather": weather, "tides": True}
    screens = model_screens([echoes(duration)], grid=grid, terrain=terrain, **models)
    pixels, seconds = random.integers([[40], [0]], 200, (2, 60)), random.uniform(-0.5, 0.5, 20) * duration
    places = *pixel_places(grid, *pixels), terrain.values[*pixels].astype(float)
    sight = sight_from(points := cartesian(*places), seconds)
    delay, dispersive = taken_out(screens, grid, places, seconds, duration)

    assert dispersive == pytest.approx(advance(points, sight, seconds), abs=3e-4)
    tide = -np.sum(sight * solid_tide(points, EQUATOR, seconds), axis=-1)
    assert rms(delay - dispersive - tide - weather.slant_delay(points, sight, EQUATOR, seconds)) < WAVELENGTH / 200
    assert screens.grid.shape[0] < 80
    assert len(screens.passes[0].seconds) <= 129

    rows, columns = screens.grid.locate(*places[:2])
    water = AIR.above(places[2] - geoid_height(site.position), site.latitude_deg)[2]
    assert screens.passes[0].sample("water_vapour", rows, columns)[:, 0] == pytest.approx(water, abs=0.3)


def test_level_ground_and_a_short_pass_need_few_steps_and_the_sigma_is_the_producer_s(maps):
    screens = model_screens([echoes(60)], ionosphere=maps, grid=Grid.around(SQUINTED_SITE, 6000, 10))
    assert (screens.grid.shape, len(screens.passes[0].seconds), screens.effects) == ((5, 5), 3, {"ionosphere"})
    data = screens.to_xarray().isel(time=1)
    assert (data.sigma / data.delay).values == pytest.approx(-4 / 63.995, rel=1e-3)


def test_the_sigma_of_a_weather_model_is_its_nominal_error_along_the_ray(tmp_path):
    """At the zenith it is 3 mm and 8 % of the wet delay."""
    site = SQUINTED_SITE
    weather, grid = weather_at(site, tmp_path), Grid.around(site, 1000, 50)
    sigma = model_screens([echoes(60)], weather=weather, grid=grid, terrain=0.0).to_xarray().sigma.values
    cosine = sight_from(site.position[None], np.zeros(1))[0, 0] @ (cartesian(22, 135, 1) - site.position)
    wet = AIR.above(-geoid_height(site.position), 22)[1].item()
    assert sigma == pytest.approx(np.hypot(3e-3, 0.08 * wet) / cosine, rel=0.02)


def test_a_receiver_on_the_ground_halves_the_air_and_rides_the_tide(maps, tmp_path):
    site, seconds = SQUINTED_SITE, np.array([-250.0, 100])
    grid, mast = Grid.around(site, 2000, 50), Place(22.02, 135.03, 400)
    models = {"ionosphere": maps, "weather": weather_at(site, tmp_path), "tides": True, "grid": grid, "terrain": 100.0}
    with pytest.warns(GeosarWarning, match="within the air"):
        bistatic = model_screens([echoes(receiver=mast)], **models)
    half, both = (
        np.array(taken_out(each, grid, ([22.0], [135.0], [100.0]), seconds))
        for each in (bistatic, model_screens([echoes()], **models))
    )
    assert half == pytest.approx(both / 2, abs=2e-4)
    with pytest.raises(GeosarError, match="another receiver"):
        model_screens([echoes(), echoes(receiver=mast)], tides=True, grid=grid)


def test_gacos_keeps_its_detail(tmp_path):
    rough = 2.4 + 0.02 * np.sin(np.arange(60) / 3) * np.cos(np.arange(60) / 4)[:, None]
    write_gacos(tmp_path / "20150902.ztd", rough, 134.97, 22.03, 0.001, "9.331667UTC")
    grid = Grid.around(SQUINTED_SITE, 4000, 20)
    screens = model_screens([echoes()], weather=read_weather(tmp_path / "20150902.ztd"), grid=grid)
    places = 22.03 - 0.001 * (np.arange(15, 45) + 0.5), np.full(30, 134.97 + 0.001 * 33.5), np.full(30, 777.0)
    points = cartesian(*places[:2], 0)
    cosine = np.sum(sight_from(points, np.zeros(1))[0] * (cartesian(*places[:2], 1) - points), axis=1)
    found = taken_out(screens, grid, places, np.zeros(1))[0][0] * cosine
    assert found - found.mean() == pytest.approx(rough[15:45, 33] - rough[15:45, 33].mean(), abs=5e-4)
    assert found.mean() == pytest.approx(rough[15:45, 33].mean(), abs=2.5e-3)  # the Earth is round
    assert screens.passes[0].layers.keys() == {"delay", "sigma"}


def test_each_pass_comes_once_and_the_screens_span_every_frame():
    from geosar_cli.formats import read_echoes, read_unwrapped
    from geosar_cli.geometry.frames import in_frame

    image, pair = read_slc(SAMPLES / "slc0.nc"), read_unwrapped(SAMPLES / "unw12.nc")
    corner, recording = in_frame(image, image.grid.cropped(np.s_[0:30, 0:30])), read_echoes(SAMPLES / "echoes0.nc")
    screens = model_screens([corner, pair, recording.part(2, 3), read_slc(SAMPLES / "slc1.nc")], tides=True)
    assert [each.time for each in screens.passes] == [image.aperture.time, *pair.times]
    assert screens.height[-1, -1] == pytest.approx(image.height[99:, 99:].item(), abs=10)
    elsewhere = replace(image, grid=Grid.around(Place(36.7, -84.25), 1000, 10))
    with pytest.raises(GeosarError, match="product 2: shares no ground with product 1"):
        model_screens([image, elsewhere], tides=True)


def test_a_satellite_below_the_horizon_and_an_aircraft_are_refused(maps):
    with pytest.raises(GeosarError, match="below the ground's horizon"):
        model_screens([echoes()], ionosphere=maps, grid=Grid.around(Place(22, -45), 1000, 50))
    low = echoes()
    path = Place(22, 135.1, 9000).position + low.track.time[:, None] * [0, 0, 1]
    low = replace(low, track=replace(low.track, tx_position=path, rx_position=path))
    with pytest.raises(GeosarError, match="its radar is 9 km up"):
        model_screens([low], ionosphere=maps, grid=Grid.around(SQUINTED_SITE, 1000, 50))


def test_the_command_takes_any_product_and_names_a_model_that_falls_short(geosar, refused, tmp_path):
    write_levels(tmp_path / "era5.nc", {"2025-03-01T07:00": AIR}, 36.6, 275.75)
    write_levels(tmp_path / "alps.nc", {"2025-03-01T07:00": AIR}, 46, 10)
    (tmp_path / "maps.25i").write_text(ionex_text(lambda *_: 30, "2025-03-01", (6, 8)))
    models, ground = (
        "--weather era5.nc --ionex maps.25i --tides",
        f"-m {SAMPLES}/mission.toml --dem {SAMPLES}/terrain.tif",
    )
    assert (
        "troposphere, ionosphere, tide for 1 pass" in geosar(f"screen-model {SAMPLES}/slc0.nc {models} -o a.nc").stderr
    )
    geosar(f"screen-model {SAMPLES}/echoes0.nc {models} {ground} -o b.tif")
    first, second = (read_screens(tmp_path / name).to_xarray() for name in ("a.nc", "b.tif"))
    assert first.water_vapour_datum == "weather model"
    assert first.height.values.max() > first.height.values.min() + 50
    assert first.delay.values == pytest.approx(second.delay.values, abs=1e-5)

    refused(f"screen-model {SAMPLES}/ifg.nc --weather era5.nc -o c.nc", "era5.nc: does not cover the time 2025-03-02")
    refused(f"screen-model {SAMPLES}/ifg.nc --ionex maps.25i -o c.nc", "maps.25i: does not cover the time 2025-03-02")
    refused(f"screen-model {SAMPLES}/slc0.nc --weather alps.nc -o c.nc", "alps.nc: does not cover the ground")
    refused(f"screen-model {SAMPLES}/slc0.nc --weather era5.nc alps.nc -o c.nc", "alps.nc: ", "its own --ionex or")
    refused(f"screen-model {SAMPLES}/series.nc --tides -o c.nc", "series.nc: holds 'timeseries'")
    refused(f"screen-model {SAMPLES}/los-a.tif --tides -o c.nc", "los-a.tif: does not say when")
    assert "--grid or -m" in geosar(f"screen-model {SAMPLES}/echoes0.nc --tides -o c.nc", code=2).stderr
    assert "--tides" in geosar(f"screen-model {SAMPLES}/slc0.nc -o c.nc", code=2).stderr
