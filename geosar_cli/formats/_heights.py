"""The height map."""

from pathlib import Path

from geosar_cli.formats.maps import Band, Map, Tally, write_map
from geosar_cli.insar.products import HeightMap


def write_height(path: Path, product: HeightMap, history: str = "") -> dict[str, Tally]:
    bands = {
        "height": Band(product.height, "m", "height above the WGS 84 ellipsoid"),
        "height_sigma": Band(product.sigma, "m", "standard deviation of the height"),
    }
    attributes = {"height_ambiguity": product.ambiguity, "datum": product.datum}
    return write_map(path, Map("height", product.grid, bands, attributes), history)
