"""Lazy arrays behind xarray's own lazy indexing. Importing xarray takes longer than most stages, so it is done late."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from geosar_cli.runtime.labelled import Band, Variable, split_layer
from geosar_cli.runtime.tiles import Array, Sliceable, picked


class _Layers(BackendArray):
    """One layer as a 2-D array, or if `stacked` any number as a 3-D one."""

    def __init__(self, layers: list[Sliceable], stacked: bool) -> None:
        self._layers, self.dtype = layers, layers[0].dtype
        self.shape = (len(layers), *layers[0].shape) if stacked else layers[0].shape

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def __deepcopy__(self, memo: Any) -> "_Layers":
        return self  # nothing can change it, and an open file cannot be copied

    def _read(self, key: tuple[Any, ...]) -> Array:
        *leading, rows, columns = key
        chosen = np.arange(len(self._layers))[leading[0] if leading else 0]
        values = picked([self._layers[k] for k in np.ravel(chosen)] or self._layers[:1], rows, columns)
        return values[: chosen.size].reshape(*chosen.shape, *values.shape[1:]) if leading else values[0, ...]


def dataset_of(
    variables: Mapping[str, Variable | Band],
    coordinates: Mapping[str, Variable],
    attributes: Mapping[str, Any],
    plane: tuple[str, str],
) -> xarray.Dataset:
    def small(variable: Variable) -> xarray.Variable:
        return xarray.Variable(variable.dimensions, np.array(variable.values), dict(variable.attributes))

    layers: dict[str, list[Band]] = {}
    for name, each in variables.items():
        if isinstance(each, Band):
            layers.setdefault(split_layer(name)[0], []).append(each)
    data = {}
    for name, bands in layers.items():
        first, stacked = bands[0], name not in variables
        # As in a file that xarray opens: read when first needed, kept from then on, and copied before a change.
        values: Any = indexing.LazilyIndexedArray(_Layers([band.values for band in bands], stacked))
        notes = {"units": first.units or "1", "long_name": first.long_name or name}
        data[name] = xarray.Variable(
            (first.axis or "time", *plane) if stacked else plane,
            indexing.MemoryCachedArray(indexing.CopyOnWriteArray(values)),
            notes | ({"grid_mapping": "crs"} if "crs" in coordinates else {}),
        )
    data |= {name: small(each) for name, each in variables.items() if isinstance(each, Variable)}
    return xarray.Dataset(data, {name: small(each) for name, each in coordinates.items()}, dict(attributes))
