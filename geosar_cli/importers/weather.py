"""Weather models, known by their first bytes: pressure levels in GRIB or NetCDF, or GACOS's zenith delays."""

import os
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from geosar_cli.atmosphere.troposphere import LONGEST_GAP, PressureLevels, WeatherModel, ZenithMap
from geosar_cli.errors import GeosarError
from geosar_cli.formats.addresses import address_of
from geosar_cli.formats.archives import is_archive, locate, members_of, plain_name
from geosar_cli.formats.signatures import kind_by_head, open_input
from geosar_cli.importers._gacos import read_gacos
from geosar_cli.importers._levels import Field, analyses_of, grib_fields, netcdf_fields
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import blame

_SUFFIXES = (".grib", ".grb", ".grib1", ".grib2", ".grb2", ".nc", ".nc4", ".ztd", ".ztd.tif")


def read_weather(paths: Path | Sequence[Path]) -> WeatherModel:
    """Open a weather model, lazily, and join its files in time.

    Parameters
    ----------
    paths : in any order. Either ERA5 or another model on pressure levels, with geopotential, temperature and
        specific humidity, as GRIB or NetCDF; or GACOS's YYYYMMDD.ztd with its .rsc, or YYYYMMDD.ztd.tif. A
        directory or an archive stands for all such files in it
    """
    fields, maps = _contents(paths)
    analyses: list[PressureLevels | ZenithMap] = [*analyses_of(fields), *maps]
    analyses.sort(key=lambda each: each.time)
    for earlier, later in pairwise(analyses):
        if earlier.time == later.time:
            raise GeosarError(f"and {earlier.source} are both for {later.time}; give one", later.source)
    return WeatherModel(tuple(analyses))


def weather_span(path: Path) -> tuple[Instant, Instant]:
    """The first and the last moment at which a file could count, though it hold only one of the quantities."""
    fields, maps = _contents(path)
    reaches = [(each.time, LONGEST_GAP) for each in fields]
    reaches += [(each.time, max(each.reach, LONGEST_GAP)) for each in maps]
    return min(time - reach for time, reach in reaches), max(time + reach for time, reach in reaches)


def _contents(paths: Path | Sequence[Path]) -> tuple[list[Field], list[ZenithMap]]:
    fields: list[Field] = []
    maps: dict[Path, ZenithMap] = {}
    for path in dict.fromkeys(_members([paths] if isinstance(paths, str | os.PathLike) else paths)):
        file = locate(path).file
        try:
            with open_input(file) as stream:
                head = stream.read(256)
            if not head:
                raise GeosarError("is empty")
            # A bulletin's heading may come before the first GRIB message.
            if (kind := kind_by_head(head)) == "NetCDF" or (not kind and b"GRIB" in head):
                if not (found := list((netcdf_fields if kind else grib_fields)(file, str(path)))):
                    raise GeosarError("has no geopotential, temperature or specific humidity on pressure levels")
                fields += found
            else:
                maps[file.resolve()] = read_gacos(file, str(path), kind == "GeoTIFF")
        except GeosarError as error:
            raise GeosarError(error.message, path if error.file in (None, file) else error.file) from None
    return fields, list(maps.values())


def is_weather_name(name: str) -> bool:
    return plain_name(name).lower().endswith(_SUFFIXES) and not Path(name).name.startswith(".")


def _members(paths: Sequence[Path]) -> Iterator[Path]:
    for path in map(Path, paths):
        if path.suffix.lower() == ".rsc":  # as a pattern such as *.ztd* brings along
            path = path.with_suffix("")
        if not path.is_dir() and (not (address := address_of(path)) or address.member or not is_archive(path)):
            yield path
            continue
        with blame(path):
            members = sorted(each.name for each in path.iterdir()) if path.is_dir() else members_of(path)
            named = [name for name in members if len(members) == 1 or is_weather_name(name)]
            if not named:
                raise GeosarError(f"holds no weather model, but {', '.join(members[:12]) or 'nothing'}")
        yield from (path / name for name in named)
