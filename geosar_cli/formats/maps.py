"""Any product on a grid, as NetCDF or GeoTIFF. Either holds all that the next stage needs."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import CRSError

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.formats._shared import fill_shared, shared
from geosar_cli.formats._tally import Tally as Tally
from geosar_cli.formats._tally import tally_of
from geosar_cli.formats.archives import locate
from geosar_cli.formats.netcdf import identity, require_product
from geosar_cli.formats.room import BEST_COMPRESSION, require_room
from geosar_cli.formats.signatures import binary_kind
from geosar_cli.geometry.datasets import coordinates_of
from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.labelled import Band, Variable, split_layer
from geosar_cli.runtime.messages import announce, blame, progress
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window, compute_all, for_workers, mapped, windows_of

GEOTIFF_SUFFIXES = (".tif", ".tiff")

_VARIABLES_TAG = "geosar_variables"
_OVERVIEWS_FROM = 4096  # pixels on the longer side; a viewer reads a smaller GeoTIFF whole in a moment


@dataclass(frozen=True)
class Storage:
    """How a band lies in its file: its own `tags`, its `dtype`, and value = stored × `scale` + `offset`."""

    tags: dict[str, str] = field(default_factory=dict)
    dtype: str = "float32"
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Source:
    """GDAL's `driver`, the `transform` that a file has even without a CRS, and each band's storage by its name."""

    driver: str
    transform: Affine
    bands: dict[str, Storage]


@dataclass(frozen=True)
class Map:
    """Bands on a grid, with small `variables` beside them.

    `product` is "" for a raster from elsewhere, of which `source` says how it is stored.
    """

    product: str
    grid: Grid
    bands: dict[str, Band]
    attributes: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    path: Path = Path()
    source: Source | None = None

    def band(self, name: str) -> Sliceable:
        if name not in self.bands:
            raise GeosarError(f"has no band or variable {name}; it has {', '.join(self.bands)}", self.path)
        return self.bands[name].values

    def variable(self, name: str) -> Variable:
        if name not in self.variables:
            raise GeosarError(f"has no variable {name}", self.path)
        return self.variables[name]

    def number(self, name: str, default: float | None = None) -> float:
        return netcdf.number_of(self.attributes, name, self.path, default)


def write_map(path: Path, product: Map, history: str = "", inner: bool = False) -> dict[str, Tally]:
    """Write tile by tile, in the format that the suffix names, and tally each band on the way.

    An `inner` product is added to the NetCDF file that is there, as a group of the product's name.
    """
    tallies = {name: Tally() for name in product.bands}

    def tiles() -> Iterator[tuple[str, Window, Array]]:
        for name, window, values in tiles_of(product):
            tallies[name].add(values)
            yield name, window, values

    attributes = product.attributes | identity(product.product, history, product.variables)
    if not product.product:
        del attributes["geosar_product"], attributes["geosar_format_version"]
    geotiff = Path(path).suffix.lower() in GEOTIFF_SUFFIXES
    if not geotiff and (product.grid.transform.b or product.grid.transform.d):
        raise GeosarError("a rotated grid cannot be kept in NetCDF, whose x and y are axes; write a GeoTIFF", path)
    product, size = replace(product, attributes=attributes), stored_size(product)
    if geotiff:
        size += size // 3 * (max(product.grid.shape) >= _OVERVIEWS_FROM)
    require_room(path, size, shrinks=BEST_COMPRESSION if geotiff else 1)
    announce(size, "writing {}" + ", before compression" * geotiff)
    if geotiff:
        _write_geotiff(path, product, tiles())
    elif not inner and for_workers([band.values for band in product.bands.values()]):
        _write_together(path, product, list(tallies.values()))
    else:
        with netcdf.Writer(path, attributes, product.product * inner) as writer:
            fill_netcdf(writer, product, tiles())
    return tallies


def tiles_of(product: Map) -> Iterator[tuple[str, Window, Array]]:
    """Each band's name and values, in one window after another."""
    layers = [band.values for band in product.bands.values()]
    parts = windows_of(layers[0])
    for window, blocks in zip(progress(parts, product.product or "raster"), compute_all(layers, parts), strict=True):
        for name, values in zip(product.bands, blocks, strict=True):
            yield name, window, values


def stored_size(product: Map) -> int:
    """Bytes of its values, before any compression."""
    rows, columns = product.grid.shape
    pixel = sum(band.values.dtype.itemsize for band in product.bands.values())
    return rows * columns * pixel + sum(each.values.nbytes for each in product.variables.values())


