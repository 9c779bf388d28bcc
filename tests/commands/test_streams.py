"""Outputs that are FIFOs or open descriptors."""

import os
import select
import subprocess
import sys

import pytest

PROPAGATE = "propagate orbit.nc --days 0.01"


@pytest.fixture
def fifo(study):
    """Makes a FIFO, and opens it for reading. What is written here fits its buffer."""
    opened = []

    def make(name):
        os.mkfifo(name)
        opened.append(os.open(name, os.O_RDONLY | os.O_NONBLOCK))
        return opened[-1]

    yield make
    for descriptor in opened:
        os.close(descriptor)


@pytest.mark.parametrize(("name", "head"), [("pipe.oem", b"CCSD"), ("pipe", b"\x89HDF"), ("tmp.X8f", b"\x89HDF")])
def test_a_fifo_gets_the_format_of_its_name(geosar, fifo, name, head):
    reader = fifo(name)
    geosar(f"{PROPAGATE} -o {name}")
    assert os.read(reader, 4) == head


@pytest.mark.parametrize(("line", "name", "code"), [(PROPAGATE, "p.csv", 2), ("propagate absent.nc", "p.oem", 1)])
def test_a_failed_stage_lets_the_reader_of_its_fifo_go(geosar, fifo, line, name, code):
    watch = select.poll()
    watch.register(fifo(name))
    assert not watch.poll(0)
    geosar(f"{line} -o {name}", code=code)
    assert watch.poll(0)[0][1] == select.POLLHUP


def test_dev_stdout_is_standard_output_also_when_that_is_a_file(study):
    with (study / "o.oem").open("wb") as sink:
        line = [sys.executable, "-m", "geosar_cli", *PROPAGATE.split(), "-o", "/dev/stdout"]
        said = subprocess.run(line, stdout=sink, stderr=subprocess.PIPE, text=True, check=True).stderr
    assert (study / "o.oem").read_bytes().startswith(b"\x89HDF")
    assert "o.oem gets the .nc format" in said


def test_a_descriptor_is_added_to_and_a_link_to_it_picks_the_format(geosar, study):
    with (study / "log").open("ab", buffering=0) as sink:
        sink.write(b"kept\n")
        (study / "link.oem").symlink_to(f"/dev/fd/{sink.fileno()}")
        geosar(f"{PROPAGATE} -o link.oem")
    assert (study / "log").read_text().startswith("kept\nCCSDS_OEM_VERS")


def test_two_names_of_one_output_are_refused(geosar, study):
    line = f"access orbit.nc -m m.toml -o a.png --plot {study / 'a.png'}"
    assert "Two outputs" in geosar(line, code=2).stderr
