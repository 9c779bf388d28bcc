"""Stopping at once when asked to, and leaving nothing behind.

Python runs a signal's handler between two bytecodes of the main thread, which a compiled call can put off for
hours. So a thread of its own hears the signal, through the interpreter's wake-up descriptor, and ends the process.
The stack is not unwound: the main thread only stands still, so that it cannot mistake the clearing up for a fault
of its input, and record that. To whatever is on disk, a stop is a kill whose litter is cleared.
"""

import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

_GRACE = 1.0  # s that a stop waits for an `unbroken` step
_NO_SIGNAL = b"\0"  # tells the watching thread that its work is over

_duties: list[Callable[[], Any]] = []
_step = threading.RLock()
_asked = False
_open_steps = 0  # of the main thread


def at_stop(duty: Callable[[], Any]) -> Callable[[], None]:
    """Have `duty` done if the process is stopped, and give the function that cancels it.

    It runs in another thread while the main one stands still, so it must not import, or wait for a lock.
    """
    _duties.append(duty)

    def cancel() -> None:
        with suppress(ValueError):
            _duties.remove(duty)

    return cancel


@contextmanager
def unbroken() -> Iterator[None]:
    """A brief step that a stop waits for, such as making a directory and arranging for its removal."""
    global _open_steps
    main = threading.current_thread() is threading.main_thread()
    _open_steps += main
    try:
        with _step:
            yield
    finally:
        _open_steps -= main
        if main and _asked:
            _stand_still()


@contextmanager
def scratch() -> Iterator[str]:
    """A temporary directory for another program's files, which a stop removes too."""
    import tempfile

    with unbroken():
        directory = tempfile.mkdtemp(prefix="geosar-scratch-")
        cancel = at_stop(lambda: shutil.rmtree(directory, ignore_errors=True))
    try:
        yield directory
    finally:
        shutil.rmtree(directory, ignore_errors=True)
        cancel()


@contextmanager
def stoppable(*names: str) -> Iterator[None]:
    """Inside, each signal of these names ends the process. One that is ignored, as under nohup, stays ignored."""
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for name in names if (number := getattr(signal, name, None))}
    taken = [number for number in before if main and before[number] in (signal.SIG_DFL, signal.default_int_handler)]
    if not taken:
        yield
        return
    ear, mouth = os.pipe()
    if os.name == "posix":
        os.set_blocking(mouth, False)
    watcher = threading.Thread(target=_watch, args=(ear, taken, _ticks()), name="stop", daemon=True)
    watcher.start()
    former = signal.set_wakeup_fd(mouth, warn_on_full_buffer=False)
    for number in taken:
        signal.signal(number, _stand_still)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, before[number])
        signal.set_wakeup_fd(former)
        os.write(mouth, _NO_SIGNAL)
        watcher.join()
        os.close(mouth)
        os.close(ear)


def _stand_still(*details: Any) -> None:
    global _asked
    _asked = True
    while not _open_steps:
        time.sleep(3600)


def _watch(ear: int, numbers: list[int], since: int) -> None:
    while (heard := os.read(ear, 1)) not in (_NO_SIGNAL, b""):
        if heard[0] in numbers:
            _end(heard[0], since)


def _end(number: int, since: int) -> NoReturn:
    try:
        _step.acquire(timeout=_GRACE)
        # Frozen, they make no more files, and nothing here learns of their end and starts others.
        _signal_children("SIGSTOP", since)
        for duty in _duties[::-1]:
            with suppress(Exception):
                duty()
        for process in _signal_children("SIGKILL", since):
            with suppress(OSError):
                os.waitpid(process, 0)
        if number == signal.SIGINT:
            os.write(sys.stderr.fileno(), b"\nAborted!\n")
    finally:
        # An interrupt ends as click ends it.
        os._exit(1 if number == signal.SIGINT else 128 + number)


def _signal_children(name: str, since: int) -> list[int]:
    """All that descend from this process, but for those that it inherited, such as a shell's `>(gzip)`."""
    children: dict[int, list[int]] = {}
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            fields = (entry / "stat").read_bytes().rpartition(b")")[2].split()
            if int(fields[19]) >= since:
                children.setdefault(int(fields[1]), []).append(int(entry.name))
    family = list(children.get(os.getpid(), []))
    for process in family:
        family += children.get(process, [])
        with suppress(OSError):
            os.kill(process, getattr(signal, name))
    return family


def _ticks() -> int:
    """Now, on the clock by which Linux dates a process."""
    if not hasattr(time, "CLOCK_BOOTTIME"):
        return 0
    return int(time.clock_gettime(time.CLOCK_BOOTTIME) * os.sysconf("SC_CLK_TCK"))
