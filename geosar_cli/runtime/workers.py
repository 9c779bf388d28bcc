"""Work shared out among Dask workers, where a cluster is in force."""

import logging
import os
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

from geosar_cli import __version__
from geosar_cli.errors import GeosarError
from geosar_cli.runtime.capacity import memory_budget, parallel, resources, spans, thread_count
from geosar_cli.runtime.extras import require
from geosar_cli.runtime.messages import gathered, warn
from geosar_cli.runtime.stopping import at_stop, scratch

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 3
_PATIENCE_SECONDS = 30  # without any worker

_client: ContextVar[Any] = ContextVar("client", default=None)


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


def worker_count() -> int:
    """Tiles that the cluster takes at a time; 1 without one."""
    client = _client.get()
    return max(1, sum(client.nthreads().values())) if client else 1


def all_see(path: str) -> bool:
    """Whether every worker has that file; so it is without a cluster."""
    client = _client.get()
    return not client or all(client.run(os.path.exists, path).values())


def each(work: Callable[[T], R], items: Sequence[T], together: int = 1) -> Iterator[R]:
    """`work` of each item, in order: on the cluster, or else here, so many `together`."""
    if (client := _client.get()) is None:
        for batch in spans(len(items), together):
            yield from parallel(work, items[batch])
        return
    import cloudpickle

    # A task, and not scattered data, so that the scheduler can make it again when a worker dies.
    job = client.submit(bytes, cloudpickle.dumps(work), pure=False)
    ahead, waiting = 2 * worker_count(), deque[Any]()
    for item in items:
        waiting.append(client.submit(_run, __version__, job, item, memory_budget(), pure=False))
        if len(waiting) >= ahead:
            yield _result(client, waiting.popleft())
    while waiting:
        yield _result(client, waiting.popleft())


def _result(client: Any, future: Any) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    while True:
        try:
            value, doubts = future.result(timeout=5)
        except TimeoutError:
            _require_workers(client)
            continue
        except KilledWorker:
            raise GeosarError(
                "a tile killed every Dask worker that took it, as a lack of memory does; give a smaller --memory, "
                "or the workers fewer --nthreads or a higher --memory-limit"
            ) from None
        except ModuleNotFoundError:
            # A worker may have joined since the start.
            _require_geosar(client, client.scheduler.address)
            raise
        except (CancelledError, ConnectionError):
            raise GeosarError("the Dask scheduler was lost; run the stage again") from None
        for doubt in doubts:
            warn(doubt)
        return value


def _require_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError:
        raise GeosarError(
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
            raise GeosarError(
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
        raise GeosarError(f"a Dask worker has geosar {__version__}, and this is {version}; install the same everywhere")
    with gathered() as doubts, resources(threads=1, memory=memory):
        try:
            return _loaded(job)(item), doubts
        except FileNotFoundError as error:
            raise GeosarError(
                "is not there for a Dask worker; put the inputs where all the workers see them", error.filename
            ) from None


@lru_cache(1)
def _loaded(job: bytes) -> Any:
    return pickle.loads(job)
