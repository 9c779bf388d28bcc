"""The names that reach inside a file: an archive's member, a GDAL subdataset, or one band."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

_SUBDATASET = re.compile(r'(?P<driver>[A-Za-z]\w+(?::\d+)?):(?:"(?P<quoted>[^"]+)"|(?P<bare>[^:]+))(?::(?P<part>.+))?')
_VIRTUAL = re.compile(r"(?:/vsi(?:zip|gzip|tar)/|(?:zip|gzip|tar)(?:\+file)?:/)+")


@dataclass(frozen=True)
class Address:
    """A `file` on this machine, and perhaps a `member` of it, a `driver`'s subdataset `part` of that, and a `band`."""

    file: Path
    member: str = ""
    driver: str = ""
    part: str = ""
    band: str = ""

    def spelled(self) -> Path:
        """As a name that means the same from any working directory."""
        name = str(self.file.absolute() / self.member)
        name = f'{self.driver}:"{name}"' + f":{self.part}" * bool(self.part) if self.driver else name
        return Path(name + f"#{self.band}" * bool(self.band))


def address_of(name: str | os.PathLike[str], directory: Path = Path()) -> Address | None:
    """What a name refers to, from `directory`; None if there is no such file. A file of just that name comes first.

    The forms are `tiles.zip/N36W085.hgt`, GDAL's `/vsizip/…`, `/vsigzip/…` and `NETCDF:"dem.nc":z`, and
    `image.tif#2` or `dem.nc#z` for a band by its number or name.
    """
    text = os.fspath(name)
    if os.path.exists(path := directory / text):  # noqa: PTH110, a name that is too long is no error here
        return Address(path)
    rest, mark, band = text.rpartition("#")
    if mark and band and (found := address_of(rest, directory)) and "/" not in band:
        return replace(found, band=band)
    if virtual := _VIRTUAL.match(text):
        # A Path has lost the second slash that marks the name after the prefix as absolute.
        inner = re.sub(r"[{}]", "", text[virtual.end() :]).replace("!/", "/").replace("!", "/")
        return address_of(inner, directory) or address_of(f"/{inner}", directory)
    if (match := _SUBDATASET.fullmatch(text)) and (found := address_of(match["quoted"] or match["bare"], directory)):
        return replace(found, driver=match["driver"].upper(), part=match["part"] or "")
    archive = next((parent for parent in path.parents if os.path.isfile(parent)), None)  # noqa: PTH113
    return Address(archive, path.relative_to(archive).as_posix()) if archive else None
