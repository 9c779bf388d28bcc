"""Binary formats, known by their first bytes."""

import io
from pathlib import Path

from geosar_cli.errors import GeosarError

_BINARY = {b"\x89HDF": "NetCDF", b"CDF": "NetCDF", b"II*\0": "GeoTIFF", b"MM\0*": "GeoTIFF", b"II+\0": "GeoTIFF"}
_BINARY |= {b"MM\0+": "GeoTIFF", b"MATLAB": "MATLAB", b"CPHD/": "CPHD", b"\x89PNG": "PNG"}


def binary_kind(path: Path) -> str | None:
    """The format of a file by its first bytes: NetCDF, GeoTIFF, MATLAB, CPHD or PNG."""
    with open_input(path) as stream:
        return kind_by_head(stream.read(8))


def kind_by_head(head: bytes) -> str | None:
    return next((kind for magic, kind in _BINARY.items() if head.startswith(magic)), None)


def open_input(path: Path) -> io.BufferedReader:
    try:
        return Path(path).open("rb")
    except OSError as error:
        raise GeosarError(f"cannot be read: {error.strerror}", path) from None
