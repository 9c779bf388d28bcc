"""Times and units in orbit and echoes files, against xarray and the published leap seconds."""

import json

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr

from geosar_cli import formats
from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.formats.maps import Map, read_map, write_map
from geosar_cli.formats.times import epoch_and_seconds, time_variable
from geosar_cli.geometry import Echoes, Grid, Place, Track
from geosar_cli.orbit import Instant, Orbit
from geosar_cli.orbit.ephemeris import Arc
from geosar_cli.runtime.labelled import Band, Variable

EVE = Instant.parse("2016-12-31T23:00:00Z")  # a leap second begins 3,600 s later
RELEASE = {"calendar": "standard", "comment": "Elapsed SI seconds: leap seconds are counted"}


def arc_of(time, **more):
    return Arc(time, np.outer(time, [0, 10, 0]) + np.array([4.2e7, 0, 0]), np.outer(1 + 0 * time, [0, 10, 0]), **more)


def first_time(values, **attributes):
    epoch, seconds = epoch_and_seconds(Variable(("time",), np.array(values), attributes))
    return epoch + seconds[0]


def saved_again(path, **encoding):
    with xr.open_dataset(path) as file:
        file.load()
    for name in {"time", "overlap_time"} & set(file.variables):
        if encoding:
            file[name].encoding = {key: value for key, value in encoding.items() if value}
    file.to_netcdf(path.with_name("again.nc"))
    return path.with_name("again.nc")


@pytest.mark.parametrize(
    ("value", "units", "calendar"),
    [
        (1709251200.0, "seconds since 1970-01-01", "standard"),
        (1709251200000, "ms since 1970-1-1 0:0:0 0:00", "Gregorian"),
        (19783, "days since 1970-01-01T00:00:00Z", "proleptic_gregorian"),
        (19783 * 24 - 6, "hr since 1970-1-1 0:0 -6", "standard"),
        (19783 * 1440, "Minutes since 1970-01-01 05:30:00 +5:30", "standard"),
        (1709251199.75, "s since 1970-01-01 00:00:00.25 UTC", "standard"),
        (8826, "days since 1 Jan 2000", "standard"),
        (738945, "days since 0001-01-01", "proleptic_gregorian"),
        (738947, "days since 1-1-1 00:00:0.0", "standard"),  # the Julian year 1 began two days sooner
        (8826 * 86400 + 5, "seconds since 2000-01-01", "utc"),
        (8826 * 86400 + 37, "seconds since 2000-01-01", "tai"),
    ],
)
def test_every_spelling_of_a_time_gives_the_same_moment(value, units, calendar):
    assert first_time([value], units=units, calendar=calendar) == Instant.parse("2024-03-01T00:00:00Z")


def test_integer_nanoseconds_since_1970_keep_every_digit():
    time = first_time([1709251200123456789], units="nanoseconds since 1970-01-01")
    assert time.isoformat(9) == "2024-03-01T00:00:00.123456789Z"


@pytest.mark.parametrize(
    ("values", "attributes", "cause"),
    [
        ([1.0], {"calendar": "360_day"}, "360_day"),
        ([1.0], {"calendar": "noleap"}, "noleap"),
        ([1.0], {"units": "months since 2020-01-01"}, "months"),
        ([1.0], {"units": "metres since 2020-01-01"}, "units"),
        ([1.0], {"units": "days since 2020-02-30"}, "not a time"),
        ([1.0, np.nan], {}, "missing"),
        ([1, np.iinfo(np.int64).min], {}, "missing"),
        ([1, 0, 3], {"_FillValue": -1}, "missing"),
    ],
)
def test_times_that_are_no_utc_are_refused(values, attributes, cause):
    with pytest.raises(GeosarError, match=cause):
        first_time(values, **{"units": "seconds since 2020-01-01"} | attributes)


def test_doubtful_times_are_spoken_of():
    with pytest.warns(GeosarWarning, match="float32"):
        first_time(np.float32([1709251200]), units="seconds since 1970-01-01")
    with pytest.warns(GeosarWarning, match="leap second"):
        first_time([59.9, 60.0], units="seconds since 2016-12-31 23:59")


@pytest.mark.parametrize("encoding", [{}, {"units": None}, {"units": "milliseconds since 1970-01-01"}])
def test_an_orbit_across_a_leap_second_is_right_in_xarray_and_comes_back_from_it(tmp_path, encoding):
    time = 600.0 * np.arange(13)
    arcs = [arc_of(time[:10], trail=1), arc_of(time[8:], begins="manoeuvre", lead=1, burn=(4000.0, 6000.0))]
    orbit = Orbit(EVE, arcs)
    formats.write_orbit(tmp_path / "o.nc", orbit)
    with xr.open_dataset(tmp_path / "o.nc") as file:
        clock = (file.time.values - np.datetime64("2016-12-31T23:00")) / np.timedelta64(1, "s")
        assert clock.tolist() == [*time[:6], 3599.5, *time[7:] - 1]
        assert file.geosar_format_version == 2
        np.testing.assert_array_equal(orbit.to_xarray().time, file.time)
    back = formats.read_orbit(saved_again(tmp_path / "o.nc", **encoding))
    assert back.breaks == [("manoeuvre", EVE + 4000, EVE + 6000)]
    for ours, theirs in zip(arcs, back.arcs, strict=True):
        assert theirs.time + (back.epoch - EVE) == pytest.approx(ours.time, abs=1e-9)


def test_a_file_with_no_leap_second_is_still_of_version_1(tmp_path):
    formats.write_orbit(tmp_path / "o.nc", Orbit(EVE, [arc_of(600.0 * np.arange(6))]))
    with netCDF4.Dataset(tmp_path / "o.nc") as file:
        assert file.geosar_format_version == 1


