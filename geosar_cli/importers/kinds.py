"""What a file is, by its content."""

import re
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.formats.signatures import binary_kind
from geosar_cli.importers.ephemerides.sources import format_of
from geosar_cli.importers.text import read_text


def kind_of(path: Path) -> str:
    """A product's name, or "raster", "mission", "ephemeris" or "table"."""
    from geosar_cli.formats.maps import read_map

    binary = "directory" if Path(path).is_dir() else binary_kind(path)
    if binary in ("MATLAB", "CPHD"):
        raise GeosarError("is phase history; `geosar import` turns it into echoes", path)
    if binary == "NetCDF":
        reader = netcdf.Reader(path)
        return reader.product or ("echoes" if "echo" in reader.dimensions else "raster")
    if binary is None and Path(path).suffix.lower() not in (".vrt", ".asc", ".hgt", ".img", ".bil", ".dem", ".jp2"):
        text = read_text(path)
        return "ephemeris" if format_of(text) else "mission" if is_mission(text) else "table"
    return read_map(path).product or "raster"


def is_mission(text: str) -> bool:
    return format_of(text) is None and bool(re.search(r"(?m)^[ \t]*\[[ \t]*[A-Za-z_]+[ \t]*\]", text))
