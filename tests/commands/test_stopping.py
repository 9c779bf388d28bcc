"""A signal ends a stage from inside a call that never returns, so no test here needs a clock."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support import speckle, write_raster

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it looks at processes through /proc")

HANG = 120  # s, after which a stage is taken never to end

# `geosar propagate`, whose work is replaced. Locking a held mutex is a native call that no signal interrupts.
STAGE = """
import ctypes, os, subprocess, sys
from geosar_cli.commands import propagate
from geosar_cli.commands._frame import stage
from geosar_cli.commands._options import orbit
from geosar_cli.main import main
from geosar_cli.runtime.capacity import parallel

def stuck(*_):
    libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(64)
    libc.pthread_mutex_lock(mutex)
    os.write(1, b"stuck\\n")
    libc.pthread_mutex_lock(mutex)

@stage("propagate", writes=(".nc",), cluster=True)
@orbit
def body(orbit, output):
    "Never ends."
    output.write(lambda path, *_: path.write_text("half"), None)
    try:
        {work}
    finally:
        open("carried on", "w").close()

propagate.propagate = body
if __name__ == "__main__":
    main()
"""


@pytest.fixture
def start(tmp_path):
    """Starts a script in a session of its own, with tmp_path/tmp as its temporary directory."""
    (tmp_path / "tmp").mkdir()
    (tmp_path / "out.nc").write_text("old")
    started = []

    def run(script, *arguments, before=()):
        (tmp_path / "stage.py").write_text(script)
        variables = os.environ | {"TMPDIR": str(tmp_path / "tmp"), "PYTHONPATH": os.pathsep.join(sys.path)}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [*before, sys.executable, "stage.py", *arguments, "-o", "out.nc"]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=variables, start_new_session=True, **pipes))
        started[-1].stdin.close()
        return started[-1]

    yield run
    for stage in started:
        for process in alive_with(stage):
            os.kill(process, signal.SIGKILL)
        stage.wait(), stage.stdout.close(), stage.stderr.close()


def alive_with(stage):
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            state, _, _, session = (entry / "stat").read_text().rpartition(")")[2].split()[:4]
        except (OSError, ValueError):
            continue
        if int(session) == stage.pid and state != "Z":
            found.append(int(entry.name))
    return found


def stop(stage, directory, number=signal.SIGTERM, inputs=()):
    """The exit code and the messages, after checking that no file and no process is left."""
    stage.send_signal(number)
    code = stage.wait(HANG)
    assert not alive_with(stage)
    assert {path.name for path in directory.rglob("*")} == {"tmp", "stage.py", "out.nc", *inputs}
    assert (directory / "out.nc").read_text() == "old"
    return code, stage.stderr.read().strip()


@pytest.mark.parametrize(
    ("work", "number", "ending"),
    [
        ("stuck()", signal.SIGTERM, (143, b"")),
        ("stuck()", signal.SIGHUP, (129, b"")),
        ("stuck()", signal.SIGINT, (1, b"Aborted!")),
        ("parallel(stuck, [0, 1])", signal.SIGTERM, (143, b"")),
        ("subprocess.run(['sh', '-c', 'trap \"\" TERM; echo stuck; exec sleep 999'])", signal.SIGTERM, (143, b"")),
    ],
)
def test_a_signal_ends_a_native_call_a_pool_or_a_child_and_the_stage_does_no_more(
    start, tmp_path, work, number, ending
):
    # A background job inherits an ignored SIGINT, and one under nohup an ignored SIGHUP.
    heeding = f"import signal; signal.signal({int(number)}, signal.SIG_DFL)\n"
    stage = start(heeding + STAGE.format(work=work), "propagate", "-", "--threads", "2")
    assert stage.stdout.readline() == b"stuck\n"
    assert list(tmp_path.glob(".geosar-*/output.nc")) and list(tmp_path.glob("tmp/.geosar-*/output"))
    assert stop(stage, tmp_path, number) == ending


def test_under_nohup_a_hangup_is_ignored(start, tmp_path):
    stage = start(STAGE.format(work="stuck()"), "propagate", "-", before=["nohup"])
    assert stage.stdout.readline() == b"stuck\n"
    stage.send_signal(signal.SIGHUP)
    assert stop(stage, tmp_path)[0] == 143


def test_local_dask_workers_and_their_files_go_too(start, tmp_path):
    work = "from geosar_cli.runtime.workers import each; list(each(stuck, [0]))"
    # Workers have no standard output, which may be carrying a product.
    script = STAGE.format(work=work).replace("os.write(1,", "os.write(2,")
    stage = start(script, "propagate", "-", "--scheduler", "local", "--threads", "1")
    assert stage.stderr.readline() == b"stuck\n"
    maps = Path(f"/proc/{stage.pid}/maps").read_text().splitlines()
    semaphores = {int(line.split()[4]) for line in maps if "/dev/shm/sem." in line}
    assert stop(stage, tmp_path) == (143, b"")
    assert not semaphores & {entry.inode() for entry in list(os.scandir("/dev/shm"))}


def test_snaphu_and_its_scratch_files_go_too(start, tmp_path):
    pytest.importorskip("snaphu")
    write_raster(tmp_path / "i.tif", speckle((32, 32)).astype(np.complex64))
    script = """
import subprocess
from geosar_cli.main import main
run = subprocess.run
stuck = ["sh", "-c", "echo stuck >&2; exec sleep 999"]
subprocess.run = lambda line, **more: run(stuck) if "snaphu" in str(line) else run(line, **more)
main()
"""
    stage = start(script, "unwrap", "i.tif", "--method", "snaphu")
    assert b"stuck\n" in iter(stage.stderr.readline, b"")
    assert list(tmp_path.glob("tmp/*/snaphu*"))
    assert stop(stage, tmp_path, inputs=["i.tif"]) == (143, b"")
