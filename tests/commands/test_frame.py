import os
import pty
import shlex
import signal
import subprocess
import sys
import time

import pytest

from geosar_cli.commands import WORKFLOWS, _options
from geosar_cli.formats.staging import Staged
from geosar_cli.geometry.windows import WINDOWS
from geosar_cli.main import geosar as group
from tests.support import PERIGEE, column

GEOSAR = [sys.executable, "-m", "geosar_cli"]
# As if the disk filled after the stage had found room on it.
UNFORESEEING = [
    sys.executable,
    "-c",
    "from geosar_cli.formats import room; room._rooms = lambda *_: []; from geosar_cli.main import main; main()",
]
SIMULATE = f"simulate-raw orbit.nc -m m.toml --time {PERIGEE}"


def test_stages_chain_through_pipes_and_a_quiet_run_says_nothing(geosar, study):
    orbit = geosar("propagate - --days 7 -q", stdin=(study / "m.toml").read_bytes())
    table = geosar(f"-q omrd-select - -m m.toml --time {PERIGEE} --after 5", stdin=orbit.stdout_bytes)
    assert column(table.stdout, "rotation_coherence") == pytest.approx([1, 1])
    image = geosar("focus - -m m.toml", stdin=geosar(SIMULATE).stdout_bytes)
    assert "slc" in geosar("info -", stdin=image.stdout_bytes).stdout
    assert (orbit.stderr, table.stderr, len(image.stderr.splitlines())) == ("", "", 1)


def test_a_fault_in_a_pipe_is_laid_to_standard_input(geosar, study):
    assert "standard input: is empty" in geosar("focus - -m m.toml", stdin=b"", code=1).stderr


def test_binary_is_refused_on_a_terminal(study):
    ours, theirs = pty.openpty()
    run = subprocess.run([*GEOSAR, "propagate", "m.toml"], stdout=theirs, stderr=subprocess.PIPE, text=True)
    os.close(ours), os.close(theirs)
    assert (run.returncode, "binary" in run.stderr) == (2, True)


def test_a_failure_leaves_the_old_output_and_an_input_is_never_overwritten(geosar, refused, study):
    (study / "old.nc").write_text("old")
    refused(f"{SIMULATE} --set radar.prf_hz=0.01 -o old.nc")
    assert (study / "old.nc").read_text() == "old"
    refused(f"{SIMULATE} -o orbit.nc", "both an input and the output")
    refused(f"{SIMULATE} -o nowhere/e.nc", "nowhere/e.nc", "does not exist")
    geosar(f"{SIMULATE} -o old.nc")
    assert (study / "old.nc").read_bytes().startswith(b"\x89HDF")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_stage_leaves_the_old_file_and_the_next_run_clears_up(geosar, study, stop):
    (study / "e.nc").write_text("old")
    stage = subprocess.Popen([*GEOSAR, *f"{SIMULATE} --set radar.prf_hz=2000 --memory 20M -o e.nc".split()])
    while stage.poll() is None and not list(study.glob(".geosar-*/*")):
        time.sleep(0.01)
    stage.send_signal(stop)
    assert stage.wait() in (128 + stop, -stop)
    assert (study / "e.nc").read_text() == "old"
    if stop == signal.SIGKILL:
        geosar("propagate m.toml --days 0.1 -o other.nc")
    assert not list(study.glob(".geosar-*"))


def test_clearing_up_spares_a_stage_that_is_still_writing(tmp_path):
    first = Staged(tmp_path / "a", "")
    first.path.write_text("half")
    Staged(tmp_path / "b", "").discard()
    first.commit(), first.discard()
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


@pytest.mark.parametrize("suffix", ["nc", "tif"])
def test_a_full_disk_is_an_error_and_leaves_nothing(geosar, study, suffix):
    geosar(f"{SIMULATE} -o e.nc")
    geosar("focus e.nc -m m.toml -o warm.nc")
    limited = ["bash", "-c", 'trap "" XFSZ; ulimit -f 20; exec "$@"', "-", *UNFORESEEING]
    run = subprocess.run([*limited, *f"focus e.nc -m m.toml -o s.{suffix}".split()], capture_output=True, text=True)
    assert (run.returncode, f"s.{suffix}: cannot be written" in run.stderr) == (1, True)
    assert not list(study.glob(f"s.{suffix}")) + list(study.glob(".geosar-*"))


@pytest.mark.parametrize(
    "line",
    [
        "propagate m.toml -o orbit.csv",
        "propagate m.toml --days nan",
        "baseline orbit.nc -m m.toml",
        f"baseline orbit.nc -m m.toml --time {PERIGEE} --after 5:1",
        "simulate-raw orbit.nc -m m.toml --time yesterday",
        "simulate-raw orbit.nc -m m.toml --pass 1",
        "focus orbit.nc",
        "focsu",
    ],
)
def test_a_wrong_call_exits_with_2(geosar, study, line):
    assert "Error:" in geosar(line, code=2).stderr


def test_debug_lets_the_error_through(geosar):
    with pytest.raises(Exception, match="no such file"):
        geosar("info absent.nc --debug")


@pytest.mark.parametrize("name", group.list_commands(None))
def test_each_help_has_an_example_that_parses(geosar, name):
    examples = geosar(f"{name} --help").stdout.partition("\nExample:\n")[2].splitlines()
    assert examples
    for example in examples:
        assert shlex.split(example)[:2] == ["geosar", name]
        group.get_command(None, name).make_context(name, shlex.split(example)[2:])


def test_the_index_has_the_first_line_of_each_help():
    for name, summary in (each for summaries in WORKFLOWS.values() for each in summaries.items()):
        assert summary == group.get_command(None, name).get_short_help_str(200)


def test_help_imports_no_science():
    script = (
        "import sys; from geosar_cli.main import geosar; geosar(['--help'], standalone_mode=False); "
        "assert not any(name.startswith('geosar_cli.commands.') for name in sys.modules); "
        "[geosar([name, '--help'], standalone_mode=False) for name in geosar.list_commands(None)]; "
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
    assert _options.WINDOWS == WINDOWS
