"""Rasters that describe the ground: DEMs, backscatter maps, and grids to focus on."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from geosar_cli.errors import GeosarError
from geosar_cli.formats.maps import Map, north_up, read_map
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Window, central, mapped

_METRES = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937, "us-ft": 1200 / 3937}
_METRES |= {"km": 1e3, "cm": 0.01, "mm": 1e-3}
_DEEPEST, _HIGHEST = -12e3, 1e5  # m; anything beyond is a mark for no data
_UNDECLARED_VOID = -9999


def read_placed(path: Path) -> Map:
    """A raster with a place on Earth. One with no CRS whose coordinates look like degrees is taken as WGS 84."""
    found = read_map(path)
    if found.grid.crs:
        return found
    if not found.product:
        from geosar_cli.formats.geotiff import Reader

        grid = Grid("EPSG:4326", Reader(path).transform, found.grid.shape)
        if abs(grid.transform.a) < 0.5 and abs(grid.x).max() <= 360 and abs(grid.y).max() <= 90:
            warn(f"{path} has no coordinate reference system, and is taken to be in WGS 84 degrees")
            return north_up(replace(found, grid=grid))
    raise GeosarError("has no coordinate reference system; give it one with `gdal_edit -a_srs`", path)


def read_grid(path: Path) -> Grid:
    """The pixels of a map, north-up.

    Parameters
    ----------
    path : any product, or any raster that GDAL reads
    """
    grid = read_placed(path).grid
    if grid.transform.b or grid.transform.d:
        raise GeosarError("is rotated, and products are written north-up; straighten it with gdalwarp", path)
    return grid


def read_raster(path: Path, band: str | None = None, scale: float = 1.0) -> Raster:
    """Open one band of a map, lazily.

    Parameters
    ----------
    path : any product, or any raster that GDAL reads
    band : its name; by default the first that is real
    scale : multiplies the values
    """
    found = read_placed(path)
    values = found.band(band) if band else _real_band(found).values
    units = (found.bands[band] if band else _real_band(found)).units if scale == 1 else ""
    return Raster(found.grid, mapped(values, lambda block: block * scale, float), units)


def read_dem(path: Path, geoid: Path | str | float | None = None, *, covering: Grid | None = None) -> Raster:
    """Open a DEM as metres above the ellipsoid, lazily. `.on(grid)` makes it a surface to focus on.

    Parameters
    ----------
    path : any raster that GDAL reads, in any CRS and orientation
    geoid : the height of the DEM's zero above the ellipsoid, m, as a number or a raster's path
    covering : a grid that the DEM must not miss
    """
    found, geoid = read_placed(path), Path(geoid) if isinstance(geoid, str) else geoid
    band = found.bands.get("height") or _real_band(found)
    system = CRS.from_user_input(found.grid.crs)
    vertical = next((part for part in system.sub_crs_list if part.is_vertical), None)
    scale = _METRES.get(band.units.lower(), 1.0)
    if vertical:
        axis = vertical.axis_info[0]
        scale = axis.unit_conversion_factor * (-1 if axis.direction == "down" else 1)
        if geoid is None:
            warn(
                f"{path} has heights above a geoid ({vertical.name}), and they are used as if above the ellipsoid, "
                "which can be 100 m off; give --geoid, or geoid in [scene], as a raster or a number"
            )
    elif geoid is not None and (len(system.axis_info) == 3 or found.product):
        raise GeosarError("has heights above the ellipsoid already; leave out the geoid", path)
    undulation = read_raster(geoid) if isinstance(geoid, Path) else Raster.level(found.grid, geoid or 0.0)

    def fetch(window: Window) -> Array:
        raw = np.asarray(band.values[window], float)
        height = raw * scale
        height[(height < _DEEPEST) | (height > _HIGHEST) | (raw == _UNDECLARED_VOID)] = np.nan
        return height + undulation.on(found.grid).values[window]

    dem = Raster(found.grid, Lazy(found.grid.shape, float, fetch), "m")
    if covering:
        if isinstance(geoid, Path):
            with blame(geoid):
                undulation.require_cover(covering, "the geoid")
        with blame(path):
            dem.require_cover(covering, "the DEM")
    return dem


def read_backscatter(path: Path, in_decibels: bool = False) -> Raster:
    """Open a map of σ⁰ as a power ratio, lazily.

    Parameters
    ----------
    path : any raster that GDAL reads
    in_decibels : say so outright; a map whose unit is dB, or that is mostly negative, is converted anyway
    """
    found = read_placed(path)
    band = _real_band(found)
    if not in_decibels and band.units.lower() != "db":
        middle = band.values[central(found.grid.shape, 1024)]
        if (middle < 0).sum() <= (middle > 0).sum():
            return Raster(found.grid, mapped(band.values, lambda values: np.maximum(values, 0), float))
        warn(f'{path} is mostly negative, so it is read as decibels; backscatter_db = "…" says so outright')
    return Raster(found.grid, mapped(band.values, lambda values: 10 ** (values / 10), float))


def _real_band(found: Map) -> Band:
    for band in found.bands.values():
        if band.values.dtype.kind != "c":
            return band
    raise GeosarError("is a complex image, where real values are needed", found.path)
