"""Tables of GNSS stations."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from geosar_cli.deformation.displacement import Stations
from geosar_cli.deformation.look import COMPONENTS
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import to_cartesian
from geosar_cli.importers.tables import Sheet, read_sheet
from geosar_cli.importers.targets import PLACE, places_of
from geosar_cli.runtime.tiles import Array

_STATION_SIGMA = 0.002  # m, where a table states none
_SAME_PLACE = 2.0  # m, which a station's position does not wander past in years
_FARTHEST = 100.0  # m; no earthquake has moved a station so far
_MOTIONS = tuple(f"{name}_m" for name in COMPONENTS)
_SIGMAS = tuple(f"{name}_sigma_m" for name in COMPONENTS)


def read_stations(path: Path) -> Stations:
    """Read GNSS stations and their motion between two passes.

    Parameters
    ----------
    path : a table of latitude_deg, longitude_deg, east_m, north_m and up_m, and perhaps sigma_m (2 mm)
    or east_sigma_m and the like; any unit of length will do
    """
    sheet = read_sheet(path, (*PLACE, *_MOTIONS))
    latitude, longitude = places_of(sheet)
    _require_distinct(sheet, latitude, longitude)
    if "east_mm_per_year" in sheet and "east_m" not in sheet:
        raise GeosarError("holds velocities, where the motion between the two passes is needed, in m or mm", path)
    motion = np.column_stack([sheet.numbers(name) for name in _MOTIONS])
    shared = sheet.numbers("sigma_m", _STATION_SIGMA)
    sigma = np.column_stack([sheet.numbers(name) if name in sheet else shared for name in _SIGMAS])
    for k in np.flatnonzero((abs(motion) > _FARTHEST).any(axis=1))[:1]:
        raise GeosarError(f"line {sheet.lines[k]} moves by {abs(motion[k]).max():g} m; are these coordinates?", path)
    for k in np.flatnonzero((sigma < 0).any(axis=1))[:1]:
        raise GeosarError(f"line {sheet.lines[k]} has a sigma below zero", path)
    sheet.warn_of_unread((*PLACE, "height_m", *_MOTIONS, "sigma_m", *_SIGMAS))
    return Stations(latitude, longitude, motion, sigma)


def _require_distinct(sheet: Sheet, latitude: Array, longitude: Array) -> None:
    """A station's history repeats its name or its place. Two receivers on one roof have two names."""
    label = next((name for name in ("station", "site", "name", "code") if name in sheet), None)
    if {"e0_m", "n0_m"} <= set(sheet.names):
        cause = "has UNR's tenv3 layout"
    else:
        names = sheet.text(label) if label else [""] * len(sheet)
        places = to_cartesian(latitude, longitude)
        # Each name stands far from every other along a fourth axis.
        points = np.column_stack([places, 2 * _SAME_PLACE * np.unique(names, return_inverse=True)[1]])
        distance, nearest = KDTree(points).query(points, 2)
        same = [sorted(nearest[k]) for k in np.flatnonzero(distance[:, 1] < _SAME_PLACE)[:1]]
        if not same:
            return
        cause = f"lines {sheet.lines[same[0][0]]} and {sheet.lines[same[0][1]]} are one station"
    raise GeosarError(
        f"{cause}, so it is a time series of positions, and not stations; "
        "give one line for each station, with its motion between the two passes",
        sheet.path,
    )
