"""Start-up, and a daily run."""

import shutil
import sys
from pathlib import Path

from benchmarks.harness import ROOT, geosar, run, table
from geosar_cli.formats import write_echoes
from geosar_cli.geometry import select_passes
from geosar_cli.main import geosar as commands
from geosar_cli.mission import Mission, read_scene
from geosar_cli.orbit import Instant, propagate
from geosar_cli.simulation import Recording, simulate

DAILY = "daily inbox out -m m.toml --settle 0"


def main():
    bare = run(sys.executable, "-c", "import numpy", repeats=9)
    slowest = max(geosar(f"{name} --help", 3) for name in ["", *commands.list_commands(None)])
    table(
        "Whole process | Seconds | Over `import numpy`",
        f"The slowest `--help` | {slowest.wall:.3f} | {slowest.wall / bare.wall:.2f}",
    )

    shutil.copy(ROOT / "tests/commands/daily.toml", "m.toml")
    Path("inbox").mkdir()
    mission, days = Mission("m.toml"), {}
    survey = mission.survey(propagate(mission.initial_state(), days=31))
    for day, time in enumerate(
        select_passes(survey, Instant.parse("2025-03-01T01:00Z"), list(range(1, 30)), "omrd"), 1
    ):
        if day in (5, 30):
            geosar(DAILY)
            shutil.copytree("out", f"before{day}")
        write_echoes(
            f"inbox/day{day}.nc",
            simulate(survey, time, read_scene(mission), recording=Recording(duration=200, snr_db=10)),
        )
        for _ in range(4 if day in (5, 30) else 0):
            shutil.rmtree("out")
            shutil.copytree(f"before{day}", "out")
            days[day] = min(done := geosar(DAILY), days.get(day, done))
    rows = {"Day 5": days[5], "Day 30": days[30], "Nothing new": geosar(DAILY, 3)}
    table(
        "`geosar daily` | Seconds | CPU seconds | MiB | Over day 5",
        *(f"{name} | {each} | {each.wall / days[5].wall:.2f}" for name, each in rows.items()),
    )