def read_map(path: Path, product: str | None = None) -> Map:
    """A product, or any raster that GDAL reads, by any of its `addresses`; lazy, and north-up unless rotated."""
    with blame(path):
        address = locate(path)
        if not address.file.is_dir() and not address.driver and binary_kind(address.file) == "NetCDF":
            try:
                reader = netcdf.Reader(path, product)
            except GeosarError:
                # Plain HDF5 has the same first bytes, and may be more than the NetCDF library can open.
                if product or address.file.suffix.lower() not in (".h5", ".he5", ".hdf5"):
                    raise
            else:
                if reader.product:
                    return north_up(_narrowed(_read_netcdf(reader), address.band))
        return north_up(_read_raster(path, product))


def _narrowed(found: Map, band: str) -> Map:
    """With only the band of that name or number, if one is given. It is then a plain raster, and no product."""
    if not band:
        return found
    names = list(found.bands)
    name = names[int(band) - 1] if band not in names and band.isdecimal() and 0 < int(band) <= len(names) else band
    found.band(name)
    return replace(found, product="", bands={name: found.bands[name]})


def _write_together(path: Path, product: Map, tallies: list[Tally]) -> None:
    """As NetCDF, each tile by the Dask worker that computes it."""
    layers = {tuple(split_layer(name)): band.values for name, band in product.bands.items()}
    parts = windows_of(next(iter(layers.values())))
    with shared(path) as file:
        with netcdf.Writer(file, product.attributes) as writer:
            fill_netcdf(writer, product, iter(()))
            for stem in dict.fromkeys(stem for stem, *_ in layers):
                writer.allot(stem)
        for found in fill_shared(file, layers, parts, product.product or "raster", tally_of):
            for tally, part in zip(tallies, found, strict=True):
                tally.join(part)


def fill_netcdf(writer: netcdf.Writer, product: Map, tiles: Iterator[tuple[str, Window, Array]]) -> None:
    grid, reserved = product.grid, set()
    for name, variable in (coordinates_of(grid) | product.variables).items():
        writer.add(name, variable)
    for name, band in product.bands.items():
        stem, *index = split_layer(name)
        if stem not in reserved:
            reserved.add(stem)
            axis = band.axis or "time"
            sizes = {axis: len(product.variables[axis].values) if axis in product.variables else 0} if index else {}
            attributes = {"units": band.units, "long_name": band.long_name or stem, "grid_mapping": grid.crs and "crs"}
            fill = np.nan if band.values.dtype.kind == "f" else None
            sizes |= {"y": grid.shape[0], "x": grid.shape[1]}
            writer.reserve(
                stem, sizes, band.values.dtype, {key: each for key, each in attributes.items() if each}, fill
            )
    for name, window, values in tiles:
        stem, *index = split_layer(name)
        writer.put(stem, (*index, *window), values)


def _read_netcdf(reader: netcdf.Reader) -> Map:
    bands, variables = {}, {}
    if "x" not in reader.dimensions:
        raise GeosarError(f"holds the product {reader.product!r}, which is not a map")
    for name, dimensions in reader.dimensions.items():
        if dimensions[-2:] != ("y", "x"):
            variables[name] = reader.variable(name)
            continue
        notes = reader.attributes_of(name)
        for index, layer in reader.layers(name).items():
            label = name + "".join(f"[{k}]" for k in index)
            bands[label] = Band(layer, notes.get("units", ""), notes.get("long_name", ""), *dimensions[:-2][:1])
    if not bands or "y" not in variables:
        raise GeosarError("has no variable on the dimensions (y, x) with coordinates of those names")
    x, y = variables.pop("x").values, variables.pop("y").values
    mapping = next(
        (variables.pop(name).attributes for name in list(variables) if "crs_wkt" in variables[name].attributes), None
    )
    grid = _grid_of(x, y, mapping) if mapping else Grid.unplaced((len(y), len(x)))
    return Map(reader.product, grid, bands, reader.attributes, variables, reader.path)


def _grid_of(x: Array, y: Array, mapping: dict[str, Any]) -> Grid:
    """From the coordinates, which stay true when another program crops the file."""
    stored = Affine.from_gdal(*map(float, mapping.get("GeoTransform", "0 1 0 0 0 -1").split()))
    steps = []
    for values, step in ((x, stored.a), (y, stored.e)):
        if len(values) > 1 and not np.allclose(np.diff(values), step, rtol=1e-6, atol=0):
            step = (values[-1] - values[0]) / (len(values) - 1)
        if not step or not np.allclose(np.diff(values), step, rtol=1e-3, atol=0):
            raise GeosarError("its coordinates are not evenly spaced")
        steps.append(float(step))
    transform = Affine(steps[0], 0, float(x[0]) - steps[0] / 2, 0, steps[1], float(y[0]) - steps[1] / 2)
    try:
        CRS.from_wkt(mapping["crs_wkt"])
    except CRSError:
        raise GeosarError("its crs_wkt is not a coordinate reference system") from None
    return Grid(mapping["crs_wkt"], transform, (len(y), len(x)))


