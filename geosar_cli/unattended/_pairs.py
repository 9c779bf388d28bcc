"""The pairs of the chosen images, and the series that they make."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from geosar_cli import formats
from geosar_cli.deformation.links import link_of
from geosar_cli.deformation.network import SAME_PASS
from geosar_cli.deformation.series import invert_series
from geosar_cli.errors import GeosarError
from geosar_cli.formats.maps import read_map
from geosar_cli.formats.times import epoch_and_seconds
from geosar_cli.geometry.earth import Place
from geosar_cli.insar import unwrap
from geosar_cli.insar.interfere import form_interferogram
from geosar_cli.mission import Mission
from geosar_cli.mission.settings import daily_settings
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import gathered, warn
from geosar_cli.unattended._images import Candidate, Images
from geosar_cli.unattended._inbox import as_bad_input
from geosar_cli.unattended._ledger import Edition, digest
from geosar_cli.unattended._setup import Setup
from geosar_cli.unattended._store import HISTORY, Store

_SPARE_TRIES = 4  # earlier passes beyond its neighbours that a pass may turn to
_LOST = "an image is lost"


@dataclass
class Network:
    """The usable pairs, and the reason for each that failed, by the indices of their two passes."""

    pairs: dict[tuple[int, int], str] = field(default_factory=dict)
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    joined: set[int] = field(default_factory=set)


def pair_name(earlier: str, later: str, looks: int) -> str:
    return f"unw-{digest(earlier, later, looks)}.nc"


def dates_in(series: Path) -> list[Instant]:
    """The dates of a file that may be damaged: those on which its axis of time and its pairs agree."""
    with suppress(GeosarError), as_bad_input():
        epoch, seconds = epoch_and_seconds(read_map(series, "timeseries").variable("time"))
        return [date for date in formats.read_series(series).dates if min(abs(seconds - (date - epoch))) < SAME_PASS]
    return []


class Pairs:
    """A pair is to hand if its file is sound, if its images are, or if the series still holds it."""

    def __init__(self, images: Images, store: Store, mission: Mission, setup: Setup) -> None:
        self._images, self._store, self._ledger = images, store, store.ledger
        self._settings = settings = daily_settings(mission)
        place = settings.reference_latitude_deg, settings.reference_longitude_deg
        if (place[0] is None) != (place[1] is None):
            raise GeosarError("[daily] needs both reference_latitude_deg and reference_longitude_deg", mission.path)
        self._reference = setup.site if place[0] is None or place[1] is None else Place(place[0], place[1])
        if not setup.grid.contains(*setup.grid.locate(self._reference.latitude_deg, self._reference.longitude_deg)):
            raise GeosarError(f"[daily] has its reference ({self._reference}) outside the site", mission.path)
        self._read = lru_cache(32)(lambda name: formats.read_unwrapped(store.work / name))
        self._datum = digest(astuple(self._reference), settings.reference_radius_m)
        self._edition = store.edition(afresh=True)
        self._held = set(self._edition.pairs if self._edition and self._edition.datum == self._datum else ())
        self.dates = [Instant.parse(date) for date in (self._edition or self._ledger.series).dates]
        if self._edition:
            self._ledger.series = self._edition
        else:
            self.dates += [date for date in dates_in(store.series) if not _among(date, self.dates)]

    def network(self, chosen: Sequence[Candidate], labels: Sequence[str]) -> Network:
        """Each pass with its neighbours before it. One that pairs with nothing does not count as a neighbour."""
        network = Network()

        def join(earlier: int, later: int) -> bool:
            what = f"the pair of {labels[earlier]} with {labels[later]}"
            name = pair_name(chosen[earlier].image, chosen[later].image, self._settings.looks)
            if reason := self._fault(name, chosen[earlier].image, chosen[later].image, what):
                if reason != _LOST:
                    network.faults[earlier, later] = reason
                return False
            network.pairs[earlier, later] = name
            network.joined |= {earlier, later}
            return True

        for later in range(len(chosen)):
            wanted = self._settings.neighbours
            for earlier in range(later - 1, max(later - wanted - _SPARE_TRIES, 0) - 1, -1):
                wanted -= join(earlier, later) or earlier in network.joined
                if wanted <= 0 and later in network.joined:
                    break
        # A date that a newcomer has parted from its neighbours keeps the pairs that it had.
        index, alone = {each.image: k for k, each in enumerate(chosen)}, set(range(len(chosen))) - network.joined
        for name in self._ledger.series.pairs:
            ends = [index[image] for image in self._ledger.pairs.get(name, ()) if image in index]
            if len(ends) == 2 and alone.intersection(ends):
                join(*ends)
        return network

    def update_series(self, network: Network, dates: Sequence[Instant]) -> None:
        store, ledger = self._store, self._ledger
        names = [network.pairs[ends] for ends in sorted(network.pairs)]
        if self._edition and self._held and self._edition.pairs == names:
            return
        if not names:
            ledger.series = ledger.former = Edition()
            store.series.unlink(missing_ok=True)
            return
        if not self._edition and ledger.series.pairs and store.series.exists():
            warn(f"{store.series} was damaged or replaced, and is made again")
        old = None
        if self._edition and (kept := self._held.intersection(names)):
            old = formats.read_series(store.series)
            links = zip(self._edition.pairs, old.links, strict=True)
            old = replace(old, links=tuple(link for name, link in links if name in kept))
        new = [self._read(name) for name in names if name not in self._held]
        series = invert_series(new, update=old, reference=self._reference, radius=self._settings.reference_radius_m)

        def record(content: str) -> None:
            ledger.former = ledger.series
            ledger.series = Edition(content, self._datum, names, [date.isoformat() for date in dates])

        store.write(store.series, lambda path: formats.write_series(path, series, HISTORY), record)

    def _fault(self, name: str, earlier: str, later: str, what: str) -> str | None:
        store, held = self._store, name in self._held
        if not store.sound(name, afresh=not held):
            first, second = self._images.open(earlier), self._images.open(later)
            if first is None or second is None:
                return None if held else _LOST

            def write(target: Path) -> None:
                with gathered():
                    unwrapped = unwrap(form_interferogram(first, second, looks=self._settings.looks))
                formats.write_unwrapped(target, unwrapped, HISTORY)
                self._ledger.pairs[name] = earlier, later

            if (reason := store.make(name, write, what)) and not held:
                return reason
        if held:
            return None
        return store.fault_of(lambda: link_of(self._read(name), self._reference, 0.0), name, self._datum)


def _among(date: Instant, dates: Sequence[Instant]) -> bool:
    return any(abs(date - each) < SAME_PASS for each in dates)
