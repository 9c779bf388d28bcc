"""Files known by what they hold. Size and times only say whether one has to be read again."""

import hashlib
from pathlib import Path

from geosar_cli.unattended._ledger import GROWN, digest

UNREAD = "?"


class Contents:
    """`seen` is the ledger's, by a label that stays true when the directories move.

    With `read` off, a file that may have changed is `UNREAD`.
    """

    def __init__(self, seen: dict[str, tuple[list[int], str]], *, read: bool = True) -> None:
        self._seen, self._read, self._asked, self._fresh = seen, read, set[str](), set[str]()

    def of(self, label: str, path: Path, *, afresh: bool = False, sealed: bool = False) -> str:
        """The content, or "" if there is no such file. `afresh` finds decay too, which changes no stamp.

        A file that may be `sealed` is known by its seal, and is too long to be read afresh.
        """
        self._asked.add(label)
        if path.is_dir():
            return digest([self.of(f"{label}/{part.name}", part) for part in sorted(path.iterdir())])
        try:
            now = stamp(path)
            if self._seen.get(label, [None])[0] != now or (afresh and not sealed and label not in self._fresh):
                if not self._read:
                    return UNREAD
                self._seen[label] = now, (sealed and _sealed_content(path)) or content_of(path)
                self._fresh.add(label)
        except FileNotFoundError:
            return ""
        return self._seen[label][1]

    def written(self, label: str, path: Path, content: str) -> None:
        self._seen[label] = stamp(path), content
        self._fresh.add(label)

    def forget_the_rest(self) -> None:
        for label in self._seen.keys() - self._asked:
            del self._seen[label]


def content_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _sealed_content(path: Path) -> str | None:
    from geosar_cli.formats.growing import seal_of

    return (seal := seal_of(path)) and GROWN + seal


def stamp(path: Path) -> list[int]:
    """A copy may keep its source's time of modification, but not its time of change."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
