"""Work shared out among Dask workers, where a cluster is in force."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

from geosar_cli import __version__
from geosar_cli.errors import GeosarError
from geosar_cli.runtime.capacity import memory_budget, parallel, resources, spans, thread_count
from geosar_cli.runtime.extras import require
from geosar_cli.runtime.messages import gathered, warn

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 3
_PATIENCE_SECONDS = 30  # without any worker

_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Send the tiles of what is written inside the `with` block to Dask, which needs the `dask` extra.

    The workers must have this geosar, and see the input files under the same paths.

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
            stack.enter_context(dask.config.set({"distributed.admin.tick.limit": "1h"}))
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
        try:
            client = stack.enter_context(distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise GeosarError(
                f"the Dask scheduler cannot be reached ({error}); start `dask scheduler` there, "
                "or leave out --scheduler",
                address,
            ) from None
        _require_workers(client)
        stack.callback(_client.reset, _client.set(client))
        yield


def worker_count() -> int:
    """Tiles that the cluster takes at a time; 1 without one."""
    client = _client.get()
    return max(1, sum(client.nthreads().values())) if client else 1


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
            raise GeosarError("a tile killed every Dask worker that took it; give a smaller --memory") from None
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
