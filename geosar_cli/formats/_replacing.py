"""Writing over a file without harming it, or whatever still reads from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geosar_cli.formats.staging import Staged


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write. If `path` holds a file, that is beside it, and takes its place once it is whole."""
    if not path.is_file():
        yield path
        return
    staged = Staged(path, path.suffix)
    try:
        yield staged.path
        staged.commit()
    finally:
        staged.discard()
