"""Each pass's screen, measured against what its view remembers of the ground.

That memory is one file, of a size that never grows. Two passes in a row found it, and found it anew if the later does
not fit the old one, as after the ground has changed for good. A pass without a screen may be archived while it waits
for such a partner, so a copy of its echoes is kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from geosar_cli import formats
from geosar_cli.atmosphere import estimate_screens
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.screens import PassScreen, Screens
from geosar_cli.runtime.messages import gathered
from geosar_cli.unattended._inbox import Inbox, as_bad_input
from geosar_cli.unattended._ledger import digest
from geosar_cli.unattended._setup import Setup
from geosar_cli.unattended._store import HISTORY, PassingError, Store

ALONE = "its view has no other pass to measure one against yet"

_UNLIKE = "it has no speckle in common with the other passes, as under snow or in a gale"
_FOCUSED_WITH = ("delay", "sigma", "dispersive", "deblur_delay", "deblur_gain")
_KINDS = ("screen-", "ground-", "echoes-")


@dataclass(frozen=True)
class Take:
    """A recording with an orbit, by their keys, and how to get the echoes of its aperture."""

    recording: str
    orbit: str
    view: int
    echoes: Callable[[], Echoes]


class Screening:
    """The files in steps/ that begin with "screen-", "ground-" and "echoes-"."""

    def __init__(self, inbox: Inbox, store: Store, setup: Setup) -> None:
        self._inbox, self._store, self._setup, self._ledger = inbox, store, setup, store.ledger
        self._copies: set[str] = set()

    def name(self, take: Take) -> str:
        return f"screen-{digest(take.recording, take.orbit, self._setup.key)}.nc"

    def measure(self, take: Take, partner: Callable[[], Take | None], learn: bool) -> str | None:
        """Make its screen, or give the reason why there is none. With `learn` the view remembers the pass.

        `partner` gives the pass before, if the two may found a memory. That keeps its screen, if it has one.
        """
        if self._store.sound(self.name(take), afresh=True):
            return None
        reason: str | None = ALONE
        if self._grounds(take.view) and not (reason := self._attempt([take], learn)):
            return None
        return self._attempt([other, take], True) if (other := partner()) else reason

    def keep(self, take: Take) -> None:
        """Keep a copy of its echoes, if they are to hand, until the next run."""
        self._copies.add(name := self._copy(take.recording))
        if take.recording in self._inbox.present and not self._store.sound(name):
            self._store.make(
                name, lambda path: formats.write_echoes(path, take.echoes(), HISTORY), f"steps/{name}", "copy"
            )

    def holds(self, recording: str) -> bool:
        return self._store.sound(self._copy(recording), afresh=True)

    def copy_of(self, recording: str) -> Echoes:
        return formats.read_echoes(self._store.work / self._copy(recording))

    def spent(self) -> list[str]:
        """All but the images' own screens, each view's last memory, and the copies that are still wanted."""
        images = self._ledger.images.values()
        wanted = {image.screen for image in images} | self._copies
        wanted |= {name for view in {image.view for image in images} for name in self._grounds(view)[-1:]}
        return [name for name in self._ledger.products if name.startswith(_KINDS) and name not in wanted]

    def _attempt(self, takes: Sequence[Take], learn: bool) -> str | None:
        keys = [key for take in takes for key in (take.recording, take.orbit)]
        attempt = self._inbox.attempt(*(key for key in keys if key in self._inbox.present))
        return self._store.fault_of(partial(self._estimate, takes, learn), *map(self.name, takes), attempt)

    def _estimate(self, takes: Sequence[Take], learn: bool) -> None:
        """Of one pass against the memory, or of two against each other."""
        store, view, older = self._store, takes[0].view, self._grounds(takes[0].view)
        memory = None
        if len(takes) == 1:
            if not store.sound(older[-1], afresh=True):
                raise PassingError(ALONE)
            memory = formats.read_screens(store.work / older[-1])
        try:
            with as_bad_input(), gathered():
                echoes = [take.echoes() for take in takes]
                found = estimate_screens(echoes, self._setup.surface, update=memory, forget=True)
        except GeosarError as error:
            raise GeosarError(_UNLIKE) if "no speckle in common" in error.message else error from None
        finally:
            keys = (key for take in takes for key in (take.recording, take.orbit))
            self._inbox.require_unchanged(*(key for key in keys if key in self._inbox.present))
        # The memory comes first: with it, a run that was killed can measure both passes again.
        if learn:
            name = f"{self._prefix(view)}{digest(older, *map(self.name, takes))}.nc"
            # Its notes count their times from the first pass.
            self._write(name, replace(found, passes=(_only(found.passes[0], ["delay"]),)))
            store.discard([each for each in older if each != name])
        for take, screen in zip(takes, found.passes, strict=True):
            if not store.sound(self.name(take), afresh=True):
                self._write(self.name(take), replace(found, passes=(_only(screen, _FOCUSED_WITH),), notes={}))

    def _write(self, name: str, screens: Screens) -> None:
        write = partial(formats.write_screens, screens=screens, history=HISTORY)
        if reason := self._store.make(name, write, f"steps/{name}"):
            raise GeosarError(reason)

    def _grounds(self, view: int) -> list[str]:
        """The latest is the last. There are several only after a run was killed."""
        prefix = self._prefix(view)
        return [name for name in self._ledger.products if name.startswith(prefix) and self._store.sound(name)]

    def _prefix(self, view: int) -> str:
        return f"ground-{digest(view, self._setup.key)}-"

    def _copy(self, recording: str) -> str:
        return f"echoes-{digest(recording, self._setup.key)}.nc"


def _only(screen: PassScreen, names: Sequence[str]) -> PassScreen:
    return replace(screen, layers={name: screen.layers[name] for name in names})
