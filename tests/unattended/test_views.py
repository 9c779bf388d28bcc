"""Orbits that are metres off, several views a day, and passes only minutes apart."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from geosar_cli.formats import read_series, write_echoes
from tests import support
from tests.unattended.station import RUN, archive, contents, history, same

OFF = (0, 14, -9, 11, -16)  # m, which move the images by up to four pixels


def coherences(path="out/series.nc"):
    return np.array([link.coherence for link in read_series(Path(path)).links])


@pytest.fixture
def astray(station):
    for day, off in enumerate(OFF):
        station.arrive(day, off=off)


def test_coregistration_keeps_every_date_and_its_coherence(astray, station, geosar):
    assert "5 passes and 7 pairs; 0 set aside" in geosar(RUN).stderr
    true = station.clean(geosar, 0, 1, 2, 3, 4)
    assert coherences() == pytest.approx(coherences(true / "series.nc"), abs=0.01)
    # The ground stands still.
    assert support.rms(history()) < 1.15 * support.rms(history(true))
    assert "0 set aside" not in geosar("daily inbox plain -m m.toml --settle 0 --set daily.coregister=false").stderr


def test_a_true_orbit_for_some_passes_is_taken_among_tracks_that_are_off(astray, station, geosar):
    geosar(RUN)
    station.orbit("true.nc", 3, 3)  # whose own track is wrong nearly as that of day 1 is
    assert "7 pairs; 0 set aside" in geosar(RUN).stderr
    assert "<td>day3.nc</td><td>true.nc</td>" in Path("out/status.html").read_text()
    geosar("daily inbox fresh -m m.toml --settle 0")
    assert same(history(), history("fresh"))


def test_a_lost_image_keeps_the_pairs_that_it_has_when_the_frame_moves(astray, station, geosar):
    geosar(RUN)
    archive(4)
    max(Path("out/steps").glob("slc-*"), key=lambda path: path.stat().st_mtime_ns).unlink()
    station.arrive(0, off=5)
    assert "day4.nc keeps its date" in geosar(RUN).stderr
    assert station.days() == {0, 1, 2, 3, 4}


def test_each_view_has_its_own_series_though_it_is_only_minutes_later(station, geosar):
    first = station.processed(geosar, 0, 1, 2)
    before = contents()["series.nc"]
    station.arrive(0, view=300)
    assert "day0+300.nc repeats no earlier line of sight, so it begins view 2" in geosar(RUN).stderr
    station.arrive(1, 2, view=300)
    station.arrive(1, 2, view=9000)
    assert "8 passes and 7 pairs in 3 views; 0 set aside" in geosar(RUN).stderr
    assert (contents()["series.nc"], same(history(), first)) == (before, True)
    dates = [read_series(Path(f"out/series{name}.nc")).dates for name in ("", "-2", "-3")]
    assert [each[-1] - dates[0][-1] for each in dates] == pytest.approx([0, 300, 9000], abs=60)
    assert coherences("out/series-2.nc").min() > 0.9


def test_no_series_changes_while_one_would_lose_a_date(station, geosar, refused):
    station.arrive(0, 1)
    station.arrive(0, 1, view=9000)
    geosar(RUN)
    before = contents()
    Path("inbox/day0+9000.nc").unlink()
    refused(f"{RUN} --set daily.window=hann", "series-2.nc: is left as it is", "day0+9000.nc")
    assert contents().items() >= before.items()


def test_a_recording_that_just_misses_its_moment_begins_no_view(station, geosar):
    station.arrive(0, 1)
    write_echoes(Path("inbox/late.nc"), station.recording(station.times[2] + 100))
    assert "late.nc is set aside: the recording ends about 30 s short of its OMRD moment" in geosar(RUN).stderr


@pytest.mark.parametrize("sound", [True, False])
def test_a_second_satellite_on_the_same_track_gives_dates_minutes_apart(station, geosar, sound):
    station.arrive(0, 1)
    echoes = station.echoes(0, 0, 1)
    samples = echoes.samples if sound else support.speckle(echoes.samples.shape, 0) * echoes.samples.std()
    follower = replace(echoes, samples=samples, track=replace(echoes.track, epoch=echoes.track.epoch + 240))
    write_echoes(Path("inbox/follower.nc"), follower)
    geosar(RUN)
    dates = read_series(Path("out/series.nc")).dates
    assert [date - dates[0] for date in dates] == pytest.approx([0, 240, 86164] if sound else [0, 86164], abs=30)
