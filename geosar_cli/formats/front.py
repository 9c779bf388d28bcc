"""What a growing series keeps from one date to the next: its `Front`, and the `Watch` for alerts."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.deformation.alerts import Watch
from geosar_cli.deformation.atmosphere import Atmosphere
from geosar_cli.deformation.front import Front
from geosar_cli.formats.maps import Map, read_map, write_map
from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.labelled import Band, Variable

_AIR = {
    "scales": ("scale",),
    "turbulence": ("date", "scale"),
    "ramps": ("date", "direction"),
    "stratification": ("date",),
    "stratification_sigma": ("date",),
}


def write_front(path: Path, front: Front, history: str = "") -> None:
    # Its layers do not begin at the first date, so each is a variable of its own.
    bands = {name.replace("[", "@").removesuffix("]"): Band(layer) for name, layer in front.layers.items()}
    variables = {name: Variable(axes, getattr(front.atmosphere, name), {}) for name, axes in _AIR.items()}
    variables["shares"] = Variable(("kind", "pair"), front.shares, {})
    facts = {"count": front.count, "first": front.first, "drift_sigma": front.atmosphere.drift_sigma}
    write_map(path, Map("series_front", front.grid, bands, facts, variables), history)


def read_front(path: Path) -> Front:
    found = read_map(path, "series_front")
    layers = {name.replace("@", "[") + "]" * ("@" in name): band.values for name, band in found.bands.items()}
    air = Atmosphere(**{name: found.variable(name).values for name in _AIR}, drift_sigma=found.number("drift_sigma"))
    count, first = (int(found.number(name)) for name in ("count", "first"))
    return Front(found.grid, count, first, layers, air, found.variable("shares").values)


def write_watch(path: Path, watch: Watch, features: list[dict[str, Any]]) -> None:
    """With the GeoJSON `features` of its alerts so far."""
    fields = {name: value for name, value in vars(watch).items() if name != "grid"}
    np.savez(path, features=json.dumps(features), **fields)


def read_watch(path: Path, grid: Grid) -> tuple[Watch, list[dict[str, Any]]]:
    with np.load(path) as file:
        fields = {name: file[name][()] for name in file}
    features = json.loads(fields.pop("features"))
    return Watch(grid, **fields), features
