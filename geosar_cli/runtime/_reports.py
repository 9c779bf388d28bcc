"""How the science tells its caller about doubts and progress without printing."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from geosar_cli.errors import GeosarError, GeosarWarning

T = TypeVar("T")
Meter = Callable[[Sequence[Any], str], Iterable[Any]]

_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


def warn(message: str) -> None:
    warnings.warn(message, GeosarWarning, stacklevel=3)


@contextmanager
def blame(file: str | os.PathLike[str] | None) -> Iterator[None]:
    """Attach `file` to any error raised inside that names no file yet."""
    try:
        yield
    except GeosarError as error:
        if error.file is None:
            error.file = file
        raise


def progress(steps: Sequence[T], label: str) -> Iterable[T]:
    """The same steps, counted by the meter in force, if any."""
    meter = _meter.get()
    return meter(steps, label) if meter and len(steps) > 1 else steps


@contextmanager
def metered(meter: Meter) -> Iterator[None]:
    token = _meter.set(meter)
    try:
        yield
    finally:
        _meter.reset(token)
