"""The files of one producer's product, known by their names, wherever they lie: loose, in a directory or an archive."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats.addresses import address_of
from geosar_cli.formats.archives import is_archive, is_raster_name, plain_name, rasters_in
from geosar_cli.formats.maps import Map
from geosar_cli.importers._bands import listed
from geosar_cli.importers._mintpy import read_mintpy
from geosar_cli.importers.rasters import open_raster
from geosar_cli.runtime.messages import warn

MAIN = ("velocity", "displacement", "phase")
DATES = re.compile(r"((?:19|20)\d{6}(?:T\d{6})?)[-_]((?:19|20)\d{6}(?:T\d{6})?)")

_MANY = ("mask", "hidden")  # roles that several files may have, all of which count
_WITH_PHASE = ("coherence", "component")


@dataclass
class Delivery:
    """Each map by its role. A file is opened only when it is taken, and `name_the_rest` says which were not."""

    _files: dict[str, list[Path | Map]] = field(default_factory=dict)
    _unread: list[Path] = field(default_factory=list)

    def __contains__(self, role: str) -> bool:
        return role in self._files

    def take(self, role: str) -> Map:
        return self.take_all(role)[0]

    def take_all(self, role: str) -> list[Map]:
        found = [each if isinstance(each, Map) else open_raster(each) for each in self._files.get(role, [])]
        self._unread = [path for path in self._unread if path not in map(_path, self._files.get(role, []))]
        return found

    def name_the_rest(self) -> None:
        if self._unread:
            warn(f"these came with the product, and are not read: {listed([path.name for path in self._unread], 12)}")


def gather(paths: Sequence[Path], patterns: dict[str, str]) -> Delivery:
    """`patterns` gives each role's file names. A file that is named outright holds against one found in a directory."""

    def role_of(path: Path) -> str | None:
        address = address_of(path)
        texts = [plain_name(address.member or address.file.name), address.band or address.part] if address else []
        roles = (role for text in texts[::-1] for role, pattern in patterns.items() if re.search(pattern, text.lower()))
        return next(roles, None)

    def entries(path: Path) -> list[tuple[str | None, Path | Map]]:
        return [*read_mintpy(path)] if re.search(r"\.h5(\.gz|#|\"|:|$)", str(path).lower()) else [(role_of(path), path)]

    contents = {path: _contents(path) for path in paths}
    named = [entry for path, inside in contents.items() if inside is None for entry in entries(path)]
    found = [entry for inside in contents.values() for path in inside or () for entry in entries(path)]
    taken = {role for role, _ in named} - set(_MANY)
    taken |= set(MAIN) if taken & set(MAIN) else set()
    delivery, seen = Delivery(), set()
    for role, source in [*named, *((None if role in taken else role, source) for role, source in found)]:
        if (path := _path(source)).absolute() in seen:
            continue
        seen.add(path.absolute())
        delivery._unread.append(path)
        if role in delivery._files and role not in _MANY:
            first = _path(delivery._files[role][0])
            raise GeosarError(f"{first} and {path} are both its {role}; name one, and import one product a call")
        if role:
            delivery._files.setdefault(role, []).append(source)
    # An interferogram's companions stand beside it, under the same dates.
    if "phase" in delivery and (dates := DATES.search((phase := _path(delivery._files["phase"][0])).name)):
        beside = [path for path in _contents(phase.parent) or () if dates[0] in path.name]
        for role in set(_WITH_PHASE) - set(delivery._files):
            if len(own := [path for path in beside if role_of(path) == role]) == 1:
                delivery._files[role] = [own[0]]
    return delivery


def _contents(path: Path) -> list[Path] | None:
    """The rasters in a directory or an archive; None for a single file."""
    if path.is_dir():
        return [file for file in sorted(path.iterdir()) if is_raster_name(file.name) and _is_own(file)]
    if is_archive(path) and not is_raster_name(path.name):
        return [path / member for member in sorted(rasters_in(path))]
    return None


def _is_own(file: Path) -> bool:
    """Not hidden, and no VRT that only describes the file beside it, as ISCE writes them."""
    return file.is_file() and file.name[0] != "." and not (file.suffix == ".vrt" and file.with_suffix("").exists())


def _path(source: Path | Map) -> Path:
    return source.path if isinstance(source, Map) else source
