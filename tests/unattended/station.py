"""A small site that is watched for a week, and all that can befall its files."""

import hashlib
import os
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np

from geosar_cli.formats import read_series, write_echoes, write_orbit
from geosar_cli.geometry import Grid, select_passes
from geosar_cli.mission import Mission, read_scene
from geosar_cli.orbit import Instant, propagate
from geosar_cli.simulation import OrbitError
from tests import support

RUN = "daily inbox out -m m.toml --settle 0"
DAYS = 7
FIRST = Instant.parse("2025-03-01T01:00Z")
MISSION = """
[orbit]
epoch = 2025-03-01T00:00:00Z
semi_major_axis_km = 42164.17
eccentricity = 0
inclination_deg = 53
argument_of_perigee_deg = 0
mean_anomaly_deg = 0
mean_longitude_deg = 75

[radar]
wavelength_m = 0.24
bandwidth_mhz = 30
aperture_s = 120

[site]
latitude_deg = 25
longitude_deg = 95
size_km = 0.48
spacing_m = 8

[daily]
dem = "dem.tif"
geoid = "geoid.tif"
looks = 5
neighbours = 2

[scene]
backscatter_db = -10
"""


class Station:
    """Writes its files into the working directory."""

    def __init__(self, home):
        (home / "m.toml").write_text(MISSION)
        self.mission = Mission(home / "m.toml")
        self.survey = self.mission.survey(propagate(self.mission.initial_state(), days=DAYS + 1))
        self.times_of = cache(lambda view: select_passes(self.survey, FIRST + view, list(range(1, DAYS)), "omrd"))
        self.times = self.times_of(0)
        self.echoes, self._home, self._clean = cache(self._echoes), home, {}

    def _echoes(self, day, off, seed, view=0):
        return self.recording(self.times_of(view)[day], off, seed)

    def recording(self, time, off=0, seed=0):
        error = {"orbit_error": OrbitError((off, 0, 0))} if off else {}
        scene = read_scene(self.mission)
        return support.echoes_of(self.survey, time, scene, seed, duration=140, snr_db=15, **error)

    def begin(self):
        Path("inbox").mkdir()
        Path("m.toml").write_text(MISSION)
        self.raster("dem.tif", 3)
        self.raster("geoid.tif", 1)

    def clean(self, geosar, *days, settings=""):
        """The output directory of one run over those days, which is made only once."""
        if (days, settings) not in self._clean:
            (home := self._home / str(len(self._clean)) / "inbox").mkdir(parents=True, exist_ok=True)
            self.arrive(*days, inbox=home)
            geosar(f"daily -m m.toml --settle 0 {settings}", home, home.with_name("out"))
            self._clean[days, settings] = home.with_name("out")
        return self._clean[days, settings]

    def processed(self, geosar, *days):
        """Begin with those days in the inbox and in the series. Gives their history."""
        shutil.copytree(self.clean(geosar, *days).parent, ".", dirs_exist_ok=True)
        return history()

    def raster(self, name, height, **profile):
        grid = Grid.around(self.mission.site(), 900, 30)
        support.write_raster(name, support.relief(grid, height).values, grid, **profile)

    def arrive(self, *days, off=0, inbox="inbox", view=0):
        """`off` is the error of the recorded track, m, and `view` how many seconds later than the usual one it is."""
        for day in days:
            echoes = self.echoes(day, off, 0, view) if view else self.echoes(day, off, 0)
            write_echoes(Path(inbox, f"day{day}{f'+{view}' * bool(view)}.nc"), echoes)

    def repeat(self, *days):
        """The first day's echoes again, from the very same track and with new noise."""
        echoes = self.echoes(0, 0, 0)
        for day in days:
            samples = echoes.samples + 0.1 * echoes.samples.std() * support.speckle(echoes.samples.shape, day)
            track = replace(echoes.track, epoch=echoes.track.epoch + 86164.0 * day)
            write_echoes(Path(f"inbox/day{day}.nc"), replace(echoes, samples=samples, track=track))

    def bad_copy(self, day, flaw, name=None):
        echoes, path = self.echoes(day, 0, 0), Path("inbox", name or f"day{day}.nc")
        samples = echoes.samples.copy()
        if flaw == "noise":
            samples = support.speckle(samples.shape, day) * samples.std()
        elif flaw == "holed":
            samples[len(samples) // 2 :] = 0
        elif flaw in ("blank", "nan"):
            samples[:] = np.nan if flaw == "nan" else 0
        echoes = replace(echoes, samples=samples)
        if flaw == "short":
            echoes = echoes.cut(echoes.track.centre - 40, 59.9)
        if flaw == "carrier":
            echoes = replace(echoes, carrier_frequency=echoes.carrier_frequency * 1.001)
        write_echoes(path, echoes)
        if flaw == "truncated":
            os.truncate(path, path.stat().st_size // 2)

    def orbit(self, name, first, last, off=0.0, inbox="inbox"):
        """The true orbit of those days, or one that lies `off` metres farther from the site."""
        orbit = self.survey.orbit.between(self.times[first] - 1800, self.times[last] + 1800)
        sight = self.echoes(0, 0, 0).track.tx_position[150] - self.mission.site().position
        arcs = [replace(arc, position=arc.position + off * sight / np.linalg.norm(sight)) for arc in orbit.arcs]
        write_orbit(Path(inbox, name), replace(orbit, arcs=arcs))

    def days(self, directory="out"):
        """Those in the series."""
        if not (path := Path(directory, "series.nc")).exists():
            return set()
        return {round((date - self.times[0]) / 86164) for date in read_series(path).dates}


FLAWS = ("truncated", "noise", "holed", "blank", "nan", "short", "carrier")


def archive(*days):
    for day in days:
        Path(f"inbox/day{day}.nc").unlink()


def restore(*paths):
    """As from a backup that keeps no times: new files, dated in the reverse order of their names."""
    for path in map(Path, paths):
        (shutil.copytree if path.is_dir() else shutil.copy)(path, "restored")
        shutil.rmtree(path) if path.is_dir() else path.unlink()
        Path("restored").rename(path)
        for number, file in enumerate(sorted([path, *path.rglob("*")])):
            os.utime(file, (1e9 - number, 1e9 - number))


def spoil(path, variable):
    """Change the data, and leave a file that still opens, of the same size and time."""
    before = Path(path).stat()
    # On a copy, since an earlier run in this process may still have the file open.
    with netCDF4.Dataset(shutil.copy(path, "spoilt"), "a", auto_complex=True) as file:
        file[variable][..., :3, :] = 1
    shutil.copyfile("spoilt", path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def contents(directory="out", pattern="*.nc"):
    return {path.name: hashlib.md5(path.read_bytes()).hexdigest() for path in Path(directory).rglob(pattern)}


def history(directory="out"):
    """(date, row, column) displacement."""
    series = read_series(Path(directory, "series.nc"))
    return np.array([series.layers[f"displacement[{k}]"][:, :] for k in range(len(series.dates))])


def same(first, second):
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=1e-7, equal_nan=True)
