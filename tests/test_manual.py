import re
import shutil
import subprocess
import sys

import pytest

from geosar_cli.mission.schema import SECTIONS
from tests.support import ROOT, SAMPLES, shell_variables


def blocks(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


def run(command, directory, **variables):
    done = subprocess.run(command, cwd=directory, env=shell_variables() | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
@pytest.mark.long
def test_the_commands_of_a_page_run_and_give_a_true_height_map(page, tmp_path):
    printed = run(["bash", "-e", "-o", "pipefail", "-c", blocks(page, "sh")], tmp_path)
    assert 0.7 < float(re.search(r"error/sigma ([\d.]+)", printed)[1]) < 1.3


def test_the_python_examples_run(tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    lines = run([sys.executable, "-c", blocks("docs/python.md", "python")], tmp_path).splitlines()
    sunk = next(float(line.split()[-1]) for line in lines if line.startswith("2025-03-04"))
    assert -0.02 < sunk < -0.002
    # Ten decibels of SNR allow a coherence of 10/11.
    assert 0.75 < float(lines[-1]) < 0.92


def test_every_key_of_a_mission_is_in_the_manual():
    page = (ROOT / "docs/mission.md").read_text()
    assert [key for section in SECTIONS.values() for key in section.__struct_fields__ if f"`{key}`" not in page] == []


def test_no_link_is_dead():
    for page in (ROOT / "README.md", SAMPLES / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.parametrize(
    ("typed", "offered"), [("geosar tomo-", ["tomo-select", "tomo-invert"]), ("geosar focus --method e", ["exact"])]
)
def test_the_shell_completes(typed, offered, tmp_path):
    printed = run(
        ["geosar"], tmp_path, _GEOSAR_COMPLETE="bash_complete", COMP_WORDS=typed, COMP_CWORD=str(typed.count(" "))
    )
    assert [line.partition(",")[2] for line in printed.split()] == offered
