"""Arrays with names, units and dimensions: what a product shows to its file and to xarray alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from geosar_cli.runtime.tiles import Array, Sliceable

if TYPE_CHECKING:
    import xarray

_UNITS_BY_SUFFIX = {
    "_mm_per_year": "mm year-1",
    "_deg": "degree",
    "_days": "day",
    "_hz": "Hz",
    "_db": "dB",
    "_m": "m",
}


@dataclass(frozen=True)
class Variable:
    """A small array that is read and written whole."""

    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, Any] = field(default_factory=dict)


def described(dimensions: tuple[str, ...], values: Any, units: str, long_name: str) -> Variable:
    return Variable(dimensions, np.asarray(values), {"units": units, "long_name": long_name})


@dataclass(frozen=True)
class Band:
    """A large 2-D array. One that is named like "displacement[3]" is a layer of a variable along `axis`."""

    values: Sliceable
    units: str = ""
    long_name: str = ""
    axis: str = ""


def split_layer(name: str) -> tuple[Any, ...]:
    """("displacement", 3) for "displacement[3]", and ("velocity",) for "velocity"."""
    stem, _, index = name.rstrip("]").partition("[")
    return (stem, int(index)) if index.isdigit() else (name,)


def column_variable(name: str, dimension: str, values: Array) -> Variable:
    """A column of a table, whose name ends in its unit."""
    suffix = next((suffix for suffix in _UNITS_BY_SUFFIX if name.endswith(suffix)), "")
    units = {"units": _UNITS_BY_SUFFIX.get(suffix, "1")} if values.dtype.kind in "fiu" else {}
    return Variable((dimension,), values, units | {"long_name": name.removesuffix(suffix).replace("_", " ")})


def dataset(
    variables: Mapping[str, Variable | Band],
    coordinates: Mapping[str, Variable],
    attributes: Mapping[str, Any],
    plane: tuple[str, str] = ("y", "x"),
) -> xarray.Dataset:
    """Bands lie on the dimensions `plane`, and stay lazy; their layers are stacked, along time if they name no axis."""
    from geosar_cli.runtime._xarray import dataset_of

    return dataset_of(variables, coordinates, attributes, plane)
