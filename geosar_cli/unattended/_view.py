"""One view, from the candidates for its passes to its series.

Whatever has changed, the series is replaced only by one that has all its dates, unless the user allows less.
"""

from collections.abc import Sequence

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import warn
from geosar_cli.unattended._choice import Choice
from geosar_cli.unattended._images import Candidate
from geosar_cli.unattended._inbox import Inbox
from geosar_cli.unattended._pairs import Network, Pairs
from geosar_cli.unattended._series import SeriesFile
from geosar_cli.unattended._store import Store


class View:
    """After `connect`, `network` has the pairs of the `choice`."""

    def __init__(
        self, number: int, choice: Choice, pairs: Pairs, series: SeriesFile, inbox: Inbox, store: Store
    ) -> None:
        self.number, self.choice, self.series, self.network = number, choice, series, Network("")
        self._pairs, self._inbox, self._store = pairs, inbox, store

    @property
    def joined(self) -> list[Candidate]:
        return [self.choice.chosen[k] for k in sorted(self.network.joined)]

    def require_images(self) -> None:
        if lost := self.missing(self.series.dates, self.choice.chosen):
            raise self._refusal(
                lost,
                "the site, the surface, the window, the aperture or `screens` is not what their images were made with, "
                "or the images are lost. Undo the change, or put their echoes back in the inbox",
            )

    def connect(self) -> None:
        """If new images would cost a date, the old ones stay: first those of that date, and then all."""
        choice, used = self.choice, set(self._store.ledger.used)

        def lost_now() -> list[Instant]:
            labels = [self._inbox.label(each.recording) for each in choice.chosen]
            self.network = self._pairs.network(choice.chosen, labels)
            return self.missing(self.series.dates, self.joined)

        lost = lost_now()
        for everywhere in (False, True):
            if not lost:
                break
            for k, (now, candidates) in enumerate(zip(choice.chosen, choice.passes, strict=True)):
                if now.image not in used and (everywhere or self.missing(lost, [now]) != lost):
                    choice.chosen[k] = next((each for each in candidates if each.image in used), now)
            lost = lost_now()

    def require_pairs(self) -> None:
        if lost := self.missing(self.series.dates, self.joined):
            raise self._refusal(lost, self._why_unpaired(lost))

    def allow_loss(self) -> None:
        if lost := self.missing(self.series.dates, self.joined):
            path = self.series.path
            kept = f"; it is kept as it was in {self._store.keep_copy(path)}" if path.exists() else ""
            warn(f"the series{f' of view {self.number}' * (self.number > 1)} loses {self._listed(lost)}{kept}")

    def missing(self, dates: Sequence[Instant], among: Sequence[Candidate]) -> list[Instant]:
        """The dates that are none of those passes."""
        if not among:
            return list(dates)
        seconds = np.array([each.time - among[0].time for each in among])
        reach = np.array([self._inbox.sources[each.recording].seconds for each in among])
        return [date for date in dates if not (abs(seconds - (date - among[0].time)) < reach).any()]

    def _why_unpaired(self, lost: list[Instant]) -> str:
        for k in sorted(self.network.waiting):
            if self.missing(lost, [waiter := self.choice.chosen[k]]) != lost:
                name = self._inbox.label(waiter.recording)
                return f"{name} {self.network.notes[k]}. Add the model's files, or undo the change"
        for ends, reason in self.network.faults.items():
            if self.missing(lost, [self.choice.chosen[k] for k in ends]) != lost:
                return f"no pair of theirs is usable ({reason}). Undo the change, or put back their echoes and orbits"
        return f"their pairs and images are lost. Restore {self._store.work}, or put their echoes back in the inbox"

    def _refusal(self, lost: list[Instant], why: str) -> GeosarError:
        self._store.save()
        message = f"is left as it is, since it would lose {self._listed(lost)}: {why}; or give --shrink to do without"
        return GeosarError(message, self.series.path)

    def _listed(self, dates: list[Instant]) -> str:
        def named(date: Instant) -> str:
            for source in self._inbox.sources.values():
                if source.kind == "echoes" and 0 <= date - Instant.parse(source.start) <= source.seconds:
                    return f"{source.name} of {str(date)[:10]}"
            return str(date)[:10]

        names = ", ".join(map(named, dates if len(dates) <= 6 else dates[:5]))
        more = f" and so on to {named(dates[-1])}" if len(dates) > 6 else ""
        return f"{len(dates)} of its {len(self.series.dates)} dates ({names}{more})"
