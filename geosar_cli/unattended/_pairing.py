"""How a pair is made, by the keys of [daily].

It is first *measured*: by an interferogram or from linked phases, and perhaps rid of the ionosphere by split-spectrum.
Outside models are taken out of that into a second file, since they come late and are revised, and the images need
not be read again for them.
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from geosar_cli import formats
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar import correct_ionosphere, form_interferogram, unwrap
from geosar_cli.insar.products import Unwrapped
from geosar_cli.insar.screening import without_screens
from geosar_cli.mission.schema import Daily
from geosar_cli.runtime.messages import gathered
from geosar_cli.unattended._alignment import Alignment
from geosar_cli.unattended._ledger import digest
from geosar_cli.unattended._linking import REACH, Linker, neighbourhood_of
from geosar_cli.unattended._models import Modelled, Models
from geosar_cli.unattended._store import HISTORY, Store

LOST = "an image is lost"

Ends = tuple[int, int]


def pair_name(earlier: str, later: str, looks: int, *methods: object) -> str:
    return f"unw-{digest(earlier, later, looks, *methods)}.nc"


class Pairing:
    """For the passes of one `frame`, of which `modelled` has the models. `recipe` is a digest of the settings.

    A pair goes by the indices of its two passes. Making one gives the reason why there is none, if there is none.
    """

    def __init__(
        self, frame: Alignment, modelled: Sequence[Modelled], models: Models, store: Store, settings: Daily
    ) -> None:
        self._frame, self._modelled, self._models = frame, modelled, models
        self._store, self._settings = store, settings
        self.linker = Linker(frame, store, settings) if settings.phase_linking else None
        self._split = ["split-spectrum"] * settings.split_spectrum
        linked = [neighbourhood_of(settings)] * settings.phase_linking
        self.recipe = digest(settings.looks, *linked, *self._split, *models.keys)

    def measured(self, ends: Ends) -> str:
        linked = [self.linker.names[ends[1]]] if self.linker and ends[1] - ends[0] <= REACH else []
        first, second = (self._frame.names[k] for k in ends)
        return pair_name(first, second, self._settings.looks, *linked, *self._split)

    def name(self, ends: Ends) -> str:
        """Of the pair as a series takes it."""
        screens = self._screens(ends)
        return f"unw-{digest(self.measured(ends), screens)}.nc" if screens else self.measured(ends)

    def measure(self, ends: Ends, what: str, *, afresh: bool = False) -> str | None:
        if self._store.sound(name := self.measured(ends), afresh=afresh):
            return None
        first, second = map(self._frame.image, ends)
        if first is None or second is None:
            return LOST
        return self._write(name, ends, lambda: self._measurement(first, second, ends), what)

    def make(self, ends: Ends, what: str) -> str | None:
        if (reason := self.measure(ends, what, afresh=True)) or not (names := self._screens(ends)):
            return reason
        if (screens := self._models.open(names)) is None:
            return LOST
        read = partial(formats.read_unwrapped, self._store.work / self.measured(ends))
        return self._write(self.name(ends), ends, lambda: without_screens(read(), screens), what)

    def _screens(self, ends: Ends) -> list[str]:
        return [name for k in ends for name in self._modelled[k].names]

    def _measurement(self, first: Slc, second: Slc, ends: Ends) -> Unwrapped:
        """A pair that the linking cannot give is a plain interferogram."""
        found = self.linker.pair(first, second, ends[1]) if self.linker and ends[1] - ends[0] <= REACH else None
        found = found or unwrap(form_interferogram(first, second, looks=self._settings.looks))
        return correct_ionosphere(first, second, found) if self._split else found

    def _write(self, name: str, ends: Ends, compute: Callable[[], Unwrapped], what: str) -> str | None:
        def write(target: Path) -> None:
            with gathered():
                formats.write_unwrapped(target, compute(), HISTORY)
            self._store.ledger.pairs[name] = self._frame.files[ends[0]], self._frame.files[ends[1]]

        return self._store.make(name, write, what)
