"""GDAL kept off the network, whatever a file refers to."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from geosar_cli.errors import GeosarError
from geosar_cli.formats.addresses import address_of

# Clients of web services, and indexes that open other datasets by any name and with any driver.
WEB_DRIVERS = (
    *(
        "HTTP",
        "WMS",
        "WMTS",
        "WCS",
        "OGCAPI",
        "EEDA",
        "EEDAI",
        "DAAS",
        "PLMOSAIC",
        "PLSCENES",
        "NGW",
        "DODS",
        "JPIPKAK",
    ),
    *("PostGISRaster", "GeoRaster", "TileDB", "STACIT", "STACTA", "GTI", "GDALG", "DERIVED", "KMLSUPEROVERLAY", "MRF"),
)
# A second fence, for what a local format opens by itself: no remote file is allowed, and curl can use no such proxy.
OPTIONS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}
_SOURCES = re.compile(r"sourcefilename|sourcedataset|dempath|[xy]_dataset|\w*dataset_filename\w*", re.IGNORECASE)
_MEND = "geosar never uses the network, so download the data and name that file"


def open_local(name: str, file: Path) -> Any:
    """The dataset `name`, which is `file` or a part of it. What it refers to must be on this machine too."""
    _require_local(file, set())
    return DatasetReader(name, driver=_local_drivers(), sharing=False)


@cache
def _local_drivers() -> list[str]:
    with rasterio.Env() as environment:
        return [name for name in environment.drivers() if name not in WEB_DRIVERS]


def _require_local(file: Path, seen: set[Path]) -> None:
    if not file.is_file() or file.resolve() in seen:
        return
    seen.add(file.resolve())
    with file.open("rb") as stream:
        head = stream.read(2048).lower()
    if re.search(
        rb"<(gdal_wms|gdal_wmts|wcs_gdal|wm[st]_\w*capabilities|wms_tile_service|tilemap|capabilities)\b", head
    ):
        raise GeosarError(f"describes a web service; {_MEND}", file)
    # GDAL opens a mask or an overview beside a raster, and a VRT's sources, with any driver that it has.
    sidecars = [file.with_name(file.name + suffix) for suffix in (".msk", ".ovr")]
    names = [str(each) for each in sidecars if each.is_file()] + list(_sources(file) if b"<vrtdataset" in head else ())
    for name in names:
        remote = re.search(r"(?<!\")://|/vsi(?!zip|gzip|tar)", name)
        address = None if remote else address_of(name, file.parent) or address_of(name)
        if address is None:
            cause = f"which is not on this machine; {_MEND}" if remote else "and there is no such file"
            raise GeosarError(f"refers to {name[:200]}, {cause}", file)
        _require_local(address.file, seen)
        if address.member or address.driver or _is_markup(address.file):
            inner = name if address.member else str(address.spelled())
            try:
                with DatasetReader(inner, driver=_local_drivers()) as dataset:
                    indirect = dataset.driver == "VRT" and bool(address.member)
            except RasterioError:
                indirect = True
            if indirect:
                raise GeosarError(f"refers to {name[:200]}, which is no plain raster on this machine", file)


def _is_markup(file: Path) -> bool:
    """Whatever describes a service or an index is XML or JSON. Looking spares a mosaic the opening of every tile."""
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        head = stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n")
    return head.startswith((b"<", b"{", b"SQLite"))


def _sources(vrt: Path) -> Iterator[str]:
    try:
        root = ElementTree.parse(vrt).getroot()
    except ElementTree.ParseError as error:
        raise GeosarError(f"is not a well-formed VRT: {error}", vrt) from None
    for element in root.iter():
        if any(_SOURCES.fullmatch(word) for word in (element.tag.rpartition("}")[2], *element.attrib.values())):
            yield (element.text or "").strip()
        # GDAL takes an attribute for an element of the same name.
        yield from (value for key, value in element.attrib.items() if _SOURCES.fullmatch(key))
