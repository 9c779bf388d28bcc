"""The stages of a daily run, from the files of the inbox to the series.

Whatever has changed, the series is replaced only by one that has all its dates, unless the user allows less.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosar_cli.deformation.network import SAME_PASS
from geosar_cli.errors import GeosarError
from geosar_cli.mission import Mission
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import warn
from geosar_cli.unattended._choice import Choice
from geosar_cli.unattended._images import Candidate, Images
from geosar_cli.unattended._inbox import Inbox
from geosar_cli.unattended._ledger import digest
from geosar_cli.unattended._pairs import Network, Pairs
from geosar_cli.unattended._remarks import remarks_on
from geosar_cli.unattended._setup import Setup
from geosar_cli.unattended._store import Store

_PUT_BACK = "has to be focused again, and is not in the inbox; put it back"


@dataclass(frozen=True)
class Pass:
    """A recording by its name in the inbox, with the orbit that it was focused with."""

    name: str
    time: Instant
    orbit: str


class Chain:
    """After `run`, `passes` have an image, `aside` has the reason for each thing left out, and `notes` the doubts."""

    def __init__(self, inbox: Inbox, store: Store, mission: Mission) -> None:
        self._inbox, self._store, self._ledger = inbox, store, store.ledger
        setup = Setup(mission)
        self.site, self.aside = setup.site, inbox.faults
        self.passes: list[Pass] = []
        self.notes: dict[str, str] = {}
        self._images = Images(inbox, store, setup, self.aside)
        self._pairs = Pairs(self._images, store, mission, setup)

    def run(self, shrink: bool) -> None:
        inbox, ledger = self._inbox, self._ledger
        choice = Choice(self._images.by_pass(), self._images, ledger)
        if (lost := self._missing(self._pairs.dates, choice.chosen)) and not shrink:
            raise self._refusal(
                lost,
                "the site, the surface, the window or the aperture is not what their images were made with, or "
                "the images are lost. Undo the change, or put their echoes back in the inbox",
            )
        network = self._connect(choice)
        chosen, joined = choice.chosen, [choice.chosen[k] for k in sorted(network.joined)]
        if lost := self._missing(self._pairs.dates, joined):
            if not shrink:
                raise self._refusal(lost, self._why_unpaired(lost, chosen, network))
            kept = f"; it is kept as it was in {self._store.keep_series()}" if self._store.series.exists() else ""
            warn(f"the series loses {self._listed(lost)}{kept}")
        self._pairs.update_series(network, [each.time for each in joined])

        # A pass that pairs with nothing is of no more interest once the user has taken it away.
        shown = [k in network.joined or each.recording in inbox.present or not joined for k, each in enumerate(chosen)]
        self.passes = [
            Pass(inbox.label(each.recording), each.time, each.orbit and inbox.label(each.orbit))
            for each, show in zip(chosen, shown, strict=True)
            if show
        ]
        for ends, reason in network.faults.items():
            if all(shown[k] for k in ends):
                self.aside[" with ".join(inbox.label(chosen[k].recording) for k in ends)] = reason
        self._ask_for_echoes(chosen)
        remarks_on(choice, inbox, ledger, self.aside, self.notes)
        ledger.used = [each.image for each in chosen]
        self._clear_up(choice, network)
        self._tell()

    def _connect(self, choice: Choice) -> Network:
        """If new images would cost a date, the old ones stay: first those of that date, and then all."""
        used = set(self._ledger.used)

        def network_now() -> tuple[Network, list[Instant]]:
            network = self._pairs.network(choice.chosen, [self._inbox.label(each.recording) for each in choice.chosen])
            return network, self._missing(self._pairs.dates, [choice.chosen[k] for k in network.joined])

        network, lost = network_now()
        for everywhere in (False, True):
            if not lost:
                break
            for k, (now, candidates) in enumerate(zip(choice.chosen, choice.passes, strict=True)):
                if now.image not in used and (everywhere or self._missing(lost, [now]) != lost):
                    choice.chosen[k] = next((each for each in candidates if each.image in used), now)
            network, lost = network_now()
        return network

    def _missing(self, dates: Sequence[Instant], among: Sequence[Candidate]) -> list[Instant]:
        """The dates that are none of those passes."""
        if not among:
            return list(dates)
        seconds = np.array([each.time - among[0].time for each in among])
        reach = np.array([max(SAME_PASS, self._inbox.sources[each.recording].seconds) for each in among])
        return [date for date in dates if not (abs(seconds - (date - among[0].time)) < reach).any()]

    def _why_unpaired(self, lost: list[Instant], chosen: Sequence[Candidate], network: Network) -> str:
        for ends, reason in network.faults.items():
            if self._missing(lost, [chosen[k] for k in ends]) != lost:
                return f"no pair of theirs is usable ({reason}). Undo the change, or put back their echoes and orbits"
        return f"their pairs and images are lost. Restore {self._store.work}, or put their echoes back in the inbox"

    def _refusal(self, lost: list[Instant], why: str) -> GeosarError:
        self._store.save()
        message = f"is left as it is, since it would lose {self._listed(lost)}: {why}; or give --shrink to do without"
        return GeosarError(message, self._store.series)

    def _listed(self, dates: list[Instant]) -> str:
        def named(date: Instant) -> str:
            for source in self._inbox.sources.values():
                if source.kind == "echoes" and abs(Instant.parse(source.start) + source.seconds / 2 - date) < SAME_PASS:
                    return f"{source.name} of {str(date)[:10]}"
            return str(date)[:10]

        names = ", ".join(map(named, dates if len(dates) <= 6 else dates[:5]))
        more = f" and so on to {named(dates[-1])}" if len(dates) > 6 else ""
        return f"{len(dates)} of its {len(self._pairs.dates)} dates ({names}{more})"

    def _ask_for_echoes(self, chosen: Sequence[Candidate]) -> None:
        inbox = self._inbox
        gone = {image.recording for image in self._ledger.images.values()} - inbox.present.keys()
        for key in sorted(gone - {each.recording for each in chosen}):
            if self._missing([Instant.parse(inbox.sources[key].start) + inbox.sources[key].seconds / 2], chosen):
                self.aside[inbox.label(key)] = _PUT_BACK
        for each in chosen:
            if not self._store.sound(each.image):
                self.notes[inbox.label(each.recording)] = (
                    "keeps its date, but can make no new pair, since its image is missing or damaged; restore "
                    f"steps/{each.image}, or put back its echoes{' and its orbit' if each.orbit else ''}"
                )

    def _clear_up(self, choice: Choice, network: Network) -> None:
        """Delete what is of no more use, if what it was made from is still to hand."""
        ledger, store = self._ledger, self._store
        candidates = {
            each.image
            for candidates in choice.passes
            for each in candidates
            if not each.orbit or ledger.sources[each.orbit].here
        }
        secure = {choice.chosen[k].recording for k in network.joined if store.sound(choice.chosen[k].image)}
        spent = {
            name
            for name, image in ledger.images.items()
            if name not in candidates and name not in ledger.used
            if image.recording in secure and self._images.can_make(name)
        }
        wanted = {*network.pairs.values()}
        failed = {(choice.chosen[a].image, choice.chosen[b].image) for a, b in network.faults}
        spent_pairs = [
            name
            for name, ends in ledger.pairs.items()
            if name not in wanted and ends not in failed
            if all(end in spent or end not in ledger.images or store.sound(end, afresh=True) for end in ends)
        ]
        store.remove([*spent_pairs, *spent])
        needed = {key for image in ledger.images.values() for key in (image.recording, image.orbit)}
        for key in [key for key, source in ledger.sources.items() if key not in needed and not source.here]:
            del ledger.sources[key]

    def _tell(self) -> None:
        """Each thing is said once, though the figures in it may change."""
        lines = {f"{name} is set aside: {why}": (name, why) for name, why in self.aside.items()}
        lines |= {f"{name} {note}": (name, note) for name, note in self.notes.items()}
        told, self._ledger.told = self._ledger.told, []
        for line, (name, text) in lines.items():
            self._ledger.told.append(key := digest(name, re.sub(r"\d+", "", text)))
            if key not in told:
                warn(line)
