"""Keeping other programs' chatter out of a product that goes to standard output."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def standard_output_silenced() -> Iterator[None]:
    saved, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)
