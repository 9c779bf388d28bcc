"""The files of the outside models that [daily] names. Their directories grow, so each file is known by its content."""

import time
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from geosar_cli.formats.addresses import address_of
from geosar_cli.mission.schema import Daily
from geosar_cli.unattended._contents import Contents
from geosar_cli.unattended._ledger import digest

_ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")


@dataclass
class ModelFiles:
    """`paths` has each file of `ionex` and of `weather` by its content. `unreadable` says why one is not there."""

    paths: dict[str, dict[str, Path]] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)

    @property
    def state(self) -> str:
        return digest({key: sorted(files) for key, files in self.paths.items()}, self.unreadable)


def model_files(settings: Daily, contents: Contents, settle: float, known: Container[str]) -> ModelFiles:
    """A file that changed within `settle` seconds is still being copied, unless its content is `known`."""
    found = ModelFiles()
    for key, names in (("ionex", settings.ionex), ("weather", settings.weather)):
        for number, name in enumerate([names] if isinstance(names, str) else names or ()):
            files = found.paths.setdefault(key, {})
            for path in _members(key, Path(name)):
                label = f"{key}/{number}/{path.relative_to(name).as_posix()}"
                try:
                    content, changed = _content(label, path, contents)
                except FileNotFoundError:
                    continue
                except OSError as error:
                    found.unreadable[path.name] = f"cannot be read for now: {error.strerror or error}"
                    continue
                if content in known or not 0 <= time.time() - changed < settle:
                    files.setdefault(content, path)
    return found


def _members(key: str, path: Path) -> Iterator[Path]:
    """Of a directory, the files at any depth that are named as such a model's are."""
    from geosar_cli.importers.ionex import is_ionex_name
    from geosar_cli.importers.weather import is_weather_name

    if not path.is_dir():
        yield path
        return
    for each in sorted(path.rglob("*")):
        name = each.name
        named = is_ionex_name(name) if key == "ionex" else is_weather_name(name) or name.lower().endswith(_ARCHIVES)
        if named and not any(part.startswith(".") for part in each.relative_to(path).parts) and each.is_file():
            yield each


def _content(label: str, path: Path, contents: Contents) -> tuple[str, float]:
    """With the time of its last change. A map of GACOS has its date in its name, and its grid in a header beside it."""
    address = address_of(path)
    file, member = (address.file, address.member) if address else (path, "")
    if ".ztd" not in file.name.lower():
        return digest(contents.of(label, file), member), file.stat().st_ctime
    parts = [file, *(each for name in (file.name, file.stem) if (each := file.with_name(f"{name}.rsc")).is_file())]
    held = [contents.of(f"{label}/{each.name}", each) for each in parts]
    return digest(held, file.name), max(each.stat().st_ctime for each in parts)
