"""A map in NetCDF that grows in place along some axes, such as time, and can be checked without reading all of it.

It opens like any other. For each of those axes, `<axis>_checksum` has the CRC-32 of all the layers at each index. The
file's *seal* is a digest of those checksums and of everything that is on no such axis.
"""

import hashlib
import json
import zlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.formats.maps import Map, fill_netcdf, read_map, stored_size, tiles_of
from geosar_cli.formats.room import require_room
from geosar_cli.runtime.labelled import Band, described, split_layer
from geosar_cli.runtime.tiles import Sliceable, windows
from geosar_cli.runtime.workers import here

_ROWS = 2**22  # values that are read at once


def extend_map(path: Path, product: Map, axes: Collection[str], history: str = "") -> None:
    """Write the bands and variables that `product` has into the file, which is begun if it is not there."""
    require_room(path, stored_size(product))
    attributes = product.attributes | netcdf.identity(product.product, history, product.variables)
    # The layers may be read from this very file, which no other process can while it is written.
    with here(), netcdf.Writer(path, attributes, growing=axes) as writer:
        fill_netcdf(writer, product, tiles_of(product))


def from_index(product: Map, since: Mapping[str, int]) -> Map:
    """Without the layers before those indices of each axis."""
    bands = {name: band for name, band in product.bands.items() if _index(name) >= since.get(_axis(name, band), 0)}
    return replace(product, bands=bands)


def seal(path: Path, since: Mapping[str, int]) -> str:
    """Make the checksums anew from those indices on, and give the seal."""
    found = read_map(path)
    sums = {f"{axis}_checksum": (axis, _checksums(found, axis, start)) for axis, start in since.items()}
    variables = {name: described((axis,), values, "1", "CRC-32 of the layers") for name, (axis, values) in sums.items()}
    mark = _seal(replace(found, variables=found.variables | variables))
    with netcdf.Writer(path, found.attributes, growing=since) as writer:
        for name, variable in variables.items():
            writer.add(name, variable)
    return mark


def seal_of(path: Path, since: Mapping[str, int] | None = None) -> str | None:
    """None unless it is a growing map whose layers, from those indices on or else all, have their checksums."""
    try:
        found = read_map(path)
        axes = [name.removesuffix("_checksum") for name in found.variables if name.endswith("_checksum")]
        for axis in axes:
            if (_checksums(found, axis, (since or {}).get(axis, 0)) != found.variable(f"{axis}_checksum").values).any():
                return None
        return _seal(found) if axes else None
    except (GeosarError, ValueError):
        return None


def _checksums(found: Map, axis: str, start: int) -> np.ndarray:
    sums = np.zeros(len(found.variable(axis).values), np.uint32)
    if start:
        sums[:start] = found.variable(f"{axis}_checksum").values[:start].view(np.uint32)
    for name, band in found.bands.items():
        if _axis(name, band) == axis and (k := _index(name)) >= start:
            for block in _blocks(band.values):
                sums[k] = zlib.crc32(block, int(sums[k]))
    return sums.view(np.int32)


def _seal(found: Map) -> str:
    mark = hashlib.sha256(_text(found.attributes | {"grid": [found.grid.crs, *found.grid.transform[:6]]}))
    for name, variable in sorted(found.variables.items()):
        mark.update(name.encode() + _text(variable.attributes) + variable.values.tobytes())
    for name, band in found.bands.items():
        for block in () if _axis(name, band) else _blocks(band.values):
            mark.update(block)
    return mark.hexdigest()[:32]


def _text(attributes: Mapping[str, Any]) -> bytes:
    return json.dumps({name: np.asarray(value).tolist() for name, value in attributes.items()}, sort_keys=True).encode()


def _blocks(layer: Sliceable) -> Iterator[bytes]:
    columns = layer.shape[1]
    return (layer[window].tobytes() for window in windows(layer.shape, (max(_ROWS // columns, 1), columns)))


def _axis(name: str, band: Band) -> str:
    return (band.axis or "time") if name.endswith("]") else ""


def _index(name: str) -> int:
    return (*split_layer(name), 0)[1]
