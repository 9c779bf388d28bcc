"""Tomography beside scikit-learn.

Its OMP is real, so it gets the same dictionary with the real and imaginary parts apart, and two atoms for each
scatterer. It is timed on 2,000 of the pixels, one by one, and the time is scaled to them all.
"""

import shutil
import warnings
from dataclasses import replace

import numpy as np
from sklearn.linear_model import orthogonal_mp

from benchmarks.harness import ROOT, geosar, quickest, table
from geosar_cli.formats import write_slc
from geosar_cli.geometry import Grid, select_passes
from geosar_cli.mission import Mission
from geosar_cli.orbit import Instant, propagate
from geosar_cli.simulation import Scene
from geosar_cli.tomography._geometry import Sight, samples_of
from geosar_cli.tomography._pursuit import Pursuit
from tests import support

TIME, WINDOW = "2022-01-08T01:30Z", (slice(200, 240), slice(200, 250))


def main():
    shutil.copy(ROOT / "recipes/tomography/mission.toml", "m.toml")
    geosar("propagate m.toml --days 121 -o orbit.nc")
    geosar(f"omrd-select orbit.nc -m m.toml --time {TIME} --after 1:119 -o passes.csv")
    selection = geosar("tomo-select passes.csv --min-passes 27 -o chosen.csv")

    mission = Mission("m.toml")
    survey, scene = (
        mission.survey(propagate(mission.initial_state(), days=52)),
        Scene(Grid.around(mission.site(), 256, 0.5), backscatter=0.1),
    )
    times = select_passes(survey, Instant.parse(TIME), list(range(2, 50, 2)), "omrd")
    images = [support.image_of(survey, time, replace(scene, scatterer_spacing=0.5), snr_db=10) for time in times]
    for k, image in enumerate(images):
        write_slc(f"s{k}.nc", image)
    ours = geosar(
        f"tomo-invert {' '.join(f's{k}.nc' for k in range(25))} --heights -5,35 --velocities -300,300 -o points.nc", 3
    )

    atoms = Pursuit(Sight.of(images, WINDOW).rates, np.array([[-5, 35], [-0.3, 0.3]])).atoms.conj() / 5
    dictionary = np.asfortranarray(np.block([[atoms.real, -atoms.imag], [atoms.imag, atoms.real]]))
    pixels = [np.concatenate([each.real, each.imag]) for each in samples_of(images, WINDOW).reshape(-1, 25)]
    warnings.filterwarnings("ignore", "Orthogonal matching pursuit ended prematurely")
    theirs = (
        quickest(lambda: [orthogonal_mp(dictionary, each, n_nonzero_coefs=4) for each in pixels]) * 512**2 / len(pixels)
    )
    table(
        "Work | Seconds | CPU seconds | MiB | Times as fast",
        f"tomo-select, 120 passes | {selection} | ",
        f"scikit-learn's OMP, {atoms.shape[1]} atoms | {theirs:.1f} | | | 1",
        f"tomo-invert, whole process, 512² pixels by 25 passes | {ours} | {theirs / ours.wall:.1f}",
    )
