"""IONEX 1.0 and 1.1: maps of the ionosphere's electron content, in records that are labelled from column 61."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from geosar_cli.atmosphere.ionosphere import LONGEST_GAP, IonosphereMaps, TecMap
from geosar_cli.atmosphere.sampling import Lattice
from geosar_cli.errors import GeosarError
from geosar_cli.importers.text import read_text
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array

_NO_VALUE = 9999
_MOST_TECU = 1000.0  # the greatest storms reach about 350
_NAME = re.compile(r"[^.].*\.(\d\di|inx|ionex)(\.(z|gz|bz2|xz|zip))?", re.IGNORECASE)
_LABEL = re.compile(r"[A-Z#].*")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")  # fields may touch, as in 87.5-180.0

Records = Iterator[tuple[int, str]]


def read_ionex(paths: Path | Sequence[Path]) -> IonosphereMaps:
    """Read maps of the ionosphere, and join them in time. At a midnight that two days share, the new day's counts.

    Parameters
    ----------
    paths : IONEX files, in any order, plain or compressed. A directory stands for the *.YYi and *.inx in it
    """
    files = []
    for path in _files([paths] if isinstance(paths, str | os.PathLike) else paths):
        with blame(path):
            files.append(_maps_in(read_text(path), str(path)))
    joined: dict[Instant, TecMap] = {}
    for maps in sorted(files, key=lambda maps: maps[0].time):
        for each in maps:
            other = joined.get(each.time)
            if other and each is not maps[0] and not np.array_equal(other.content, each.content, equal_nan=True):
                raise GeosarError(f"and {other.source} have different maps for {each.time}; give one", each.source)
            joined[each.time] = each
    return IonosphereMaps(tuple(joined[time] for time in sorted(joined)))


def ionex_span(path: Path) -> tuple[Instant, Instant]:
    """The first and the last moment at which a file could count."""
    maps = read_ionex(path).maps
    return maps[0].time - LONGEST_GAP, maps[-1].time + LONGEST_GAP


def is_ionex_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def _files(paths: Sequence[Path]) -> Iterator[Path]:
    for path in map(Path, paths):
        if not path.is_dir():
            yield path
        elif named := sorted(each for each in path.iterdir() if is_ionex_name(each.name)):
            yield from named
        else:
            raise GeosarError("holds no file that is named as IONEX is, like jplg3190.15i or *_GIM.INX", path)


def _maps_in(text: str, source: str) -> list[TecMap]:
    records = ((number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip())
    header = _header(records)
    (north, south, down), (west, east, right) = header["LAT1 / LAT2 / DLAT"], header["LON1 / LON2 / DLON"]
    if not down or not right or not 0 < (south - north) / down < 1e4 or not 0 < (east - west) / right < 1e4:
        raise GeosarError("the latitudes or longitudes in its header make no grid")
    lattice = Lattice(north, west, down, right, (round((south - north) / down) + 1, round((east - west) / right) + 1))
    radius = 1e3 * (header["BASE RADIUS"][0] + header["HGT1 / HGT2 / DHGT"][0])
    if not 6450e3 < radius < 8400e3:
        raise GeosarError(f"its shell is {radius / 1e3:g} km from the Earth's centre, where no ionosphere is")
    exponent = header.get("EXPONENT", [-1.0])[0]
    found: dict[str, dict[Instant, Array]] = {"TEC": {}, "RMS": {}, "HEIGHT": {}}
    for number, line in records:
        if start := re.search(r"START OF (TEC|RMS|HEIGHT) MAP", line):
            time, values, exponent = _map(records, lattice, exponent)
            if time in found[start[1]]:
                raise GeosarError(f"line {number}: there are two {start[1]} maps of {time}")
            found[start[1]][time] = values
        elif _label(line) == "EXPONENT":
            exponent = _numbers(number, line, 1)[0]
        elif _label(line) == "IONEX VERSION / TYPE":
            raise GeosarError(f"line {number}: another file begins here; give each by itself")
    if not found["TEC"] or len(found["TEC"]) < header["# OF MAPS IN FILE"][0]:
        raise GeosarError(
            f"is truncated: it has {len(found['TEC'])} of its {header['# OF MAPS IN FILE'][0]:.0f} maps; fetch it again"
        )
    if found["HEIGHT"]:
        warn(f"{source} has maps of the shell's height, which are not used; the height in its header is")
    if any((abs(values) > _MOST_TECU).any() for values in found["TEC"].values()):
        raise GeosarError(f"has contents above {_MOST_TECU:.0f} TECU, which no ionosphere has; check its EXPONENT")
    maps = [TecMap(time, lattice, values, None, radius, source) for time, values in sorted(found["TEC"].items())]
    return [replace(each, rms=found["RMS"].get(each.time)) for each in maps]


def _header(records: Records) -> dict[str, list[float]]:
    counts = {"# OF MAPS IN FILE": 1, "BASE RADIUS": 1}
    counts |= dict.fromkeys(("HGT1 / HGT2 / DHGT", "LAT1 / LAT2 / DLAT", "LON1 / LON2 / DLON"), 3)
    if "IONEX VERSION" not in next(records)[1]:
        raise GeosarError("is not IONEX: its first line lacks the label IONEX VERSION / TYPE")
    header = {}
    for number, line in records:
        if (label := _label(line)) == "END OF HEADER":
            break
        if label in counts or label in ("EXPONENT", "MAP DIMENSION"):
            header[label] = _numbers(number, line, counts.get(label, 1))
    if lacking := [label for label in counts if label not in header]:
        raise GeosarError(f"its header lacks {lacking[0]} at column 61; is it truncated, or were its spaces changed?")
    if header.get("MAP DIMENSION", [2])[0] != 2:
        raise GeosarError("has maps at several heights, and only those of a single shell are read")
    return header


def _map(records: Records, lattice: Lattice, exponent: float) -> tuple[Instant, Array, float]:
    """A map's time and values, and the exponent, which stays in force until another is given."""
    values, time, filled = np.full(lattice.shape, np.nan), None, set()
    for number, line in records:
        label = _label(line)
        if label == "EPOCH OF CURRENT MAP":
            time = _epoch(number, line)
        elif label == "EXPONENT":
            exponent = _numbers(number, line, 1)[0]
        elif label == "LAT/LON1/LON2/DLON/H":
            latitude, west, _, right, _ = _numbers(number, line, 5)
            row = round((latitude - lattice.latitude) / lattice.latitude_step)
            if not 0 <= row < lattice.shape[0] or (west, right) != (lattice.longitude, lattice.longitude_step):
                raise GeosarError(f"line {number}: this row is not on the grid that the header gives")
            stored = _row(records, lattice.shape[1])
            values[row] = np.where(stored == _NO_VALUE, np.nan, stored * 10.0 ** np.clip(exponent, -99, 99))
            filled.add(row)
        elif label.startswith("END OF") and time and len(filled) == lattice.shape[0]:
            return time, values, exponent
        elif label != "COMMENT":
            raise GeosarError(f"line {number}: a map is cut short, or lacks its epoch or a row; fetch the file again")
    raise GeosarError("is truncated within a map; fetch it again")


