"""Outputs too large for their disk, and tracks too large for the memory. The disk only says that it is small."""

import errno
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from geosar_cli.commands._files import Output
from geosar_cli.errors import GeosarWarning
from geosar_cli.formats import write_table
from geosar_cli.formats.maps import Map, write_map
from geosar_cli.geometry import Grid
from geosar_cli.runtime import capacity
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.tiles import Lazy
from tests.support import PERIGEE

SIMULATE = f"simulate-raw orbit.nc -m m.toml --time {PERIGEE} --set site.size_km=0.2"


@pytest.fixture
def free(monkeypatch):
    def leave(size):
        monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=10**12, free=size))

    return leave


def never_computed(side):
    return Map("", Grid.unplaced((side, side)), {"a": Band(Lazy((side, side), np.float32, pytest.fail))})


@pytest.mark.parametrize(("name", "room"), [("a.nc", 3_999_999), ("a.tif", 10_000)])
def test_a_map_that_cannot_fit_is_refused_before_any_tile_is_computed(tmp_path, free, name, room):
    free(room)
    with pytest.raises(OSError, match="it would take 4 MB") as raised:
        write_map(tmp_path / name, never_computed(1000))
    assert raised.value.errno == errno.ENOSPC
    assert not list(tmp_path.iterdir())


def test_a_geotiff_that_may_fit_is_written_with_a_warning_and_a_map_that_fits_without(tmp_path, free):
    blank = Map("", Grid.unplaced((1000, 1000)), {"a": Band(np.zeros((1000, 1000), np.float32))})
    free(10**6)
    with pytest.warns(GeosarWarning, match="may not fit: it takes 4 MB before compression.*1 MB free"):
        write_map(tmp_path / "a.tif", blank)
    assert (tmp_path / "a.tif").stat().st_size < 10**6
    free(4_100_000)
    write_map(tmp_path / "a.nc", blank)


@pytest.mark.parametrize(
    "line",
    [
        "propagate orbit.nc --days 1 -o x.nc",
        "propagate orbit.nc --days 1 -o x.oem",
        "access orbit.nc -m m.toml -o x.csv",
        f"{SIMULATE} -o x.nc",
    ],
)
def test_each_writer_knows_its_size_to_within_a_quarter(geosar, refused, study, free, line):
    geosar(line)
    size = (written := study / line.split()[-1]).stat().st_size
    written.unlink()
    free(int(0.75 * size))
    refused(line, f"{written.name}: cannot be written: it would take", "free")
    free(int(1.05 * size))
    geosar(line)


def test_a_table_may_be_empty_or_come_from_an_iterator(tmp_path):
    write_table(tmp_path / "a.csv", {"a": []})
    write_table(tmp_path / "b.csv", {"b": iter([1, 2])})
    assert [(tmp_path / name).read_text() for name in ("a.csv", "b.csv")] == ["a\n", "b\n1\n2\n"]


def test_pipes_count_against_the_temporary_directory(geosar, study, monkeypatch):
    (small := study / "small").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(small))
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path: SimpleNamespace(total=1, free=1000 if small in path.parents else 10**9)
    )
    for line, piped, blamed in (
        ("propagate orbit.nc", None, "standard output"),
        ("propagate - -o x.nc", (study / "orbit.nc").read_bytes(), "standard input"),
    ):
        said = geosar(line, stdin=piped, code=1).stderr
        assert all(word in said for word in (f"{blamed}: cannot be", f"temporary directory {small},", "TMPDIR"))
    assert not list(small.iterdir())
    geosar("propagate orbit.nc -o x.nc")


def test_a_far_too_fine_grid_is_spoken_of_with_a_spacing_that_will_do(geosar, study, free, monkeypatch):
    geosar(f"{SIMULATE} -o e.nc")
    free(10**6)
    focus = "focus e.nc -m m.toml -o s.nc --set site.size_km=1.5 --set site.spacing_m="
    said = geosar(f"{focus}0.01", code=1).stderr
    assert "2.25e+10 pixels" in said and "it would take 270 GB" in said
    # The slant resolution of 18 MHz is 7.4 m, and that on the ground is coarser.
    assert 7.4 < float(re.search(r"resolution of about (\S+) m", said)[1]) < 30
    spacing = re.search(r"a spacing of (\S+) m", said)[1]
    assert "finer" not in geosar(f"{focus}{spacing} --set site.size_km=20", code=1).stderr

    monkeypatch.setattr("geosar_cli.imaging._autofocus.estimate_correction", pytest.fail)
    assert "it would take 270 GB" in geosar(f"{focus}0.01 --autofocus", code=1).stderr


def test_a_track_too_long_for_the_memory_is_refused_by_its_pulses(study):
    line = f"{SIMULATE} --set radar.prf_hz=375000 --memory 50M -o e.nc".split()
    limited = ["bash", "-c", 'ulimit -v 6000000; exec "$@"', "-", sys.executable, "-m", "geosar_cli", *line]
    run = subprocess.run(limited, capture_output=True, text=True)
    assert run.returncode == 1
    assert all(word in run.stderr for word in ("45,000,000 pulses", "6.14 GB", "lower prf_hz"))


@pytest.mark.parametrize(("memory", "advice"), [("8G", "try --memory 512M"), ("50M", "--memory is not the cause")])
def test_a_smaller_memory_is_advised_only_where_it_can_help(refused, study, monkeypatch, memory, advice):
    monkeypatch.setattr(capacity, "memory_ceiling", lambda: 4 * 2**30)
    monkeypatch.setattr(Output, "write", lambda *_: bytearray(2**62))
    refused(f"propagate orbit.nc --memory {memory} -o x.nc", advice)
