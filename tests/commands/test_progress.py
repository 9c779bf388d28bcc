import os
import pty
import subprocess
import sys

from geosar_cli.commands import _progress
from geosar_cli.runtime.messages import metered, preparing, progress
from tests.support import PERIGEE

SIMULATE = f"simulate-raw orbit.nc -m m.toml --time {PERIGEE} --memory 1M -o e.nc"


def test_the_time_left_is_that_of_one_phase_and_leaves_out_its_preparations(monkeypatch):
    now, lines = [0.0], []
    monkeypatch.setattr(_progress, "monotonic", lambda: now[0])
    with metered(_progress.Lines(lines.append)):
        for tile in progress(range(4), "slc"):
            for _ in () if tile else progress(range(2), "pulses"):
                now[0] += 7200
            now[0] += 100
        with preparing("echoes"):
            for _ in progress(range(3600), "ground"):
                now[0] += 1
    assert lines[:5] == [
        "pulses: 1 of 2 done, about 2.0 h left of this, before slc",
        "slc: 1 of 4 done, about 5 min left",
        "slc: 2 of 4 done, about 3 min left",
        "slc: 3 of 4 done, about 2 min left",
        "ground: 1 of 3600 done, about 60 min left of this, before echoes",
    ]
    assert 60 < len(lines) < 75  # once a minute


def test_a_log_gets_the_size_and_the_time_left_only_when_asked(geosar, study, monkeypatch):
    monkeypatch.setattr(_progress, "monotonic", iter(range(0, 10**6, 10)).__next__)
    assert len(geosar(SIMULATE).stderr.splitlines()) == 1
    first, second, *_ = geosar(f"{SIMULATE} --progress").stderr.splitlines()
    *words, amount, unit = first.split()
    assert words == ["geosar", "simulate-raw:", "writing"]
    assert 0.9 < float(amount) * {"kB": 1e3, "MB": 1e6}[unit] / (study / "e.nc").stat().st_size < 1.01
    assert "echoes: 1 of" in second
    monkeypatch.setenv("GEOSAR_PROGRESS", "1")
    assert "left" in geosar(SIMULATE).stderr
    assert geosar(f"{SIMULATE} -q").stderr == ""


ON_A_TERMINAL = """
import time
from geosar_cli.commands._frame import stage
from geosar_cli.runtime.messages import announce, progress

@stage("long")
def long():
    "Example: geosar long"
    announce(3e6), announce(3e9)
    for _ in progress(range(2), "slc"):
        for step in progress(range(2), "pulses"):
            time.sleep(0.6 * step)
            1 / (1 - step)

long(["--threads", "1"])
"""


def test_a_terminal_is_told_of_a_large_output_and_is_left_in_order_by_a_failure():
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", ON_A_TERMINAL], stderr=theirs, env=os.environ | {"TERM": "xterm"})
    shown = os.read(ours, 2**16).decode()
    os.close(ours), os.close(theirs)
    assert (shown.count("writing"), "writing 3 GB" in shown, "left of this, before slc" in shown) == (1, True, True)
    assert shown.rindex("\x1b[?25l") < shown.rindex("\x1b[?25h") < shown.index("error:")