def echoes_of(epoch, time):
    arc = arc_of(time)
    track = Track(epoch, time, 0.25 + 0 * time, arc.position, arc.position, arc.velocity)
    return Echoes(np.zeros((len(time), 4), np.complex64), track, 1.25e9, 1e6, 2e6)


@pytest.mark.parametrize("centre", [3590.0, 3600.4, 3610.0])
def test_a_recording_through_a_leap_second_is_exact_and_its_times_increase(tmp_path, centre):
    time = np.arange(-20, 20, 1 / 301)
    formats.write_echoes(tmp_path / "e.nc", echoes_of(EVE + centre, time))
    track = formats.read_echoes(tmp_path / "e.nc").track
    assert track.time + (track.epoch - (EVE + centre)) == pytest.approx(time, abs=1e-10)
    with xr.open_dataset(tmp_path / "e.nc") as file:
        clock = (file.time.values - np.datetime64("2016-12-31T23:00")) / np.timedelta64(1, "s")
    elapsed = centre + time
    outside = abs(elapsed - 3600.5) > 0.502
    assert clock[outside] == pytest.approx((elapsed - (elapsed > 3601))[outside], abs=1e-8)
    assert np.all(np.diff(clock) > 0)


@pytest.mark.parametrize("suffix", ["nc", "tif"])
@pytest.mark.parametrize("release", [False, True])
def test_maps_keep_their_times_across_a_leap_second_whichever_geosar_wrote_them(tmp_path, suffix, release):
    elapsed, path = np.array([86400.0, 172800]), tmp_path / f"m.{suffix}"
    time = time_variable("time", EVE, elapsed, "time")
    if release:
        time = Variable(("time",), elapsed, RELEASE | {"units": "seconds since 2016-12-31T23:00:00Z"})
    grid = Grid.around(Place(10, 20), 40, 10)
    write_map(path, Map("height", grid, {"height": Band(np.zeros(grid.shape, "f4"))}, {}, {"time": time}))
    found = read_map(path)
    epoch, seconds = epoch_and_seconds(found.variable("time"))
    assert str(epoch + seconds[0]) == "2017-01-01T22:59:59Z"
    assert int(found.attributes["geosar_format_version"]) == (1 if release else 2)
    if suffix == "tif" and not release:
        with rasterio.open(path) as file:
            assert json.loads(file.tags()["geosar_variables"])["time"][1] == [86399, 172799]


def release_orbit(path, epoch, arcs):
    formats.write_orbit(path, Orbit(Instant.parse("2020-01-01"), arcs))
    with netCDF4.Dataset(path, "a") as file:
        for name in {"time", "overlap_time"} & set(file.variables):
            file[name].setncatts(RELEASE | {"units": f"seconds since {epoch}"})
    return path


@pytest.mark.parametrize(
    "units", [None, "seconds since 1970-01-01", "seconds since 1970-01-01T00:00:00Z", "minutes since 2000-01-01"]
)
def test_a_release_orbit_that_xarray_saved_again_keeps_its_start(tmp_path, units):
    path = release_orbit(tmp_path / "o.nc", "2024-03-01T00:00:00Z", [arc_of(600.0 * np.arange(13))])
    assert str(formats.read_orbit(saved_again(path, units=units)).start) == "2024-03-01T00:00:00Z"


def test_a_release_orbit_across_a_leap_second_keeps_its_meaning(tmp_path):
    time = 600.0 * np.arange(13)
    arcs = [arc_of(time[:10], trail=1), arc_of(time[8:], begins="element_set", lead=1)]
    path = release_orbit(tmp_path / "o.nc", "2016-12-31T23:00:00Z", arcs)
    orbits = [formats.read_orbit(path), formats.read_orbit(saved_again(path))]
    with pytest.warns(GeosarWarning, match="saved again"):
        orbits.append(formats.read_orbit(saved_again(path, units="seconds since 1970-01-01")))
    for orbit in orbits:
        assert str(orbit.stop) == "2017-01-01T00:59:59Z"
        assert (orbit.arcs[1].time + (orbit.epoch - EVE)).tolist() == time[8:].tolist()


def test_units_are_converted_and_an_unknown_one_is_refused(tmp_path):
    echoes = echoes_of(EVE, np.arange(5.0))
    formats.write_echoes(tmp_path / "e.nc", echoes)
    changes = {"tx_position": ("km", 1e-3), "rx_velocity": ("km/s", 1e-3), "window_delay": ("ms", 1e3)}
    with netCDF4.Dataset(tmp_path / "e.nc", "a") as file:
        for name, (units, factor) in changes.items():
            file[name][:], file[name].units = file[name][:] * factor, units
    track = formats.read_echoes(tmp_path / "e.nc").track
    for name in changes:
        assert getattr(track, name) == pytest.approx(getattr(echoes.track, name), rel=1e-14)
    formats.write_orbit(tmp_path / "o.nc", Orbit(EVE, [arc_of(np.arange(5.0))]))
    with netCDF4.Dataset(tmp_path / "o.nc", "a") as file:
        file["position"].units = "furlong"
    with pytest.raises(GeosarError, match="position is in 'furlong'"):
        formats.read_orbit(tmp_path / "o.nc")


def test_an_orbit_file_that_says_it_is_inertial_is_refused(tmp_path):
    formats.write_orbit(tmp_path / "o.nc", Orbit(EVE, [arc_of(np.arange(5.0))]))
    with netCDF4.Dataset(tmp_path / "o.nc", "a") as file:
        file.frame = "GCRF"
    with pytest.raises(GeosarError, match="GCRF"):
        formats.read_orbit(tmp_path / "o.nc")
