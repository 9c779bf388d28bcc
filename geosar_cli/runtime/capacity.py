"""The threads and the memory that a computation may use."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

DEFAULT_MEMORY = 2 * 2**30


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
