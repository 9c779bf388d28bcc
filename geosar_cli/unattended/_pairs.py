"""The unwrapped pairs of a view's chosen images."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from geosar_cli.deformation.network import SAME_PASS
from geosar_cli.mission.schema import Daily
from geosar_cli.unattended._alignment import Alignment, Offsets
from geosar_cli.unattended._images import Candidate, Images
from geosar_cli.unattended._models import Models
from geosar_cli.unattended._pairing import LOST, Ends, Pairing
from geosar_cli.unattended._series import SeriesFile
from geosar_cli.unattended._store import Store

_SPARE_TRIES = 4  # earlier passes beyond its neighbours that a pass may turn to


@dataclass
class Network:
    """The usable pairs, and the reason for each that failed, by the indices of their two passes.

    `tried` names the failed ones too, and all else that is kept for the sake of pairs. `recipe` is a digest of the
    settings that all were made with. The passes that are `waiting` lack a model, as their `notes` say.
    """

    recipe: str
    pairs: dict[Ends, str] = field(default_factory=dict)
    faults: dict[Ends, str] = field(default_factory=dict)
    joined: set[int] = field(default_factory=set)
    tried: set[str] = field(default_factory=set)
    waiting: set[int] = field(default_factory=set)
    notes: dict[int, str] = field(default_factory=dict)


class Pairs:
    """A pair is to hand if its file is sound, if its images are, or if the series still holds it."""

    def __init__(
        self, images: Images, offsets: Offsets | None, models: Models, series: SeriesFile, store: Store, settings: Daily
    ) -> None:
        self._images, self._offsets, self._series, self._settings = images, offsets, series, settings
        self._models, self._store, self._ledger = models, store, store.ledger

    def network(self, chosen: Sequence[Candidate], labels: Sequence[str]) -> Network:
        """Each pass with its neighbours before it. One that pairs with nothing does not count as a neighbour."""
        frame = Alignment([each.image for each in chosen], self._images, self._offsets)
        modelled = [self._models.of(each, chosen[-1].time) for each in chosen]
        pairing = Pairing(frame, modelled, self._models, self._store, self._settings)
        network = Network(
            pairing.recipe,
            tried=pairing.linker.kept if pairing.linker else set(),
            waiting={k for k, each in enumerate(modelled) if each.waits},
            notes={k: each.note for k, each in enumerate(modelled) if each.note},
        )
        index = {file: k for k, file in enumerate(frame.files) if k not in network.waiting}
        former = {
            (index[files[0]], index[files[1]]): name
            for name in self._series.edition.pairs
            if (files := self._ledger.pairs.get(name)) and files[0] in index and files[1] in index
        }

        def called(ends: Ends) -> str:
            return f"the pair of {labels[ends[0]]} with {labels[ends[1]]}"

        def mistakable(k: int) -> bool:
            """Only their own pair tells a series that two times, minutes apart, are two passes."""
            return k not in network.joined and any(
                (min(j, k), max(j, k)) in network.faults and abs(chosen[j].time - chosen[k].time) < 2 * SAME_PASS
                for j in network.joined.intersection((k - 1, k + 1))
            )

        def join(ends: Ends) -> bool:
            if any(map(mistakable, ends)):
                return False
            name = pairing.name(ends)
            reason = None if self._sound(name) else pairing.make(ends, called(ends))
            if name in self._series.held:
                reason = None
            # Without its images, a pair stays as it was made.
            if reason == LOST and ends in former and self._series.edition.recipe == network.recipe:
                name = former[ends]
                reason = None if name in self._series.held or self._sound(name) else LOST
            if not reason and name not in self._series.held:
                reason = self._series.objection(name)
            network.tried |= {name, pairing.measured(ends)}
            if reason:
                if reason != LOST:
                    network.faults[ends] = reason
                return False
            network.pairs[ends] = name
            network.joined.update(ends)
            return True

        ready: list[int] = []
        for later in range(len(chosen)):
            wanted = self._settings.neighbours
            # A pair is measured on its day, though it wait for a model: the linking's state will have moved on.
            for ends in ((earlier, later) for earlier in range(max(later - wanted, 0), later)):
                if network.waiting.intersection(ends):
                    pairing.measure(ends, called(ends))
                    network.tried.add(pairing.measured(ends))
            if later in network.waiting:
                continue
            for earlier in ready[: -wanted - _SPARE_TRIES - 1 : -1]:
                wanted -= join((earlier, later)) or earlier in network.joined
                if wanted <= 0 and later in network.joined:
                    break
            ready.append(later)
        # A date that a newcomer has parted from its neighbours keeps the pairs that it had.
        alone = set(ready) - network.joined
        for ends in former:
            if alone.intersection(ends):
                join(ends)
        return network

    def _sound(self, name: str) -> bool:
        return self._store.sound(name, afresh=name not in self._series.held)
