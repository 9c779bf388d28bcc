"""Sites under a nearly stationary radar, each with one trouble that a key of [daily] is for."""

from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from geosar_cli.formats import read_series, write_echoes
from geosar_cli.geometry import Grid, Radar, Survey
from geosar_cli.importers import read_ionex, read_weather
from geosar_cli.simulation import Decorrelation, Ionosphere, OrbitError, Scene, Troposphere
from tests import models, support, weather

SITE = weather.SITE


def write_ionex(path, day, tilt=1.0):
    """Two maps around the pass of a day, with a slope that is new each day."""
    east, north = tilt * np.random.default_rng([day, 1]).normal(size=2)

    def content(latitude, longitude, hour):
        return 40 + east * (longitude - 75) + north * (latitude - 40)

    start = f"{str(weather.day(day))[:10]}T00:00"
    Path(path).write_text(models.ionex_text(content, start, latitudes=(50, 30, -5), longitudes=(65, 85, 5)))


def write_weather(path, *days):
    """The vapour has a slope that is new each day."""
    airs = {
        f"{str(weather.day(day))[:10]}T{hour:02}:00": models.Air(
            eastward=np.random.default_rng([day, 2]).normal(0, 0.4)
        )
        for day in days
        for hour in (0, 2)
    }
    models.write_levels(path, airs, SITE.latitude_deg, SITE.longitude_deg, count=7)


@dataclass(frozen=True, eq=False)
class Site:
    """Still ground of `pixels` a side, each `spacing` metres and about 0.6 of the resolution.

    `modelled` are the keys whose models the air follows. `off` is the sigma of the recorded orbit's error, m.
    The satellite goes at `pace` times 25 m/s.
    """

    spacing: float
    pixels: int = 80
    wavelength: float = 0.24
    snr_db: float = 30
    modelled: tuple = ()
    off: float = 0.0
    pace: float = 1.0
    more: dict = field(default_factory=dict)

    @property
    def survey(self):
        aperture = round(1200 * self.wavelength / 0.056 * 20 / self.spacing / self.pace)
        orbit = weather.repeating_orbit(0.5, 0.004 * self.pace)
        return Survey(orbit, SITE, Radar(self.wavelength, 120e6 / self.spacing, aperture))

    def begin(self, daily=""):
        """Write m.toml, with more lines for [daily], and make the directories."""
        Path("m.toml").write_text(
            f"[radar]\nwavelength_m = {self.wavelength}\nbandwidth_mhz = {120 / self.spacing}\n"
            f"aperture_s = {self.survey.radar.aperture}\n"
            f"[site]\nlatitude_deg = {SITE.latitude_deg}\nlongitude_deg = {SITE.longitude_deg}\n"
            f"size_km = {self.pixels * self.spacing / 1e3}\nspacing_m = {self.spacing}\n"
            f"[daily]\nneighbours = 2\n{daily}\n"
        )
        for name in ("inbox", "ionex", "era5"):
            Path(name).mkdir(exist_ok=True)

    def scene(self, day, **changes):
        more = dict(self.more)
        if "ionex" in self.modelled:
            write_ionex("true.inx", day)
            more["ionosphere"] = replace(more.get("ionosphere", Ionosphere()), maps=read_ionex(Path("true.inx")))
        if "weather" in self.modelled:
            write_weather(path := Path(f"true{day}.nc"), day)
            more["troposphere"] = replace(more.get("troposphere", Troposphere()), weather=read_weather(path))
        grid = Grid.around(SITE, self.pixels * self.spacing, self.spacing)
        return Scene(grid, backscatter=0.1, tides="tides" in self.modelled, **more | changes)

    def arrive(self, *days, inbox="inbox", ground=0):
        """Another `ground` has other speckle, as under snow."""
        for day in days:
            write_echoes(Path(inbox, f"day{day}.nc"), _echoes(self, day, ground))

    def model(self, *days):
        for day in days:
            write_ionex(f"ionex/day{day}.inx", day)
            write_weather(f"era5/day{day}.nc", day)

    def days(self, directory="out"):
        if not (path := Path(directory, "series.nc")).exists():
            return []
        return [round((date - weather.day(0)) / weather.DAY) for date in read_series(path).dates]

    def error(self, directory="out"):
        """mm RMS about each date's median, less the turbulence's mean over each pass, which no key can take out.

        A pixel without data counts as a phase of pure noise, but for the rim that coregistration may leave blank.
        """
        series, days = read_series(Path(directory, "series.nc")), self.days(directory)
        points = series.grid.position(*np.indices(series.grid.shape)).reshape(-1, 3)
        seconds = (np.arange(32) - 15.5) / 32 * self.survey.radar.aperture
        errors = np.array([series.layers[f"displacement[{k}]"][:, :].ravel() for k in range(len(days))], float)
        if "troposphere" in self.more:
            scene = Scene(series.grid, backscatter=0.1, troposphere=self.more["troposphere"])
            skies = [scene.sky(self.survey, weather.day(day)) for day in days]
            errors += [sky.delays(points, seconds).troposphere.mean(axis=0) / 2 for sky in skies]
        inner = slice(rim := series.grid.shape[0] // 12, series.grid.shape[0] - rim)
        errors = (errors[1:] - errors[0]).reshape(-1, *series.grid.shape)[:, inner, inner].reshape(len(days) - 1, -1)
        errors -= np.nanmedian(errors, axis=1, keepdims=True)
        return 1e3 * support.rms(np.nan_to_num(errors, nan=self.wavelength / 4 / np.sqrt(3)))


@cache
def _echoes(site, day, ground):
    error = {"orbit_error": OrbitError(offset_sigma=(site.off,) * 3)} if site.off else {}
    duration, scene = 1.2 * site.survey.radar.aperture, site.scene(day, seed=ground)
    return support.echoes_of(site.survey, weather.day(day), scene, duration=duration, snr_db=site.snr_db, **error)


GUSTY = Site(20, 128, 0.056, 10, more={"troposphere": weather.TURBULENCE})
WIDE = Site(800, 60, snr_db=50, modelled=("ionex", "weather", "tides"))
FADING = Site(20, 90, 0.056, more={"decorrelation": Decorrelation(86400.0, 0.7, 0.4)})
TIDAL = Site(1600, 60, snr_db=60, modelled=("tides",))
CHARGED = Site(4, 240, pace=25, more={"ionosphere": Ionosphere(mean=20, variation=1.5, scale=60e3)})
TROUBLED = replace(
    CHARGED, off=10, modelled=("weather", "tides"), more=CHARGED.more | {"troposphere": weather.TURBULENCE}
)


def steps(kind, directory="out"):
    """The size of each file of a kind in steps/, by its name."""
    return {path.name: path.stat().st_size for path in Path(directory, "steps").glob(f"{kind}-*.nc")}


def run(geosar, *keys, directory="out", code=0):
    """What it says."""
    changes = "".join(f" --set daily.{key}" for key in keys)
    return geosar(f"daily inbox {directory} -m m.toml --settle 0{changes}", code=code).stderr


def page():
    return Path("out/status.html").read_text()
