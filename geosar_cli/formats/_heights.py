"""The height map."""

from pathlib import Path

from geosar_cli.formats.maps import Map, Tally, read_map, write_map
from geosar_cli.insar.products import HeightMap, height_bands


def write_height(path: Path, product: HeightMap, history: str = "") -> dict[str, Tally]:
    """Write a height map, computing it tile by tile.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    product : from `retrieve_height`
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    attributes = {"height_ambiguity": product.ambiguity, "datum": product.datum}
    return write_map(path, Map("height", product.grid, height_bands(product), attributes), history)


def read_height(path: Path) -> HeightMap:
    """Open a height map, lazily.

    Parameters
    ----------
    path : a product of `height-retrieve`; `read_dem` reads any other DEM
    """
    found = read_map(path, "height")
    ambiguity, datum = float(found.attributes.get("height_ambiguity", "nan")), str(found.attributes.get("datum", ""))
    return HeightMap(found.grid, found.band("height"), found.band("height_sigma"), ambiguity, datum)
