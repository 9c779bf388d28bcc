"""An orbit update is judged by what it does to the images, and can be withdrawn."""

import os
from pathlib import Path

import pytest

from tests.unattended.station import MISSION, RUN, archive, contents, history, restore, same


@pytest.fixture
def four(station, geosar):
    return station.processed(geosar, 0, 1, 2, 3)


@pytest.mark.parametrize(
    ("first", "last", "off", "why"),
    [
        (1, 1, 2, "coherence"),
        (2, 3, 30, "coherence"),
        (0, 3, 350, "is not used for day0.nc"),
        (0, 3, 50e3, "cover no pixel"),
        (0, 3, 200e3, "this satellite's"),
    ],
)
def test_a_wrong_orbit_is_set_aside_once(four, station, geosar, first, last, off, why):
    station.orbit("wrong.nc", first, last, off)
    warning, closing = geosar(RUN).stderr.splitlines()
    assert "wrong.nc is set aside" in warning
    assert why in warning
    assert "4 passes and 5 pairs; 1 set aside" in closing
    assert same(history(), four)
    station.arrive(4)
    assert geosar(f"{RUN} -q").stderr == ""


def test_an_orbit_that_the_images_cannot_judge_is_spoken_of_and_withdrawn_without_the_echoes(four, station, geosar):
    station.orbit("doubtful.nc", 0, 3, 40)
    assert "doubtful.nc moves the track of day0.nc by 40 m" in geosar(RUN).stderr
    assert not same(history(), four)
    archive(0, 1, 2, 3)
    geosar(RUN)
    Path("inbox/doubtful.nc").unlink()
    assert "withdrawn from 4 passes" in geosar(RUN).stderr
    assert same(history(), four)


def test_a_later_pass_exposes_an_orbit_that_moved_all_the_others_alike(four, station, geosar):
    station.orbit("wrong.nc", 0, 3, 40)
    geosar(RUN)
    archive(0, 1, 2)
    station.arrive(4)
    assert "wrong.nc is set aside" in geosar(RUN).stderr
    assert station.days() == {0, 1, 2, 3, 4}
    assert abs(history()[:4] - four).max() < 1e-3


def test_a_true_orbit_mends_tracks_outlasts_a_wrong_one_and_stays_where_it_is_needed(station, geosar):
    Path("m.toml").write_text(MISSION.replace("[daily]", "[daily]\ncoregister = false"))
    for day in range(4):
        station.arrive(day, off=25 * day)
    assert "day0.nc with day1.nc is set aside" in geosar(RUN).stderr
    station.orbit("true.nc", 0, 3)
    assert geosar(f"{RUN} -q").stderr == ""
    mended = history()
    # The ground stands still, and a pair of 15 dB over 25 looks is good to a millimetre or two.
    assert (len(mended), abs(mended).mean() < 3e-3) == (4, True)
    station.orbit("wrong.nc", 1, 2, 30)
    assert "wrong.nc is set aside" in geosar(RUN).stderr
    archive(0, 1)
    Path("inbox/true.nc").unlink()
    assert "true.nc is gone from the inbox, but stays in use" in geosar(RUN).stderr
    assert same(history(), mended)


def test_names_times_and_order_do_not_decide_between_orbits(station, geosar):
    station.arrive(0, 1, 2)
    for name, off in (("a.nc", 0.2), ("b.nc", -0.3)):
        station.orbit(name, 1, 1, off)
        geosar(RUN)
    before = contents()
    for name in ("a.nc", "b.nc"):
        restore("inbox")
        os.utime(f"inbox/{name}")
        Path(f"inbox/{name}").rename(f"inbox/{'z' if name == 'a.nc' else 'c'}.nc")
        geosar("daily inbox out -m m.toml")
        assert contents() == before
    geosar("daily inbox fresh -m m.toml --settle 0")
    assert same(history(), history("fresh"))
