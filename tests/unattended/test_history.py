"""Whatever happens to its files, a daily run keeps every date, or stops with advice that works."""

import json
import shutil
from pathlib import Path

import pytest

from geosar_cli.formats import write_echoes
from geosar_cli.unattended import _contents
from tests.unattended.station import FLAWS, RUN, archive, contents, history, restore, same, spoil

FIVE = {0, 1, 2, 3, 4}


@pytest.fixture
def five(station, geosar):
    """Five days, of which the first three are archived. Gives their history."""
    before = station.processed(geosar, *FIVE)
    archive(0, 1, 2)
    geosar(RUN)
    return before


def clean(station, geosar, *days, settings=""):
    return history(station.clean(geosar, *days, settings=settings))


def image_of(day):
    ledger = json.loads(Path("out/ledger.json").read_text())
    return Path("out/steps", ledger["used"][day])


def test_touching_or_restoring_anything_changes_nothing(station, geosar):
    station.processed(geosar, *range(7))
    archive(*range(5))
    geosar(RUN)
    before = contents()
    Path("dem.tif").touch()
    assert "nothing new; 7 passes and 11 pairs" in geosar(RUN).stderr
    for path in ("dem.tif", "geoid.tif", "inbox", "out"):
        restore(path)
        assert "nothing new" in geosar("daily inbox out -m m.toml --settle 3600").stderr
    assert (contents(), station.days()) == (before, set(range(7)))


def test_renaming_copying_or_repacking_inputs_changes_nothing(five, station, geosar):
    before = contents()
    Path("inbox/day3.nc").rename("inbox/third.nc")
    shutil.copy("inbox/day4.nc", "inbox/again.nc")
    station.raster("packed.tif", 3, compress="deflate")
    Path("geoid.tif").rename("egm.tif")
    said = geosar(f"{RUN} --set daily.dem=packed.tif --set daily.geoid=egm.tif").stderr
    assert "again.nc is set aside: is the same pass as day4.nc" in said
    assert contents() == before
    assert "third.nc" in Path("out/status.html").read_text()


def test_a_run_with_nothing_new_reads_no_file(five, geosar, monkeypatch):
    restore("inbox", "out", "dem.tif")
    geosar(RUN)
    monkeypatch.delattr(_contents, "content_of")
    assert "nothing new" in geosar(RUN).stderr


@pytest.mark.parametrize(
    "change",
    [
        "daily.dem=x.tif",
        "daily.geoid=2",
        "daily.window=hann",
        "site.spacing_m=6",
        "radar.aperture_s=100",
        "site.latitude_deg=25.0005",
    ],
)
def test_a_change_that_needs_archived_echoes_stops_until_it_is_undone(five, station, geosar, refused, change):
    station.raster("x.tif", 5)
    before, changed = contents(), f"{RUN} --set {change}"
    refused(changed, "series.nc: is left as it is", "3 of its 5 dates", "day0.nc", "Undo the change", "--shrink")
    assert contents().items() >= before.items()
    assert geosar(f"{RUN} -q").stderr == ""
    assert contents() == before


def test_archived_echoes_may_come_back_a_few_at_a_time(five, station, geosar, refused):
    station.raster("dem.tif", 5)
    station.arrive(0, 1)
    refused(RUN, "1 of its 5 dates (day2.nc")
    archive(0, 1)
    station.arrive(2)
    geosar(RUN)
    assert station.days() == FIVE
    assert not same(history(), five)


def test_shrink_drops_dates_only_from_the_series_and_they_can_come_back(five, station, geosar):
    before = contents()
    said = geosar(f"{RUN} --set daily.window=hann --shrink").stderr
    assert "loses 3 of its 5 dates" in said
    assert "day0.nc is set aside: has to be focused again" in said
    assert (station.days(), contents()["series.old.nc"]) == ({3, 4}, before["series.nc"])
    geosar(RUN)
    assert same(history(), five)


@pytest.mark.parametrize("change", ["looks=6", "neighbours=1", "neighbours=3", "reference_radius_m=90"])
def test_a_change_that_needs_only_the_images_keeps_every_date(five, station, geosar, change):
    geosar(f"{RUN} --set daily.{change}")
    assert same(history(), clean(station, geosar, *FIVE, settings=f"--set daily.{change}"))
    assert not same(history(), five)


def test_looks_that_leave_no_pair_cost_nothing(five, geosar, refused):
    before = contents()
    refused(f"{RUN} --set daily.looks=30", "5 of its 5 dates", "take fewer looks")
    geosar(RUN)
    assert contents() == before


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_bad_copy_costs_no_image(five, station, geosar, flaw):
    before = contents()
    for day in (0, 2, 4):
        station.bad_copy(day, flaw)
    said = geosar(RUN).stderr
    assert all(f"day{day}.nc is set aside" in said for day in (0, 2, 4))
    assert contents().items() >= before.items()
    archive(0, 2, 4)
    assert "5 passes and 7 pairs; 0 set aside" in geosar(RUN).stderr
    assert contents().items() >= before.items()