def _write_geotiff(path: Path, product: Map, tiles: Iterator[tuple[str, Window, Array]]) -> None:
    from geosar_cli.formats import geotiff

    kinds = {band.values.dtype.kind for band in product.bands.values()}
    dtype = np.complex64 if "c" in kinds else np.float32
    indexes = {name: index for index, name in enumerate(product.bands, 1)}
    overviews = resampling_of(product) if max(product.grid.shape) >= _OVERVIEWS_FROM else None
    with geotiff.create(path, product.grid, len(indexes), dtype, overviews) as dataset:
        dataset.update_tags(**{key: _tag(value) for key, value in product.attributes.items()})
        if product.variables:
            variables = {
                name: [each.dimensions, each.values.tolist(), each.attributes]
                for name, each in product.variables.items()
            }
            dataset.update_tags(**{_VARIABLES_TAG: json.dumps(variables)})
        for name, band in product.bands.items():
            dataset.set_band_description(indexes[name], name)
            dataset.set_band_unit(indexes[name], band.units)
            dataset.update_tags(indexes[name], long_name=band.long_name, geosar_kind=band.values.dtype.kind)
        for name, window, values in tiles:
            dataset.write(values.astype(dtype, copy=False), indexes[name], window=geotiff.Bounds.from_slices(*window))


def resampling_of(product: Map) -> str:
    """For a GeoTIFF's overviews. A mean of complex values, angles or labels is none of them, so those are picked."""
    smooth = all(
        band.values.dtype.kind == "f" and "phase" not in name and band.units not in ("rad", "degree")
        for name, band in product.bands.items()
    )
    return "average" if smooth else "nearest"


def _tag(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(np.asarray(value).tolist())


def _read_raster(path: Path, wanted: str | None) -> Map:
    from geosar_cli.formats import geotiff

    reader = geotiff.Reader(path)
    attributes: dict[str, Any] = dict(reader.tags)
    product = require_product(attributes, wanted, path)
    try:
        stored = json.loads(attributes.pop(_VARIABLES_TAG, "{}"))
        variables = {
            name: Variable(tuple(axes), np.array(values), notes) for name, (axes, values, notes) in stored.items()
        }
    except (ValueError, TypeError, AttributeError):
        raise GeosarError(f"its {_VARIABLES_TAG} tag is damaged") from None
    bands, storage = dict[str, Band](), {}
    for index, (name, tags) in enumerate(zip(reader.names, reader.band_tags, strict=True), 1):
        values = reader.lazy(index)
        # A GeoTIFF has one type for all its bands.
        if tags.get("geosar_kind") == "f" and values.dtype.kind == "c":
            values = mapped(values, np.real, np.float32)
        elif tags.get("geosar_kind") == "i":
            values = mapped(values, lambda block: np.nan_to_num(block.real), np.int32)
        if not (reader.alphas[index - 1] and bands):
            name = name if name not in bands else f"band_{index}"
            bands[name] = Band(values, reader.units[index - 1], tags.get("long_name", ""))
            storage[name] = Storage(tags, *reader.storage[index - 1])
    source = Source(reader.driver, reader.transform, storage)
    return _narrowed(Map(product, reader.grid, bands, attributes, variables, Path(path), source), reader.band)


def north_up(product: Map) -> Map:
    t, shape = product.grid.transform, product.grid.shape
    flips = (t.e > 0, t.a < 0)
    if t.b or t.d or not any(flips):
        return product

    def flipped(values: Sliceable) -> Lazy:
        def fetch(window: Window) -> Array:
            rows, columns = (
                slice(size - part.stop, size - part.start) if flip else part
                for part, size, flip in zip(window, shape, flips, strict=True)
            )
            return np.flip(values[rows, columns], tuple(np.flatnonzero(flips).tolist())).copy()

        return Lazy(shape, values.dtype, fetch)

    transform = Affine(abs(t.a), 0, t.c + min(t.a, 0) * shape[1], 0, -abs(t.e), t.f + max(t.e, 0) * shape[0])
    bands = {name: replace(band, values=flipped(band.values)) for name, band in product.bands.items()}
    return replace(product, grid=replace(product.grid, transform=transform), bands=bands)
