"""The height map."""

from pathlib import Path

from geosar_cli.formats.maps import Map, Tally, read_map, write_map
from geosar_cli.geometry.layover import FLAGS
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
    For each band but the flags, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    attributes = {"height_ambiguity": product.ambiguity, "datum": product.datum}
    tallies = write_map(path, Map("height", product.grid, height_bands(product), attributes), history)
    return {name: tally for name, tally in tallies.items() if name not in FLAGS}


def read_height(path: Path) -> HeightMap:
    """Open a height map, lazily.

    Parameters
    ----------
    path : a product of `height-retrieve`; `read_dem` reads any other DEM
    """
    found = read_map(path, "height")
    ambiguity, datum = float(found.attributes.get("height_ambiguity", "nan")), str(found.attributes.get("datum", ""))
    flags = (found.band(name) for name in FLAGS if name in found.bands)
    return HeightMap(found.grid, found.band("height"), found.band("height_sigma"), ambiguity, datum, *flags)
