"""A place for caches when the home directory cannot be written."""

import os
import stat
from pathlib import Path


def private_directory() -> str:
    """A cache that only this user can write, since what it holds gets executed; or "" for none."""
    import tempfile

    try:
        directory = Path(tempfile.gettempdir()) / f"geosar-cache-{os.getuid()}"
        directory.mkdir(mode=0o700, exist_ok=True)
        status = directory.lstat()
    except (OSError, AttributeError):
        return ""
    private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077
    return str(directory) if private else ""
