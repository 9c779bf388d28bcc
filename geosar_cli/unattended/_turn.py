"""One run at a time in a directory, whichever machines share it.

Each run leaves a claim and then looks for others, so of two that start together at least one sees the other.
"""

import os
import random
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from geosar_cli.formats.claims import Claim, lock

RUN = ".run"
PATIENCE = 900.0  # s of silence after which another machine's run is taken for dead
_TRIES = 4


@contextmanager
def alone_in(directory: Path) -> Iterator[Claim | None]:
    """This run's claim, or None if another run is at work."""
    directory.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            # This settles it at once on one machine, also against geosar 0.1.
            if (descriptor := lock(directory.resolve())) is not None:
                stack.callback(os.close, descriptor)
        except BlockingIOError:
            tries = 0
        else:
            tries = _TRIES
        for _ in range(tries):
            claim = Claim(directory, RUN)
            stack.callback(claim.release)
            if not claim.sweep(RUN, PATIENCE):
                yield claim
                return
            # Cron starts every machine in the same second, and both may have stepped back.
            claim.release()
            time.sleep(random.SystemRandom().uniform(0, 0.3))
        yield None
