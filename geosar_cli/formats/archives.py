"""Files inside zip, tar, gzip, bzip2 and xz, unpacked on demand into a temporary directory.

Unpacking, unlike GDAL's virtual files, serves every reader alike, and lets a raster find its sidecars.
"""

import atexit
import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from geosar_cli.errors import GeosarError
from geosar_cli.formats.addresses import Address, address_of
from geosar_cli.formats.signatures import kind_by_head, open_input
from geosar_cli.formats.staging import Staged

RASTER_SUFFIXES = (
    *(".tif", ".tiff", ".nc", ".nc4", ".grd", ".h5", ".he5", ".vrt", ".asc", ".hgt", ".img", ".bil", ".flt", ".dem"),
    *(".jp2", ".gtx", ".dt0", ".dt1", ".dt2", ".unw", ".cor", ".int", ".slc", ".conncomp"),
)
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_STREAM_SUFFIXES = (".gz", ".bz2", ".xz")

Members = dict[str, Callable[[], IO[bytes]]]


def locate(name: Path) -> Address:
    """What a name refers to, with a `file` that any library can open: unpacked, if it was in an archive."""
    if (address := address_of(name)) is None:
        raise GeosarError("cannot be read: No such file or directory", name)
    file = address.file
    if address.member or is_archive(file):
        status = file.stat()
        file = _unpacked(file.absolute(), address.member, (status.st_ino, status.st_size, status.st_mtime_ns))
    return Address(file, "", address.driver, address.part, address.band)


def is_archive(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_input(path) as stream:
        head = stream.read(262)
    return head.startswith((b"PK\x03\x04", *_STREAMS)) or head[257:] == b"ustar"


def members_of(archive: Path) -> list[str]:
    with _opened(archive) as members:
        return list(members)


def rasters_in(archive: Path) -> list[str]:
    """The members that are named as rasters, or the only member if its first bytes show it to be one."""
    with _opened(archive) as members:
        if len(members) == 1:
            with next(iter(members.values()))() as stream:
                if kind_by_head(stream.read(8)) in ("GeoTIFF", "NetCDF"):
                    return list(members)
        return [name for name in members if is_raster_name(name)]


def is_raster_name(name: str) -> bool:
    return plain_name(name).lower().endswith(RASTER_SUFFIXES)


def plain_name(name: str) -> str:
    """The last part of a name, without the suffix of its compression."""
    path = PurePosixPath(name)
    return path.stem if path.suffix.lower() in _STREAM_SUFFIXES else path.name


@cache
def _unpacked(archive: Path, member: str, identity: tuple[int, ...]) -> Path:
    if not is_archive(archive):
        raise GeosarError(f"is no archive, so it holds no {member}", archive)
    if not member:
        if len(rasters := rasters_in(archive)) != 1:
            example = f"; name one, as in {archive / rasters[0]}" if rasters else ""
            listed = ", ".join((rasters or members_of(archive))[:12])
            raise GeosarError(f"holds {'several rasters' if rasters else 'no raster'}: {listed}{example}", archive)
        member = rasters[0]
    directory, wanted = Path(tempfile.mkdtemp(dir=_scratch())), PurePosixPath(member)
    with _opened(archive) as members:
        if member not in members:
            raise GeosarError(f"has no {member}; it has {', '.join(list(members)[:12])}", archive)
        # A header or a projection stands beside its raster, under the same stem; a VRT may refer to anything there.
        stem = "" if wanted.suffix.lower() == ".vrt" else f"{wanted.stem}."
        for name, opener in members.items():
            path = PurePosixPath(name)
            sidecar = path.name.startswith(stem) and not (stem and is_raster_name(name))
            if path == wanted or (path.parent == wanted.parent and sidecar):
                with opener() as source, (directory / path.name).open("wb") as sink:
                    shutil.copyfileobj(source, sink, 2**22)
    if archive.suffix.lower() in _STREAM_SUFFIXES:
        for sidecar_path in archive.parent.iterdir():
            beside = sidecar_path.name.startswith(f"{wanted.stem}.") and not is_raster_name(sidecar_path.name)
            if beside and sidecar_path.is_file() and not (directory / sidecar_path.name).exists():
                (directory / sidecar_path.name).symlink_to(sidecar_path)
    return (
        locate(directory / wanted.name).file if wanted.suffix.lower() in _STREAM_SUFFIXES else directory / wanted.name
    )


@contextmanager
def _opened(archive: Path) -> Iterator[Members]:
    def shown(name: str) -> bool:
        return not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)

    with open_input(archive) as raw:
        head = raw.peek(6)
        try:
            if head.startswith(b"PK"):
                with zipfile.ZipFile(raw) as zipped:
                    files = {each.filename.replace("\\", "/"): each for each in zipped.infolist() if not each.is_dir()}
                    yield {name: partial(zipped.open, each) for name, each in files.items() if shown(name)}
            elif tarfile.is_tarfile(raw):
                with tarfile.open(archive) as tarred:
                    entries = {PurePosixPath(each.name).as_posix(): each for each in tarred if each.isfile()}
                    extract: Any = tarred.extractfile
                    yield {name: partial(extract, each) for name, each in entries.items() if shown(name)}
            else:
                module = next((module for magic, module in _STREAMS.items() if head.startswith(magic)), gzip)
                yield {plain_name(archive.name): partial(module.open, archive)}
        except (
            OSError,
            EOFError,
            RuntimeError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
            tarfile.TarError,
        ) as error:
            if isinstance(error, OSError) and error.errno:
                raise GeosarError(f"cannot be unpacked in {tempfile.gettempdir()}: {error.strerror}", archive) from None
            raise GeosarError(
                f"is truncated or damaged, and cannot be unpacked ({error}); fetch it again", archive
            ) from None


@cache
def _scratch() -> Path:
    staged = Staged(None, "")
    atexit.register(staged.discard)
    staged.path.mkdir()
    return staged.path
