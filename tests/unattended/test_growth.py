"""A series of more than sixteen dates, which is written only at its end."""

import fcntl
import itertools
import json
import os
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

from geosar_cli.deformation import decompose_series
from geosar_cli.formats import read_series, read_series3d, write_unwrapped
from geosar_cli.formats.maps import read_map
from geosar_cli.formats.staging import Staged
from geosar_cli.geometry import Place
from geosar_cli.runtime.messages import gathered
from geosar_cli.unattended import _contents, _fronts, _volumes
from geosar_cli.unattended._alerts import announce
from geosar_cli.unattended._growth import DamageError
from geosar_cli.unattended._motion import update_motion
from geosar_cli.unattended._series import SeriesFile
from geosar_cli.unattended._store import Store, alone_in
from tests.deformation.skies import Sky
from tests.unattended.station import RUN, archive, history, restore, same, spoil

SKY = Sky(dates=20, side=16, turbulence=2e-3, reference=(3, 3))
SIGHTS = [(0.6, 0.0, 0.8), (-0.6, 0.0, 0.8), (0.0, -0.6, 0.8)]


def run(*stacks, days, directory="out", rate=0.01):
    """What a daily run does once it has its pairs, for (sky, pairs) of each view. Gives the warnings."""
    with alone_in(Path(directory)) as claim, gathered() as said:
        store, paths = Store(Path(directory), claim), {}
        for view, (sky, pairs) in enumerate(stacks, 1):
            names = {}
            for pair in pairs:
                ends = tuple(sky.times.index(time) for time in pair.times)
                if ends[1] < days:
                    names[ends] = name = f"unw-{view}-{ends[0]}-{ends[1]}-{abs(pair.phase).sum():.6f}.nc"
                    if name not in store.ledger.products:
                        write_unwrapped(store.work / name, pair)
                        store.ledger.products[name] = [store.content(store.work / name)]
            place, paths[view] = Place(*map(float, sky.grid.geodetic(*sky.reference))), store.series_of(view)
            for _ in range(2):
                with suppress(DamageError):
                    SeriesFile(paths[view], store, place, 0.0).update(names, "", sky.times[:days], [rate] * days)
        update_motion(store, list(paths.values()), None, {})
        announce(store, {view: store.latest(path).alerts for view, path in paths.items()})
        store.discard(_fronts.spent_states(store.ledger))
        store.save()
    return said


def stack(sky=SKY, seed=0, motion=0.0):
    return sky, sky.pairs(sky.errors(seed) + motion)


def everything(path):
    found = read_map(Path(path))
    return {name: band.values[:, :] for name, band in found.bands.items()} | {
        name: each.values for name, each in found.variables.items()
    }


def assert_alike(first, second):
    first, second = everything(first), everything(second)
    assert first.keys() == second.keys()
    assert [name for name in first if not np.array_equal(first[name], second[name], equal_nan=True)] == []


@pytest.fixture(scope="module")
def _homes(tmp_path_factory):
    home = tmp_path_factory.mktemp("growth")
    run(stack(), days=20, directory=home / "whole")
    for days in range(15, 20):
        run(stack(), days=days, directory=home / "out")
    return home


@pytest.fixture
def whole(geosar, _homes):
    """out/ has 19 dates, which came one by one. Gives the series of all 20, made at once."""
    shutil.copytree(_homes / "out", "out")
    return _homes / "whole/series.nc"


def test_a_date_writes_only_the_end_and_gives_the_same_as_all_at_once(whole, monkeypatch):
    twin, written, extend = Path("out/steps/twin-series.nc").stat().st_ino, [], _fronts.extend_map
    monkeypatch.setattr(_fronts, "extend_map", lambda *given: written.extend(given[1].bands) or extend(*given))
    assert run(stack(), days=20) == []
    assert_alike("out/series.nc", whole)
    assert Path("out/series.nc").stat().st_ino == twin
    assert sorted(name for name in written if name.startswith("filtered[")) == [f"filtered[{k}]" for k in range(11, 20)]
    assert sum(name.startswith("pair_sigma") for name in written) == 4
    assert len(list(Path("out/steps").glob("front-*"))) == 3


def test_it_is_an_ordinary_series_that_needs_no_other_file(whole, geosar):
    shutil.move("out/series.nc", "alone.nc")
    shutil.rmtree("out")
    x = SKY.errors(0)[:19]
    with xarray.open_dataset("alone.nc") as dataset:
        assert dataset.displacement.values == pytest.approx(x - x[0] - (x - x[0])[:, 3:4, 3:4], abs=1e-6)
        assert np.diff(dataset.time.values) / np.timedelta64(1, "D") == pytest.approx(1)
    write_unwrapped(Path("last.nc"), stack()[1][-1])
    geosar("timeseries last.nc --update alone.nc -o again.nc")
    assert len(read_series(Path("again.nc")).dates) == 20


@pytest.mark.parametrize("day", [pytest.param(1, marks=pytest.mark.long), 17])
def test_a_pass_that_is_focused_again_gives_the_same_as_if_it_had_been_right(whole, day):
    mended = stack(motion=5e-3 * (SKY.days == day)[:, None, None] * SKY.bump(10, 10, 3))
    run(mended, days=19)
    run(mended, days=20)
    run(mended, days=20, directory="fresh")
    assert_alike("out/series.nc", "fresh/series.nc")
    assert not same(history(), history(whole.parent))


def decayed(path, variable="pair_displacement"):
    """With no change of its stamp."""
    ledger = Store(Path("out"), None).ledger
    spoil(path, variable)
    with alone_in(Path("out")) as claim:
        (store := Store(Path("out"), claim)).remember(Path(path), ledger.seen[path][1])
        store.save()


