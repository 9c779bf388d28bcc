"""The ledger on disk. It is saved after every product, so only its latest changes are written each time.

A young ledger is one file. Later, ledger.json lists *volumes* and has the changes since the last of them. A volume
has the changes of a few weeks, is named by its checksum, and is never written again. Everything is kept twice.

A change to a value is one of ["=", new value], ["{", {key: change}, [removed keys]] and ["[", items kept, new tail].
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from geosar_cli.errors import GeosarError
from geosar_cli.unattended._ledger import VERSION, Ledger, digest

_LARGEST = 2**15  # bytes of changes, beyond which they become a volume
_WASTE = 4  # times the ledger's own size that its volumes may take, before they are bound into one
_SHORT = 8  # items of a list that is simply replaced

Body = dict[str, Any]
Save = Callable[[Path, bytes], None]


class Volumes:
    """Those of the ledger that was last read, in the directory `ledger` beside each of its `heads`."""

    def __init__(self, heads: Sequence[Path]) -> None:
        self._heads, self._texts = heads, dict[str, bytes]()
        self._base: Body = {}
        self._bound: list[str] = []
        self.lacking: list[Path] = []

    def read(self, head: Body) -> Ledger:
        """From what `read_head` gave."""
        if "volumes" not in head:
            return msgspec.convert(head, Ledger)
        body: Body = {}
        for name in head["volumes"]:
            body = _changed(body, msgspec.json.decode(self._text(name)))
        self._bound, self._base = head["volumes"], msgspec.to_builtins(msgspec.convert(body, Ledger))
        return msgspec.convert(_changed(body, head["changes"]), Ledger)

    def write(self, ledger: Ledger, save: Save) -> None:
        body, spent = msgspec.to_builtins(ledger), False
        text = msgspec.json.encode(change := _change(self._base, body))
        if len(text) > _LARGEST:
            whole = msgspec.json.encode(["=", body])
            if spent := len(text) + sum(len(self._texts[name]) for name in self._bound) > _WASTE * len(whole):
                text, self._bound = whole, []
            self._texts[name := f"{hashlib.sha256(text).hexdigest()[:32]}.json"] = text
            self._bound, self._base, change = [*self._bound, name], body, ["{", {}, []]
            self.lacking += self._copies(name)
        while self.lacking:
            self.lacking[-1].parent.mkdir(exist_ok=True)
            save(self.lacking[-1], self._texts[self.lacking[-1].name])
            self.lacking.pop()
        head = {"serial": ledger.serial, "volumes": self._bound, "changes": change} if self._bound else body
        text = json.dumps({"version": VERSION, "checksum": digest(head), **head}).encode()
        for path in self._heads:
            save(path, text)
        for path in (path for directory in self._copies("") for path in directory.glob("*.json")) if spent else ():
            if path.name not in self._bound:
                path.unlink()

    def _copies(self, name: str) -> list[Path]:
        return [head.with_suffix("") / name for head in self._heads]

    def _text(self, name: str) -> bytes:
        for path in self._copies(name):
            with suppress(FileNotFoundError):
                if name.startswith(hashlib.sha256(text := path.read_bytes()).hexdigest()[:32]):
                    self._texts[name] = text
                    continue
            self.lacking.append(path)
        if name not in self._texts:
            raise GeosarError("is missing or damaged, and so is its twin; restore either from a backup", path)
        return self._texts[name]


def read_head(path: Path) -> Body | None:
    """None if it is missing or damaged. One of version 1 comes as it is stored, and it alone with its `version`."""
    with suppress(FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
        stored = json.loads(path.read_text())
        if stored["version"] == 1 and {"files", "look", "series"} <= stored.keys():
            return dict(stored)
        if (version := stored.pop("version")) > VERSION:
            raise GeosarError("was written by a later geosar; upgrade this one", path)
        if stored.pop("checksum") == digest(stored):
            if version == 2:
                stored |= {"editions": {"series.nc": stored["series"]}, "former": {"series.nc": stored["former"]}}
            return dict(stored)
    return None


def _change(old: Any, new: Any) -> list[Any]:
    if isinstance(old, dict) and isinstance(new, dict):
        changes = {
            key: _change(old.get(key), value) for key, value in new.items() if key not in old or old[key] != value
        }
        return ["{", changes, [key for key in old if key not in new]]
    if isinstance(old, list) and isinstance(new, list) and len(new) > _SHORT:
        kept = next((k for k, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), min(len(old), len(new)))
        return ["[", kept, new[kept:]]
    return ["=", new]


def _changed(old: Any, change: list[Any]) -> Any:
    """`old` itself may be changed too."""
    kind, first, *rest = change
    if kind == "[":
        return (old or [])[:first] + rest[0]
    if kind == "{":
        old = old or {}
        for key in rest[0]:
            del old[key]
        for key, each in first.items():
            old[key] = _changed(old.get(key), each)
        return old
    return first