def _row(records: Records, count: int) -> Array:
    """Integers of five characters, which touch from 10000 on."""
    fields: list[int] = []
    for number, line in records:
        line = line.rstrip()
        try:
            fields += [int(line[start : start + 5]) for start in range(0, len(line), 5)]
        except ValueError:
            fields += [0] * (count + 1)
        if len(fields) > count or len(line) % 5:
            raise GeosarError(f"line {number}: a row of {count} values, each five wide, is damaged; fetch it again")
        if len(fields) == count:
            return np.array(fields, float)
    raise GeosarError("is truncated within a map; fetch it again")


def _epoch(number: int, line: str) -> Instant:
    year, month, day, hour, minute, second = _numbers(number, line, 6)
    try:
        # Some producers write the day's last map at the hour 24.
        return Instant.from_calendar(date(int(year), int(month), int(day)), 3600 * hour + 60 * minute + second)
    except (ValueError, OverflowError):
        raise GeosarError(f"line {number}: {' '.join(line[:60].split())} is not a time") from None


def _label(line: str) -> str:
    return found[0].rstrip() if (found := _LABEL.search(line, 60)) else ""


def _numbers(number: int, line: str, count: int) -> list[float]:
    if len(found := _NUMBER.findall(line[:60])) < count:
        raise GeosarError(f"line {number}: {_label(line)} needs {count} number{'s' * (count > 1)}")
    return [float(each) for each in found[:count]]