def test_a_sound_copy_replaces_a_bad_one_or_an_equal_one(station, geosar):
    station.arrive(0, 2, 3)
    station.bad_copy(1, "holed")
    geosar(RUN)
    station.arrive(1)
    geosar(RUN)
    assert same(history(), clean(station, geosar, 0, 1, 2, 3))
    first = image_of(1)
    write_echoes(Path("inbox/day1.nc"), station.echoes(1, 0, 1))
    assert "0 set aside" in geosar(RUN).stderr
    assert (image_of(1) != first, first.exists()) == (True, True)


def test_a_late_pass_of_noise_parts_no_neighbours(station, geosar):
    one = "--set daily.neighbours=1"
    station.arrive(0, 2)
    geosar(f"{RUN} {one}")
    station.bad_copy(1, "noise")
    assert "day0.nc with day1.nc is set aside" in geosar(f"{RUN} {one}").stderr
    assert station.days() == {0, 2}


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_text("x"), lambda path: spoil(path, "phase")])
def test_a_damaged_pair_is_made_again_from_its_images(five, geosar, harm):
    before = contents()
    for path in Path("out/steps").glob("unw-*"):
        harm(path)
    assert "7 pairs; 0 set aside" in geosar(RUN).stderr
    assert contents() == before


def test_decay_that_changes_no_stamp_is_found_before_it_is_used(five, station, geosar, monkeypatch):
    monkeypatch.setattr(_contents, "stamp", lambda path: [0])
    geosar(RUN)
    spoil(image_of(4), "slc")
    spoil(next(Path("out/steps").glob("unw-*")), "phase")
    spoil("out/series.nc", "pair_displacement")
    station.arrive(5)
    assert geosar(RUN).stderr.count("was damaged") == 3
    assert same(history(), clean(station, geosar, *range(6)))


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_text("x"), lambda path: spoil(path, "velocity")])
def test_a_lost_series_is_made_again(five, geosar, harm):
    before = contents()
    harm(Path("out/series.nc"))
    geosar(RUN)
    assert contents() == before


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: spoil(path, "slc")])
def test_a_lost_image_keeps_its_date_and_its_echoes_mend_it(five, station, geosar, refused, harm):
    archive(4)
    harm(image_of(4))
    station.arrive(5)
    assert "day4.nc keeps its date" in geosar(RUN).stderr
    assert station.days() == set(range(6))
    refused(f"{RUN} --set daily.looks=6", "1 of its 6 dates (day4.nc", "put their echoes back")
    station.arrive(4)
    geosar(RUN)
    assert same(history(), clean(station, geosar, *range(6)))


def test_the_series_grows_on_when_all_of_steps_is_lost(five, station, geosar):
    shutil.rmtree("out/steps")
    station.arrive(5)
    geosar(RUN)
    assert same(history(), clean(station, geosar, *range(6)))


@pytest.mark.parametrize("harm", [None, lambda text: text[:999], lambda text: text.replace("2025-03-02", "2025-03-20")])
def test_a_lost_ledger_stops_the_run_until_its_copy_is_put_in(five, geosar, refused, harm):
    ledger, before = Path("out/ledger.json"), contents()
    ledger.write_text(harm(ledger.read_text())) if harm else ledger.unlink()
    refused(RUN, "missing or damaged", "copy out/steps/ledger.json over it")
    shutil.copy("out/steps/ledger.json", ledger)
    assert "nothing new" in geosar(RUN).stderr
    ledger.unlink()
    shutil.rmtree("out/steps")
    refused(RUN, "missing or damaged", "new output directory")
    assert contents() == {"series.nc": before["series.nc"]}


def test_an_old_ledger_does_not_undo_later_days(five, station, geosar, refused):
    old = Path("out/ledger.json").read_text()
    station.arrive(5)
    geosar(RUN)
    archive(5)
    before = contents()
    Path("out/ledger.json").write_text(old)
    geosar(RUN)
    for path in ("out/ledger.json", "out/steps/ledger.json"):
        Path(path).write_text(old)
    refused(RUN, "1 of its 6 dates (2025-03-06)")
    assert contents() == before


def test_an_empty_or_unmounted_inbox_changes_nothing(station, geosar, refused):
    station.arrive(0, 1, 2)
    station.orbit("orbit.nc", 0, 2, off=0.1)
    geosar(RUN)
    before = contents()
    Path("inbox").rename("away")
    refused(RUN, "inbox: no such directory")
    Path("inbox").mkdir()
    assert "3 passes and 3 pairs; 0 set aside" in geosar(RUN).stderr
    assert contents() == before
