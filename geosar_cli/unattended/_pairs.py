"""The unwrapped pairs of a view's chosen images."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from geosar_cli import formats
from geosar_cli.deformation.network import SAME_PASS
from geosar_cli.insar import unwrap
from geosar_cli.insar.interfere import form_interferogram
from geosar_cli.mission.schema import Daily
from geosar_cli.runtime.messages import gathered
from geosar_cli.unattended._alignment import Alignment, Offsets
from geosar_cli.unattended._images import Candidate, Images
from geosar_cli.unattended._ledger import digest
from geosar_cli.unattended._series import SeriesFile
from geosar_cli.unattended._store import HISTORY, Store

_SPARE_TRIES = 4  # earlier passes beyond its neighbours that a pass may turn to
_LOST = "an image is lost"


@dataclass
class Network:
    """The usable pairs, and the reason for each that failed, by the indices of their two passes.

    `tried` names the failed ones too, and `recipe` is a digest of the settings that all were made with.
    """

    recipe: str
    pairs: dict[tuple[int, int], str] = field(default_factory=dict)
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    joined: set[int] = field(default_factory=set)
    tried: set[str] = field(default_factory=set)


def pair_name(earlier: str, later: str, looks: int) -> str:
    return f"unw-{digest(earlier, later, looks)}.nc"


class Pairs:
    """A pair is to hand if its file is sound, if its images are, or if the series still holds it."""

    def __init__(
        self, images: Images, offsets: Offsets | None, series: SeriesFile, store: Store, settings: Daily
    ) -> None:
        self._images, self._offsets, self._series, self._settings = images, offsets, series, settings
        self._store, self._ledger = store, store.ledger

    def network(self, chosen: Sequence[Candidate], labels: Sequence[str]) -> Network:
        """Each pass with its neighbours before it. One that pairs with nothing does not count as a neighbour."""
        network = Network(digest(self._settings.looks))
        frame = Alignment([each.image for each in chosen], self._images, self._offsets)
        index = {file: k for k, file in enumerate(frame.files)}
        former = {
            (index[ends[0]], index[ends[1]]): name
            for name in self._series.edition.pairs
            if (ends := self._ledger.pairs.get(name)) and ends[0] in index and ends[1] in index
        }

        def mistakable(k: int) -> bool:
            """Only their own pair tells a series that two times, minutes apart, are two passes."""
            return k not in network.joined and any(
                (min(j, k), max(j, k)) in network.faults and abs(chosen[j].time - chosen[k].time) < 2 * SAME_PASS
                for j in network.joined.intersection((k - 1, k + 1))
            )

        def join(earlier: int, later: int) -> bool:
            if mistakable(earlier) or mistakable(later):
                return False
            what = f"the pair of {labels[earlier]} with {labels[later]}"
            name = pair_name(frame.names[earlier], frame.names[later], self._settings.looks)
            reason = self._fault(name, frame, earlier, later, what)
            # Without its images, a pair stays on the frame that it was made on.
            if reason == _LOST and (earlier, later) in former and self._series.edition.recipe == network.recipe:
                name = former[earlier, later]
                reason = self._fault(name, frame, earlier, later, what)
            network.tried.add(name)
            if reason:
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
        alone = set(range(len(chosen))) - network.joined
        for both in former:
            if alone.intersection(both):
                join(*both)
        return network

    def _fault(self, name: str, frame: Alignment, earlier: int, later: int, what: str) -> str | None:
        store, held = self._store, name in self._series.held
        if not store.sound(name, afresh=not held):
            first, second = frame.image(earlier), frame.image(later)
            if first is None or second is None:
                return None if held else _LOST

            def write(target: Path) -> None:
                with gathered():
                    unwrapped = unwrap(form_interferogram(first, second, looks=self._settings.looks))
                formats.write_unwrapped(target, unwrapped, HISTORY)
                self._ledger.pairs[name] = frame.files[earlier], frame.files[later]

            if (reason := store.make(name, write, what)) and not held:
                return reason
        return None if held else self._series.objection(name)
