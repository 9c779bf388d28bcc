"""Hidden directories that belong to a live process, and the clearing of those whose process has died.

A lock that is held proves life. One that is free proves death only on the owner's own machine: on NFS the kernel
never sends a directory's lock to the server (`nfs_dir_operations` has no `flock`), nor a file's if the share is
mounted with `nolock` or `local_lock`, and some file systems have no locks. So the lock is on a file, the directory's
name says whose it is, and the owner keeps touching it. Another machine's is cleared only after a long silence.
"""

import hashlib
import os
import re
import shutil
import socket
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from geosar_cli.runtime.stopping import at_stop, unbroken

_PREFIX, _LOCK = ".geosar-", "lock"
_OWNER = re.compile(r"\.geosar-([0-9a-f]{12})-([0-9a-f]{6})-(\d{1,9})-(\d+)-")
_HEARTBEAT = 30.0  # s


class Claim:
    """A new `directory` in `parent`, which no sweep takes while this process lives. `release` must follow."""

    def __init__(self, parent: Path, suffix: str) -> None:
        owner = f"{_PREFIX}{_machine()}-{_process_table()}-{os.getpid()}-{_birth(os.getpid())}-"
        self._lock: int | None = None
        self._released = threading.Event()
        with unbroken():
            self.directory = Path(tempfile.mkdtemp(suffix, owner, parent))
            self._forget = at_stop(self._clear)
        try:
            # It takes its name only once it is locked, or a sweep could find it free.
            with unbroken():
                (unlocked := self.directory / "unlocked").touch()
                self._lock = lock(unlocked)
                if self._lock is not None:
                    unlocked.replace(self.directory / _LOCK)
            threading.Thread(target=self._beat, daemon=True).start()
        except BaseException:
            self.release()
            raise

    @property
    def stands(self) -> bool:
        """False once another machine has given this process up for dead. Asking counts as a sign of life."""
        try:
            os.utime(self.directory)
        except FileNotFoundError:
            return False
        return True

    def release(self) -> None:
        self._released.set()
        self._clear()
        self._forget()

    def sweep(self, suffix: str, patience: float) -> list[Path]:
        """Clear the dead claims beside this one that end in `suffix`, and give the others.

        One whose owner cannot be asked is dead after `patience` seconds of silence. Those are counted by the file
        server's clock, which dates this claim too, so machines need not agree on the time.
        """
        now, live = self.directory.stat().st_mtime, []
        for directory in claims_in(self.directory.parent, suffix):
            if directory.name == self.directory.name:
                continue
            with suppress(OSError):
                if _dead(directory, now - patience):
                    shutil.rmtree(directory, ignore_errors=True)
                    continue
            if directory.exists():
                live.append(directory)
        return live

    def _clear(self) -> None:
        # Closed first, since NFS cannot remove a directory that holds an open file.
        descriptor, self._lock = self._lock, None
        if descriptor is not None:
            os.close(descriptor)
        shutil.rmtree(self.directory, ignore_errors=True)

    def _beat(self) -> None:
        while not self._released.wait(_HEARTBEAT):
            with suppress(OSError):
                os.utime(self.directory)


def claims_in(parent: Path, suffix: str) -> list[Path]:
    return list(parent.glob(f"{_PREFIX}*{suffix}"))


def lock(path: Path) -> int | None:
    """An open descriptor that holds the lock, or None where there are no locks. BlockingIOError if it is held."""
    try:
        import fcntl
    except ImportError:
        return None
    # NFS gives an exclusive lock only on a file that is open for writing.
    descriptor = os.open(path, (os.O_RDONLY if path.is_dir() else os.O_RDWR) | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if isinstance(error, BlockingIOError):
            raise
        return None
    return descriptor


def _dead(directory: Path, long_ago: float) -> bool:
    owner, descriptor = _OWNER.match(directory.name), None
    try:
        # geosar 0.1 names no owner, and locks the directory itself.
        descriptor = lock(directory / _LOCK if owner else directory)
    except BlockingIOError:
        return False
    except (FileNotFoundError, PermissionError):
        pass
    if descriptor is not None:
        os.close(descriptor)
    if owner and owner[1] == _machine():
        if owner[2] == _process_table() and os.name == "posix":
            return _birth(int(owner[3])) not in (0, int(owner[4]))
        if descriptor is not None:
            return True
    # Another user's cannot be looked into, and is judged by its own time.
    inside = directory.iterdir() if os.access(directory, os.R_OK | os.X_OK) else ()
    return max(path.lstat().st_mtime for path in (directory, *inside)) < long_ago


def _birth(process: int) -> int | None:
    """When a process began, which tells it from a later one of its number; 0 if unknown, and None if it has ended."""
    with suppress(OSError):
        state, *fields = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()
        return None if state == b"Z" else int(fields[18])
    if os.name == "posix":
        try:
            os.kill(process, 0)
        except ProcessLookupError:
            return None
        except PermissionError:
            pass
    return 0


def _machine() -> str:
    """The running kernel, which its containers share with its locks. Clones may share a host's name, but not this."""
    try:
        name = Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        name = socket.gethostname()
    return hashlib.sha256(name.encode()).hexdigest()[:12]


def _process_table() -> str:
    """Containers number their processes apart."""
    try:
        name = str(Path("/proc/self/ns/pid").readlink())
    except OSError:
        name = ""
    return hashlib.sha256(name.encode()).hexdigest()[:6]
