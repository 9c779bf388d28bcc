"""Pairs from phases that are linked date by date.

The state after a date is what `link_phases` needs to add the next: a dozen images, however long the stack. It is named
by a chain of digests over all the images so far, so a date that comes late, or is focused again, gives every later
state a new name. Linking then goes on from the last state that was kept before it.
"""

import math
from functools import partial

import numpy as np

from geosar_cli import formats
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar.linking.link import link_phases
from geosar_cli.insar.linking.pairs import unwrap_pairs, usual_area
from geosar_cli.insar.linking.product import Linked
from geosar_cli.insar.products import Unwrapped
from geosar_cli.mission.schema import Daily
from geosar_cli.runtime.tiles import EVERYTHING
from geosar_cli.unattended._alignment import Alignment
from geosar_cli.unattended._ledger import digest
from geosar_cli.unattended._store import HISTORY, Store

STATE = "linked-"  # begins the name of a state
REACH = 4  # dates before the last that a state is sure to hold

_STRIDES = (1, 4, 32)  # the states of the last two multiples of each are kept
_NEIGHBOURHOOD, _WIDEST = 11, 63  # pixels: as in `phase-link`
_DEAD = 0.3  # of the usual area, or of the grid while nothing is usual yet
_SAME_TIME = 1e-3  # s


def neighbourhood_of(settings: Daily) -> int:
    """By default no smaller than the looks, so that no pixel goes unused."""
    return settings.neighbourhood or min(max(_NEIGHBOURHOOD, settings.looks | 1), _WIDEST)


class Linker:
    """`names` has a digest for each date of the frame, of all that its linked phase depends on."""

    def __init__(self, frame: Alignment, store: Store, settings: Daily) -> None:
        self._frame, self._store = frame, store
        self._link = partial(link_phases, neighbourhood=neighbourhood_of(settings), looks=settings.looks)
        self.names, chain = [], digest(neighbourhood_of(settings), settings.looks)
        for name in frame.names:
            self.names.append(chain := digest(chain, name))
        self._latest: tuple[int, Linked] | None = None

    @property
    def kept(self) -> set[str]:
        """The states that are worth their room."""
        last = len(self.names) - 1
        dates = {last // stride * stride - back for stride in _STRIDES for back in (0, stride)}
        return {self._file(date) for date in dates if date > 0}

    def pair(self, first: Slc, second: Slc, later: int) -> Unwrapped | None:
        """Of two images, the `second` of the date `later`.

        None if the first was lost when its turn came, or if so little is coherent that it may be so by chance.
        """
        linked = self._state(later)
        assert first.aperture
        assert second.aperture
        times = first.aperture.time, second.aperture.time
        ends = [k for k, time in enumerate(linked.times) if any(abs(time - each) < _SAME_TIME for each in times)]
        if len(ends) < 2:
            return None
        (found,) = unwrap_pairs(linked, [(ends[0], ends[1])])
        usual = usual_area(linked) if len(linked.times) > 2 else math.prod(linked.grid.shape)
        return found if np.count_nonzero(found.component[EVERYTHING]) > _DEAD * usual else None

    def _state(self, last: int) -> Linked:
        """After the date `last`. An image that is lost is left out."""
        if self._latest and self._latest[0] == last:
            return self._latest[1]
        store = self._store
        start = next((date for date in range(last, 0, -1) if store.sound(self._file(date), afresh=True)), -1)
        linked = formats.read_linked(store.work / self._file(start)) if start > 0 else None
        new: list[Slc] = []
        for date in range(start + 1, last + 1):
            if (image := self._frame.image(date)) is None:
                continue
            new.append(image)
            if linked is None and len(new) < 2:
                continue
            write = partial(formats.write_linked, linked=self._link(new, update=linked).recent(), history=HISTORY)
            if reason := store.make(self._file(date), write, "a state of the phase linking"):
                raise GeosarError(reason)
            if start > 0 and self._file(start) not in self.kept:
                store.discard([self._file(start)])
            start, linked, new = date, formats.read_linked(store.work / self._file(date)), []
        assert linked
        self._latest = last, linked
        return linked

    def _file(self, date: int) -> str:
        return f"{STATE}{self.names[date]}.nc"
