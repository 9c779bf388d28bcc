"""Later stages, each beside what it cannot avoid."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import PERIGEE, ROOT, geosar, peer, prepare_scene, table
from geosar_cli.deformation import Look
from geosar_cli.formats import write_look, write_slc
from geosar_cli.geometry import Grid
from geosar_cli.importers import read_slc
from geosar_cli.runtime.tiles import whole
from tests.support import PAPER_SITE


def main():
    prepare_scene()
    table(
        "Whole process | Seconds | CPU seconds | MiB | Beside | Its seconds | Ratio",
        *(row for part in (decomposition, synthesis, autofocus) for row in part()),
    )


def line(name, ours, beside, seconds):
    return f"{name} | {ours} | {beside} | {seconds:.2f} | {ours.wall / seconds:.2f}"


def decomposition():
    grid, random = Grid.around(PAPER_SITE, 40960, 10), np.random.default_rng(0)
    tilt = np.linspace(0, 0.01, 4096, dtype="f4") + np.zeros(grid.shape, "f4")
    for k, (east, north) in enumerate([(0.5, 0.1), (-0.5, 0.2), (0.1, -0.6), (0.3, 0.5)]):
        motion, sigma = 0.01 * (1 + random.random((2, *grid.shape), "f4"))
        write_look(
            f"{k}.tif",
            Look(grid, motion, sigma, east + tilt, north + 0 * tilt, np.sqrt(1 - (east + tilt) ** 2 - north**2)),
        )
    looks = [f"{k}.tif" for k in range(4)]
    ours = geosar(f"deform3d {' '.join(looks)} -o enu.tif", 2)
    yield line(
        "deform3d, 4 looks of 4096²",
        ours,
        "reading and writing the files",
        peer("copy_looks", "enu.tif", *looks, repeats=2).wall,
    )


def synthesis():
    geosar(
        f"place-passes orbit.nc -m m.toml --time {PERIGEE} --passes p.csv -o placed.nc --baselines-km "
        "195/152,-195/-152,-195/108,195/-108"
    )
    focusing = 0
    for k in range(5):
        geosar(f"simulate-raw placed.nc -m m.toml --set radar.samples= --passes p.csv --pass {k} -o e.nc")
        focusing += (last := geosar(f"focus e.nc -m m.toml -o s{k}.nc", 2)).wall
    images = " ".join(f"s{k}.nc" for k in range(5))
    yield line(
        "synthesize, 5 passes of 2048²", geosar(f"synthesize {images} -o joint.nc", 2), "focusing them", focusing
    )
    image = read_slc("s0.nc")
    values = image.values[:, :]
    # Another patch of the same ground stands in for what has decorrelated.
    carrier = image.carrier(whole(values.shape))
    other = np.roll(values / carrier, (500, 500), (0, 1)) * carrier
    for coherence in (0.95, 0.5):
        write_slc("later.nc", replace(image, values=coherence * values + (1 - coherence**2) ** 0.5 * other))
        ours = geosar("coregister s0.nc later.nc -o aligned.nc", 3)
        yield line(f"coregister, 2048², coherence {coherence}", ours, "focusing one", last.wall)


def autofocus():
    Path("c.toml").write_text((ROOT / "recipes/circular/mission.toml").read_text())
    geosar("propagate c.toml --days 2 -o circle.nc")
    cases = {
        "2048², an ionosphere": ("orbit.nc", "m.toml", 300, f"--time {PERIGEE} --set ionosphere.rates_tecu=[0,1e-4]"),
        "a circle, 300 mm": (
            "circle.nc",
            "c.toml",
            40,
            "--time 2025-03-01T12:30Z --set scene.backscatter_db=-10 --set orbit_error.radial_harmonics_mm=300",
        ),
    }
    for name, (orbit, mission, amplitude, options) in cases.items():
        geosar(f"scene targets -m {mission} --count 12 --amplitude {amplitude} -o t.csv")
        geosar(f"simulate-raw {orbit} -m {mission} --set scene.targets=t.csv {options} -o e.nc")
        plain, treated = (geosar(f"focus e.nc -m {mission} {flag} -o s.nc", 2) for flag in ("", "--autofocus"))
        yield line(f"focus --autofocus, {name}", treated, "plain focusing", plain.wall)
