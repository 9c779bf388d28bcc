"""Rasters that describe the ground: DEMs, backscatter maps, and grids to focus on."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from geosar_cli.errors import GeosarError
from geosar_cli.formats.archives import locate
from geosar_cli.formats.units import unit_of
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.importers.quantities import ANYTHING, BACKSCATTER, GEOID, HEIGHT
from geosar_cli.importers.rasters import Layer, open_raster
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Window, mapped

# Formats and products whose heights are above a geoid by definition, though their CRS does not say so.
_GEOID_OF_DRIVER = {"SRTMHGT": "EGM96", "DTED": "EGM96", "USGSDEM": "NAVD88 or NGVD29"}
_GEOID_OF_NAME = {
    r"Copernicus_DSM_": "EGM2008",
    r"ASTGTM|ALPSMLC30|NASADEM_HGT|srtm_\d\d_\d\d": "EGM96",
    r"USGS_13?_n": "NAVD88",
}
_CLIFF = 200.0  # m from zero to the lowest other height, past which a zero is more likely a fill than the sea
_FAR_FROM_SITE = 300.0  # m between a DEM and a site's own height, which no geoid explains


def read_grid(path: Path) -> Grid:
    """The pixels of a map, north-up.

    Parameters
    ----------
    path : any product, or any raster that GDAL reads
    """
    grid = open_raster(path, HEIGHT).grid
    if grid.transform.b or grid.transform.d:
        raise GeosarError("is rotated, and products are written north-up; straighten it with `rio warp`", path)
    return grid


def read_raster(path: Path, band: str | None = None, scale: float = 1.0) -> Raster:
    """Open one band of a map as it is stored, with no change of unit, lazily.

    Parameters
    ----------
    path : any product, or any raster that GDAL reads
    band : its name; by default the first that is real
    scale : multiplies the values
    """
    found = open_raster(path)
    if band:
        found.band(band)
    raster = (Layer(found, ANYTHING, band) if band else Layer.of(found, ANYTHING)).raster(scale=scale)
    return raster if scale == 1 else replace(raster, units="")


def read_dem(
    path: Path, geoid: Path | str | float | None = None, *, covering: Grid | None = None, site: Place | None = None
) -> Raster:
    """Open a DEM as metres above the ellipsoid, lazily. `.on(grid)` makes it a surface to focus on.

    Parameters
    ----------
    path : any raster that GDAL reads, in any CRS, orientation and unit of length
    geoid : the height of the DEM's zero above the ellipsoid, m, as a number or a raster's path
    covering : a grid that the DEM must not miss
    site : a place of known height, from which a DEM that is far off gets a warning
    """
    layer, geoid = Layer.of(path, HEIGHT), Path(geoid) if isinstance(geoid, str) else geoid
    grid, system = layer.found.grid, CRS.from_user_input(layer.found.grid.crs)
    vertical = next((part for part in system.sub_crs_list if part.is_vertical), None)
    if geoid is None and (datum := vertical.name if vertical else _implied_geoid(layer, system)):
        warn(
            f"{path} has heights above a geoid ({datum}), and they are used as if above the ellipsoid, "
            "which can be 100 m off; give --geoid, or geoid beside dem in the mission, as a raster or a number"
        )
    if geoid is not None and not vertical and (len(system.axis_info) == 3 or layer.found.product):
        raise GeosarError("has heights above the ellipsoid already; leave out the geoid", path)
    scale = _metres(layer, system, vertical)
    heights = layer.raster(scale=scale).values
    if not layer.found.product:
        _warn_of_zeros(layer, scale)
    undulation = Layer.of(geoid, GEOID).raster() if isinstance(geoid, Path) else Raster.level(grid, geoid or 0.0)

    def fetch(window: Window) -> Array:
        return heights[window] + undulation.on(grid).values[window]

    dem = Raster(grid, Lazy(grid.shape, float, fetch), "m")
    if covering:
        if isinstance(geoid, Path):
            with blame(geoid):
                undulation.require_cover(covering, "the geoid")
        with blame(path):
            dem.require_cover(covering, "the DEM")
    if site and site.height_m:
        there = float(dem.at(site.latitude_deg, site.longitude_deg))
        if abs(there - site.height_m) > _FAR_FROM_SITE:
            warn(f"{path} has a height of {there:.0f} m at the site, not {site.height_m:g}; is it in feet?")
    return dem


def _implied_geoid(layer: Layer, system: CRS) -> str | None:
    if len(system.axis_info) == 3 or not (source := layer.found.source):
        return None
    name = locate(layer.path).file.name
    by_name = (datum for pattern, datum in _GEOID_OF_NAME.items() if re.match(pattern, name))
    return _GEOID_OF_DRIVER.get(source.driver) or next(by_name, None)


def _metres(layer: Layer, system: CRS, vertical: CRS | None) -> float:
    """Metres up for a stored unit: the CRS's vertical one, or the band's, or else the map's own if that is feet."""
    if vertical:
        axis = vertical.axis_info[0]
        if (own := unit_of(layer.unit or "")) and abs(own.size / axis.unit_conversion_factor - 1) > 1e-3:
            raise GeosarError(
                f"has heights in {layer.unit} by its band, and in {axis.unit_name} by its CRS", layer.path
            )
        return axis.unit_conversion_factor * (-1 if axis.direction == "down" else 1)
    axis, sign = system.axis_info[0], -1 if str(layer.tags.get("positive")).lower() == "down" else 1
    if layer.unit is None and system.is_projected and axis.unit_conversion_factor != 1:
        warn(
            f"{layer.path} gives its heights no unit, so they are taken to be in its map's, the {axis.unit_name}; "
            f"if they are metres, say so with `rio edit-info --units m {layer.path}`"
        )
        return sign * axis.unit_conversion_factor
    return sign * layer.factor()


def _warn_of_zeros(layer: Layer, scale: float) -> None:
    others = layer.sample[layer.sample != 0] * scale
    if 0 < others.size < layer.sample.size and (lowest := abs(others).min()) > _CLIFF:
        warn(
            f"{layer.path} has heights of exactly 0, and none else below {lowest:.0f} m; if 0 stands for no data, "
            f"say so with `rio edit-info --nodata 0 {layer.path}`"
        )


def read_backscatter(path: Path, in_decibels: bool = False) -> Raster:
    """Open a map of σ⁰ as a power ratio, lazily.

    Parameters
    ----------
    path : any raster that GDAL reads
    in_decibels : say so outright; a map whose unit is dB, or that is mostly negative, is converted anyway
    """
    layer = Layer.of(path, BACKSCATTER)
    unit = unit_of(layer.unit or "")
    stated = bool(unit and unit.kind == "level") or bool(
        re.search(r"(^|[\W_])db$", layer.unit or layer.band, re.IGNORECASE)
    )
    if (
        layer.unit
        and not stated
        and not (unit and unit.kind == "ratio")
        and layer.unit.lower() not in ("intensity", "power")
    ):
        raise GeosarError(f"is in {layer.unit!r}, where σ⁰ as a power ratio or in dB is needed", path)
    raster = layer.raster()
    if not in_decibels and not stated:
        if (layer.sample < 0).sum() <= (layer.sample > 0).sum():
            return Raster(raster.grid, mapped(raster.values, lambda values: np.maximum(values, 0), float), "1")
        warn(f'{path} is mostly negative, so it is read as decibels; backscatter_db = "…" says so outright')
    return Raster(raster.grid, mapped(raster.values, lambda values: 10 ** (values / 10), float), "1")
