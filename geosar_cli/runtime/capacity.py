"""The threads and the memory that a computation may use."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.limits import in_bytes
from geosar_cli.runtime.messages import warn

T = TypeVar("T")
R = TypeVar("R")

DEFAULT_MEMORY = 2 * 2**30
_SMALL = 2**28  # bytes; the interpreter and its libraries take as much


@dataclass(frozen=True)
class _Budget:
    threads: int | None = None
    memory: int = DEFAULT_MEMORY


_UNSET = _Budget()
_budget: ContextVar[_Budget] = ContextVar("budget", default=_UNSET)


@contextmanager
def resources(*, threads: int | None = None, memory: int | None = None) -> Iterator[None]:
    """Limit what runs inside the `with` block. Lazy arrays obey the limits in force when they are read.

    Parameters
    ----------
    threads : by default all cores
    memory : bytes for working arrays, by default 2 GiB; it sets the size of a tile
    """
    outer = _budget.get()
    token = _budget.set(_Budget(threads or outer.threads, memory or outer.memory))
    try:
        yield
    finally:
        _budget.reset(token)


def thread_count() -> int:
    if chosen := _budget.get().threads:
        return chosen
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_budget() -> int:
    return _budget.get().memory


def memory_ceiling() -> float:
    """Bytes that this process can have at all: the least of the machine's, its control group's and `ulimit`'s."""
    ceilings = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        ceilings.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        ceilings += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            root, name = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
            for level in (own := Path(group.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):
                    ceilings.append(int(Path("/sys/fs/cgroup", root, level, name).read_text()))
    return min(ceiling for ceiling in ceilings if ceiling > 0)


def require_memory(size: float, what: str, mend: str) -> None:
    """For `size` bytes that are held whole, which no smaller tile helps: refuse too many, and speak of a great many."""
    if size < _SMALL:
        return
    need = f"{what} would take about {in_bytes(size)} of memory, whatever --memory says"
    if size > (ceiling := memory_ceiling()):
        raise GeosarError(f"{need}, and this process may have {in_bytes(ceiling)}; {mend}")
    if size > memory_budget():
        warn(f"{need}; if that is too much, {mend}")


def shortage() -> str:
    """Why the memory ran out. Tiles are blamed only if they were allowed a fair part of it."""
    budget, ceiling = memory_budget(), memory_ceiling()
    cause = "the memory ran out" + (f", of which this process may have {in_bytes(ceiling)}" * math.isfinite(ceiling))
    if budget > max(ceiling / 8, _SMALL):
        smaller = int(min(budget, ceiling) / 8 / 2**20) or 1
        return f"{cause}; try --memory {smaller}M, and failing that a smaller input"
    return f"{cause}, and --memory is not the cause; give it a smaller input, or more memory"


def spans(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `range(count)`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def parallel(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`work` applied to each item on the allowed threads. A nested call runs in its caller's thread."""
    items = list(items)
    threads = thread_count()
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    with resources(threads=1):
        futures = [_pool(threads, os.getpid()).submit(copy_context().run, work, item) for item in items]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process as well, because a pool's threads do not survive a fork."""
    return ThreadPoolExecutor(threads)
