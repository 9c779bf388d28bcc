"""One variable of a product as a cloud-optimised GeoTIFF."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio.shutil

from geosar_cli.errors import GeosarError
from geosar_cli.formats import geotiff, netcdf
from geosar_cli.formats.maps import Map, read_map, resampling_of, stored_size, write_map
from geosar_cli.formats.room import BEST_COMPRESSION, require_room
from geosar_cli.geometry.grid import Grid
from geosar_cli.importers.kinds import kind_of
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.tiles import Array, mapped


def _decibels(values: Array) -> Array:
    return 20 * np.log10(np.where(values == 0, np.nan, abs(values)))


_PARTS: dict[str, tuple[Callable[[Array], Array], str]] = {
    "amplitude": (abs, ""),
    "db": (_decibels, "dB"),
    "phase": (np.angle, "rad"),
    "real": (np.real, ""),
    "imaginary": (np.imag, ""),
}


def extract(path: Path, variable: str, part: str | None = None) -> Map:
    """A variable alone, with all its layers if it has a time axis; `part` makes a complex one real."""
    return replace(select(path, variable, part), product="", attributes={}, variables={})


def select(path: Path, variable: str, part: str | None = None) -> Map:
    """The same, still with the product's times and attributes."""
    if kind_of(path) == "echoes":
        values = netcdf.Reader(path).lazy(variable)
        found = Map("", Grid.unplaced(values.shape), {variable: Band(values)}, path=path)
    else:
        found = read_map(path)
    bands = {name: band for name, band in found.bands.items() if variable in (name, name.partition("[")[0])}
    if not bands:
        found.band(variable)
    if part:
        if any(band.values.dtype.kind != "c" for band in bands.values()):
            raise GeosarError(f"{variable} is real; leave out --part", path)
        function, units = _PARTS[part]
        bands = {
            f"{name}_{part}": Band(mapped(band.values, function, np.float32), units, axis=band.axis)
            for name, band in bands.items()
        }
    return replace(found, bands=bands)


def write_cloud_optimised(path: Path, product: Map, history: str = "") -> None:
    # A plain copy comes first, and the overviews add a third.
    require_room(path, (2 + 1 / 3) * stored_size(product), shrinks=BEST_COMPRESSION)
    plain = path.with_name("plain.tif")
    write_map(plain, product, history)
    with geotiff.environment(), geotiff.without_georeferencing_warning():
        options = {"compress": "deflate", "bigtiff": "if_safer", "resampling": resampling_of(product)}
        rasterio.shutil.copy(plain, path, driver="COG", **options)
        geotiff.require_whole(path)
    plain.unlink()
