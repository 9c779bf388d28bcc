"""release-0.1.0.tar.xz is a study as geosar 0.1.0 left it, less its page. Never write it again.

Its series has days 0 to 4, focused on dem.tif. Days 1 and 3 have tracks 28 m off, which orbit updates mended.
The inbox still has days 3 and 4 and the orbit of day 3; archive/ has day 0, and day 5, which is yet to come.
"""

import json
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from geosar_cli.formats import read_series, write_series
from tests.unattended.station import RUN, contents, history, restore, same, spoil


@pytest.fixture
def old(geosar):
    """With every time changed. Gives the ledger."""
    with tarfile.open(Path(__file__).with_name("release-0.1.0.tar.xz")) as file:
        for member in filter(tarfile.TarInfo.isfile, file):
            Path(member.name).parent.mkdir(parents=True, exist_ok=True)
            Path(member.name).write_bytes(file.extractfile(member).read())
    restore("inbox", "out", "dem.tif")
    return json.loads(Path("out/ledger.json").read_text())


def links():
    return np.array([link.motion[:, :] for link in read_series(Path("out/series.nc")).links])


def test_it_carries_over_whole_and_grows(old, geosar):
    before, pairs = contents(), links()
    Path("inbox/orbit3.nc").rename("inbox/renamed.nc")
    assert geosar(RUN).stderr == "geosar daily: 5 passes and 7 pairs; 0 set aside, 0 waiting\n"
    assert contents().items() >= before.items()
    assert all(name in Path("out/status.html").read_text() for name in ("orbit1.nc", "renamed.nc"))
    for name in ("day0.nc", "day5.nc"):
        shutil.copy(f"archive/{name}", "inbox")
    assert "6 passes and 9 pairs; 0 set aside" in geosar(RUN).stderr
    assert same(links()[:7], pairs)
    assert abs(history()[5]).mean() < 3e-3


def test_the_release_refuses_the_new_ledger(old, geosar):
    """It stops at any version but 1, before it writes anything."""
    geosar(RUN)
    assert (old["version"], json.loads(Path("out/ledger.json").read_text())["version"]) == (1, 3)


def test_a_later_ledger_is_refused(old, refused):
    Path("out/ledger.json").write_text('{"version": 4}')
    refused(RUN, "later geosar")


def test_a_change_made_with_the_upgrade_is_noticed(old, geosar, refused):
    before = contents()
    for change in ("daily.geoid=1", "daily.window=hann", "radar.aperture_s=110"):
        refused(f"{RUN} --set {change}", "3 of its 5 dates")
    assert "5 passes and 7 pairs" in geosar(RUN).stderr
    assert contents().items() >= before.items()
    assert "5 passes and 7 pairs" in geosar(f"{RUN} --set daily.looks=5").stderr
    assert history().shape == (5, 8, 8)


@pytest.mark.parametrize("victim", ["pair", "series", "no series"])
def test_what_was_damaged_before_is_made_again(old, geosar, victim):
    pairs = links()
    if victim == "pair":
        spoil(f"out/steps/{old['series'][1]}", "phase")
    elif victim == "series":
        spoil("out/series.nc", "pair_displacement")
    else:
        Path("out/series.nc").unlink()
    for _ in range(2):
        geosar(RUN)
        assert np.allclose(links(), pairs, atol=1e-6, equal_nan=True)
        Path("out/series.nc").unlink()


def test_pairs_that_the_release_stored_out_of_order_keep_their_dates(old, geosar):
    series, pairs = read_series(Path("out/series.nc")), links()
    write_series(Path("shuffled.nc"), replace(series, links=series.links[::-1]))
    Path("shuffled.nc").replace("out/series.nc")
    for path in Path("out/steps").glob("unw-*"):
        path.unlink()
    Path("out/steps", old["files"]["day0.nc"]["image"]).unlink()
    assert "5 passes and 7 pairs" in geosar(RUN).stderr
    shutil.copy("archive/day5.nc", "inbox")
    geosar(f"{RUN} --set daily.neighbours=3")
    found = {
        tuple(ends): motion
        for ends, motion in zip(read_series(Path("out/series.nc")).ends.tolist(), links(), strict=True)
    }
    assert same(np.array([found[tuple(ends)] for ends in series.ends.tolist()]), pairs)


def test_dates_that_the_release_dropped_come_back(old, geosar):
    """After a touch of the DEM it deleted their pairs, but not their images."""
    pairs = links()
    for path in [*Path("out/steps").glob("unw-*"), Path("out/series.nc")]:
        path.unlink()
    Path("out/ledger.json").write_text(json.dumps(old | {"series": []}))
    geosar(RUN)
    assert np.allclose(links(), pairs, atol=1e-6, equal_nan=True)
