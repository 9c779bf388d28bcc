"""Work shared out among Dask workers, where a cluster is in force."""

import logging
import os
import pickle
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from time import monotonic
from typing import Any, TypeVar

from geosar_cli import __version__
from geosar_cli.errors import GeosarError
from geosar_cli.runtime.capacity import memory_budget, parallel, resources, spans, thread_count
from geosar_cli.runtime.extras import require
from geosar_cli.runtime.messages import gathered, warn
from geosar_cli.runtime.quiet import standard_output_silenced
from geosar_cli.runtime.stopping import at_stop, scratch

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 3
_PATIENCE_SECONDS = 30  # without any worker
_CENSUS_SECONDS = 10  # after which workers that have come or gone are noticed
_AHEAD = 3  # items for each thread, so that none waits for the caller

_UNSEEN = "is not there for a Dask worker; put the inputs where all the workers see them"

_client: ContextVar[Any] = ContextVar("client", default=None)
_fatal: ContextVar[bool] = ContextVar("fatal", default=False)


class _ClusterError(GeosarError):
    """The cluster is at fault, and no input."""


class _Outage(BaseException):
    """The same, on its way past whatever sets bad inputs aside."""


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Send the tiles of what is written inside the `with` block to Dask, which needs the `dask` extra.

    The scheduler and its workers must all have this version of geosar installed. The workers must see the input files
    under the same paths.

    Parameters
    ----------
    address : of a scheduler, such as "tcp://head:8786", or "local" to start workers here
    """
    distributed = require("distributed", extra="dask", purpose="--scheduler")
    import dask

    with ExitStack() as stack:
        # A failure reaches the caller as an error, and needs no log besides.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        target: Any = address
        if address == "local":
            settings = {"distributed.admin.tick.limit": "1h", "temporary-directory": stack.enter_context(scratch())}
            stack.enter_context(dask.config.set(settings))
            stack.callback(at_stop(_release_semaphores))
            options: dict[str, Any] = {
                "host": "127.0.0.1",
                "dashboard_address": None,
                "silence_logs": logging.CRITICAL,
                "memory_limit": 0,
            }
            options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
            with standard_output_silenced():  # the workers inherit it, and it may carry a product
                target = stack.enter_context(
                    distributed.LocalCluster(n_workers=thread_count(), threads_per_worker=1, **options)
                )
            stack.callback(at_stop(lambda: _dismiss(target.workers.values(), distributed.Status.closing)))
        try:
            client = stack.enter_context(distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise GeosarError(
                f"the Dask scheduler cannot be reached ({error}); start `dask scheduler` there, with geosar installed, "
                "or leave out --scheduler",
                address,
            ) from None
        _require_workers(client)
        _require_geosar(client, address)
        stack.callback(_client.reset, _client.set(client))
        yield


@contextmanager
def unattended(address: str) -> Iterator[None]:
    """`cluster`, for a run that outlives bad inputs. A fault of the cluster ends it, and is laid to none of them."""
    with cluster(address):
        token = _fatal.set(True)
        try:
            yield
        except _Outage as outage:
            raise outage.args[0] from None
        finally:
            _fatal.reset(token)


@contextmanager
def here() -> Iterator[None]:
    """Without the cluster."""
    token = _client.set(None)
    try:
        yield
    finally:
        _client.reset(token)


def on_cluster() -> bool:
    return _client.get() is not None


def worker_count() -> int:
    """Tiles that the cluster takes at a time; 1 without one."""
    client = _client.get()
    with _watched():
        return max(1, sum(client.nthreads().values())) if client else 1


def all_see(path: str) -> bool:
    """Whether every worker has that file; so it is without a cluster."""
    client = _client.get()
    with _watched():
        return not client or all(client.run(os.path.exists, path, on_error="ignore").values())


def each(work: Callable[[T], R], items: Sequence[T], together: int = 1) -> Iterator[R]:
    """`work` of each item, in order: on the cluster, or else here, so many `together`.

    When a worker dies its items are done again, even finished ones, so doing one twice must do no harm.
    """
    if (client := _client.get()) is None:
        for batch in spans(len(items), together):
            yield from parallel(work, items[batch])
        return
    import cloudpickle

    if not items:
        return
    packed = cloudpickle.dumps(work)
    with _watched():
        # A task, and not scattered data, so that the scheduler can make it again when a worker dies.
        job, threads = client.submit(bytes, packed, pure=False), client.nthreads()
    waiting, asked = deque[tuple[Any, str | None]](), monotonic()
    for item in items:
        with _watched():
            # Left to itself the scheduler gives every task to the worker that has the job, and evens them out late.
            busy = Counter(name for future, name in waiting if not future.done())
            name = min(threads, key=lambda name: busy[name] / threads[name], default=None)
            place = {"workers": [name], "allow_other_workers": True} if name else {}
            waiting.append((client.submit(_run, __version__, job, item, memory_budget(), pure=False, **place), name))
        if len(waiting) >= _AHEAD * max(sum(threads.values()), 1):
            yield _result(client, waiting.popleft()[0])
            if monotonic() > asked + _CENSUS_SECONDS:
                with _watched():
                    threads, asked = client.nthreads(), monotonic()
    while waiting:
        yield _result(client, waiting.popleft()[0])


@contextmanager
def _watched() -> Iterator[None]:
    """Around every word with the scheduler."""
    try:
        yield
    except Exception as error:
        lost = isinstance(error, CancelledError) or (
            (client := _client.get()) is not None and client.status != "running"
        )
        lost |= type(error).__name__ == "CommClosedError" or isinstance(error, ConnectionError)
        fault = _ClusterError("the Dask scheduler was lost; run the stage again") if lost else error
        if isinstance(fault, _ClusterError) and _fatal.get():
            raise _Outage(fault) from None
        if lost:
            raise fault from None
        raise


@_watched()
def _result(client: Any, future: Any) -> Any:
    from distributed import KilledWorker

    while True:
        try:
            value, doubts = future.result(timeout=5)
        except TimeoutError:
            _require_workers(client)
            continue
        except KilledWorker:
            raise _ClusterError(
                "a tile killed every Dask worker that took it, as a lack of memory does; give a smaller --memory, "
                "or the workers fewer --nthreads or a higher --memory-limit"
            ) from None
        except ModuleNotFoundError:
            # A worker may have joined since the start.
            _require_geosar(client, client.scheduler.address)
            raise
        for doubt in doubts:
            warn(doubt)
        return value


def _require_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError:
        raise _ClusterError(
            f"the Dask scheduler has had no worker for {_PATIENCE_SECONDS} s; "
            f"start `dask worker {client.scheduler.address}`"
        ) from None


def _require_geosar(client: Any, address: str) -> None:
    """The scheduler computes nothing, but it unpacks each task, and so imports the code that the task names."""

    def installed() -> str | None:
        # A nested function travels whole, and so runs where geosar is lacking.
        try:
            return __import__("geosar_cli").__version__
        except ImportError:
            return None

    machines = {"the Dask scheduler": client.run_on_scheduler(installed)}
    machines |= {f"the Dask worker {name}": found for name, found in client.run(installed, on_error="ignore").items()}
    for machine, version in machines.items():
        if version != __version__:
            raise _ClusterError(
                f"{machine} has {f'geosar {version}' if version else 'no geosar'}, and this is {__version__}; "
                "the scheduler and every worker need the same geosar, so install it there and start them again",
                address,
            )


def _dismiss(nannies: Iterable[Any], closing: Any) -> None:
    """A nanny that is closing does not replace its worker."""
    for nanny in nannies:
        nanny.status = closing


def _release_semaphores() -> None:
    """Those of local workers' queues have names, and outlive a process that skips its exit handlers."""
    sys.modules["multiprocessing.util"]._run_finalizers(0)


def _run(version: str, job: bytes, item: Any, memory: int) -> tuple[Any, list[str]]:
    """On a worker. Each of its threads takes a tile, so a tile takes one thread."""
    if version != __version__:
        raise _ClusterError(
            f"a Dask worker has geosar {__version__}, and this is {version}; install the same everywhere"
        )
    with gathered() as doubts, resources(threads=1, memory=memory):
        try:
            return _loaded(job, threading.get_ident())(item), doubts
        except FileNotFoundError as error:
            raise _ClusterError(_UNSEEN, error.filename) from None


def _loaded(job: bytes, thread: int) -> Any:
    """Each thread has a copy of its own, since lazy layers keep their latest tile."""
    if thread not in (copies := _copies(job)):
        try:
            copies[thread] = pickle.loads(job)
        except GeosarError as error:
            # The caller has opened the same files.
            raise _ClusterError(f"{_UNSEEN} ({error.message})", error.file) from None
    return copies[thread]


@lru_cache(1)
def _copies(job: bytes) -> dict[int, Any]:
    return {}
