"""What a file is, by its content."""

import re
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.formats.addresses import Address, address_of
from geosar_cli.formats.archives import is_archive, is_raster_name, locate, rasters_in
from geosar_cli.formats.signatures import binary_kind
from geosar_cli.importers.ephemerides.sources import format_of
from geosar_cli.importers.text import read_text


def kind_of(path: Path) -> str:
    """A product's name, or "raster", "mission", "ephemeris" or "table"."""
    from geosar_cli.formats.maps import read_map

    address = address_of(path) or Address(Path(path))
    if address != Address(address.file) or (is_archive(address.file) and rasters_in(address.file)):
        address = locate(path)
    file, whole = address.file, address == Address(address.file)
    binary = "directory" if file.is_dir() else binary_kind(file)
    if binary in ("MATLAB", "CPHD"):
        raise GeosarError("is phase history; `geosar import` turns it into echoes", path)
    if binary == "NetCDF" and whole and file.suffix.lower() == ".h5":
        from geosar_cli.importers.nisar import channels_of, listing

        if channels := channels_of(file):
            raise GeosarError(
                f"is a NISAR {channels[0].product} file, with {listing(channels)}; `geosar import` brings it in", path
            )
    if binary == "NetCDF" and whole and file.suffix.lower() not in (".h5", ".he5"):
        reader = netcdf.Reader(path)
        return reader.product or ("echoes" if "echo" in reader.dimensions else "raster")
    if binary is None and whole and not is_raster_name(file.name):
        text = read_text(file)
        return "ephemeris" if format_of(text) else "mission" if is_mission(text) else "table"
    return read_map(path).product or "raster"


def is_mission(text: str) -> bool:
    return format_of(text) is None and bool(re.search(r"(?m)^[ \t]*\[[ \t]*[A-Za-z_]+[ \t]*\]", text))
