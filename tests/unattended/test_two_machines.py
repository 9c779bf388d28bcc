"""Machines that share a directory, but perhaps not their locks."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from geosar_cli.formats import claims
from geosar_cli.formats.staging import Staged
from geosar_cli.unattended import _images
from geosar_cli.unattended._turn import alone_in
from tests import support
from tests.unattended.station import RUN

FLOCK, DAY = fcntl.flock, 86400


def on_files_only(descriptor, operation):
    """As NFS: a directory's lock is always free on another machine, and a file's needs it open for writing."""
    if not Path(f"/dev/fd/{descriptor}").is_dir():
        assert fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_RDWR
        FLOCK(descriptor, operation)


def local(descriptor, operation):
    """As NFS with nolock."""


def absent(descriptor, operation):
    raise OSError(errno.ENOLCK, "No locks available")


@contextmanager
def elsewhere(flock):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(claims, "_machine", lambda: "0" * 12)
        patch.setattr(fcntl, "flock", flock)
        yield


def silence(parent, seconds):
    for path in [*Path(parent).glob(".geosar-*"), *Path(parent).glob(".geosar-*/*")]:
        os.utime(path, (time.time() - seconds,) * 2)


@pytest.mark.parametrize(
    ("flock", "days", "spared"),
    [(on_files_only, 99, True), (local, 6, True), (absent, 6, True), (local, 8, False), (absent, 8, False)],
)
def test_another_machine_spares_a_stage_that_may_be_alive(tmp_path, flock, days, spared):
    stage = Staged(tmp_path / "a", "")
    stage.path.write_text("half")
    silence(tmp_path, days * DAY)
    with elsewhere(flock):
        Staged(tmp_path / "b", "").discard()
    assert stage.path.exists() == spared
    assert not list(tmp_path.glob(".geosar-*.part")), "geosar 0.1 would clear it"
    stage.discard()


def test_a_live_stage_is_never_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "_HEARTBEAT", 0.01)
    stage = Staged(tmp_path / "a", "")
    silence(tmp_path, 99 * DAY)
    for _ in range(3000):
        if stage.path.parent.stat().st_mtime > time.time() - DAY:
            break
        time.sleep(0.01)
    with elsewhere(local):
        Staged(tmp_path / "b", "").discard()
    assert stage.path.parent.exists()
    stage.discard()


def test_without_locks_a_machine_still_tells_its_own_dead_from_its_living(tmp_path, monkeypatch):
    script = "import os, sys, geosar_cli.formats.staging as s; s.Staged(sys.argv[1], ''); os.kill(os.getpid(), 9)"
    assert (
        subprocess.run([sys.executable, "-c", script, tmp_path / "a"], cwd=support.ROOT).returncode == -signal.SIGKILL
    )
    assert len(list(tmp_path.iterdir())) == 1
    monkeypatch.setattr(fcntl, "flock", absent)
    stage = Staged(tmp_path / "b", "")
    Staged(tmp_path / "c", "").discard()
    assert list(tmp_path.iterdir()) == [stage.path.parent]
    stage.discard()


def test_what_the_release_is_writing_is_spared_too(tmp_path):
    (theirs := tmp_path / ".geosar-k3j2h1g0.part").mkdir()
    Staged(tmp_path / "a", "").discard()
    assert theirs.exists()
    silence(tmp_path, 8 * DAY)
    Staged(tmp_path / "a", "").discard()
    assert not theirs.exists()


@pytest.mark.parametrize("flock", [on_files_only, local, absent])
def test_one_daily_run_at_a_time(station, geosar, flock):
    station.arrive(0, 1)
    with alone_in(Path("out")), elsewhere(flock):
        assert "another run" in geosar(RUN).stderr
    assert not list(Path("out").iterdir())


def test_a_run_that_was_given_up_for_dead_writes_no_more(station, geosar, monkeypatch):
    def stalled(*arguments, **options):
        silence("out", 1000)
        with elsewhere(local), alone_in(Path("out")) as claim:
            assert claim
        return focus(*arguments, **options)

    focus = _images.focus
    monkeypatch.setattr(_images, "focus", stalled)
    station.arrive(0, 1)
    assert "another has taken its place" in geosar(RUN, code=1).stderr
    assert [path.name for path in Path("out").rglob("*")] == ["steps"]