@pytest.mark.parametrize(
    ("harm", "noticed"),
    [
        pytest.param(lambda: Path("out/steps/twin-series.nc").unlink(), False, marks=pytest.mark.long),
        (lambda: spoil("out/steps/twin-series.nc", "displacement"), False),
        pytest.param(
            lambda: [path.unlink() for path in Path("out/steps").glob("front-*")], False, marks=pytest.mark.long
        ),
        pytest.param(
            lambda: [path.write_text("x") for path in Path("out/steps").glob("watch-*")], False, marks=pytest.mark.long
        ),
        pytest.param(lambda: Path("out/series.nc").unlink(), False, marks=pytest.mark.long),
        (lambda: spoil("out/series.nc", "filtered"), True),
        pytest.param(lambda: spoil("out/series.nc", "velocity"), True, marks=pytest.mark.long),
        (lambda: decayed("out/series.nc"), True),
    ],
)
def test_whatever_is_lost_or_damaged_is_made_again(whole, harm, noticed):
    run(stack(), days=19)
    harm()
    assert any("was damaged" in line for line in run(stack(), days=20)) == noticed
    assert_alike("out/series.nc", whole)


@pytest.mark.parametrize("held", ["link", "reader"])
def test_yesterdays_file_is_left_alone_while_someone_has_it(whole, held):
    twin = Path("out/steps/twin-series.nc")
    with twin.open("rb") as file:
        before = file.read()
        os.link(twin, "backup.nc") if held == "link" else fcntl.flock(file, fcntl.LOCK_SH)
        run(stack(), days=20)
        file.seek(0)
        assert file.read() == before
    assert_alike("out/series.nc", whole)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("last", [4, 5, *(pytest.param(k, marks=pytest.mark.long) for k in (0, 1, 2, 3, 6, 7))])
def test_a_kill_leaves_a_whole_series_and_the_next_run_goes_on(whole, last):
    commit, moments = Staged.commit, itertools.count()

    def fatal(staged):
        counted = staged.target.suffix != ".json"
        if counted and next(moments) == last:
            raise Killed
        commit(staged)
        if counted and next(moments) == last:
            raise Killed

    with pytest.MonkeyPatch.context() as patch, suppress(Killed):
        patch.setattr(Staged, "commit", fatal)
        run(stack(), days=20)
    assert len(history()) == (20 if last > 4 else 19)
    assert run(stack(), days=20) == []
    assert_alike("out/series.nc", whole)


def test_three_views_keep_east_north_and_up_and_announce_a_slide_once(geosar):
    skies = [replace(SKY, side=24, ramp=(0, 0), hour=5 * k, sight=sight) for k, sight in enumerate(SIGHTS)]
    slide = np.array([0.03, -0.02, -0.035])
    stacks = [
        stack(sky, k, (sky.sight @ slide) * np.maximum(sky.days - 14, 0)[:, None, None] * sky.disc(15, 15, 3))
        for k, sky in enumerate(skies)
    ]
    said = [line for days in (14, 17, 18, 19, 20) for line in run(*stacks, days=days)]
    assert [line.partition(":")[0] for line in said] == ["alert 1"]
    (feature,) = json.loads(Path("out/alerts.geojson").read_text())["features"]
    assert (feature["properties"]["status"], len(feature["properties"]["views"]) > 1) == ("active", True)

    motion = read_series3d(Path("out/motion.nc"))
    at_once = decompose_series([read_series(Path(f"out/series{name}.nc")) for name in ("", "-2", "-3")])
    assert motion.layers.keys() == at_once.layers.keys()
    assert all(np.allclose(motion.layers[name][:, :], at_once.layers[name][:, :]) for name in motion.layers)
    found = [motion.layers[f"{name}[18]"][13:18, 13:18].mean() for name in ("east", "north", "up")]
    assert found == pytest.approx(slide * (18 + 10 / 24 - 14), abs=0.02)

    # Another rate makes every view find it anew.
    assert run(*stacks, days=20, rate=0.02) == []
    still = [stack(sky, k) for k, sky in enumerate(skies)]
    assert run(*still, days=20) == []
    assert json.loads(Path("out/alerts.geojson").read_text())["features"][0]["properties"]["status"] == "withdrawn"


def test_the_command_goes_on_past_sixteen_dates_with_its_ledger_in_volumes(station, geosar, refused, monkeypatch):
    monkeypatch.setattr(_volumes, "_LARGEST", 8000)
    station.repeat(*range(16))
    geosar(RUN)
    archive(*range(16))
    for day in (16, 17):
        station.repeat(day)
        assert geosar(f"{RUN} -q").stderr == ""
    with netCDF4.Dataset("out/series.nc") as file:
        assert file.dimensions["time"].isunlimited()
    assert (len(history()), abs(history()).mean() < 3e-3) == (18, True)
    assert Path("out/ledger.json").stat().st_size < 9000
    with monkeypatch.context() as patch:
        patch.delattr(_contents, "content_of")
        assert "nothing new" in geosar(RUN).stderr

    restore("out")
    shutil.rmtree("out/ledger")
    assert "nothing new; 18 passes and 33 pairs" in geosar(RUN).stderr
    shutil.rmtree("out/steps/ledger")
    assert "nothing new" in geosar(RUN).stderr
    for path in Path("out").rglob("ledger/*.json"):
        path.write_text("[]")
    refused(RUN, "missing or damaged, and so is its twin")
