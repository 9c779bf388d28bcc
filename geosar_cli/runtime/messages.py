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

_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)
_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)
_herald: ContextVar[Callable[[float, str], None] | None] = ContextVar("herald", default=None)


def warn(message: str) -> None:
    if (doubts := _doubts.get()) is not None:
        doubts.append(message)
    else:
        warnings.warn(message, GeosarWarning, stacklevel=3)


@contextmanager
def gathered() -> Iterator[list[str]]:
    """The warnings of what runs inside, kept in a list and not given."""
    doubts: list[str] = []
    token = _doubts.set(doubts)
    try:
        yield doubts
    finally:
        _doubts.reset(token)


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
def preparing(label: str) -> Iterator[None]:
    """The steps inside are not all: those of `label` follow them."""
    meter = _meter.get()
    for _ in meter([None], label) if meter else [None]:
        yield


@contextmanager
def metered(meter: Meter) -> Iterator[None]:
    token = _meter.set(meter)
    try:
        yield
    finally:
        _meter.reset(token)


def announce(size: float, words: str = "writing {}") -> None:
    """Tell whoever listens that so many bytes are about to be written; they go in the braces of `words`."""
    if herald := _herald.get():
        herald(size, words)


@contextmanager
def heralded(herald: Callable[[float, str], None]) -> Iterator[None]:
    token = _herald.set(herald)
    try:
        yield
    finally:
        _herald.reset(token)
