"""The stages of a daily run, from the files of the inbox to the series of each view."""

import re
from dataclasses import dataclass
from pathlib import Path

from geosar_cli.mission import Mission
from geosar_cli.mission.settings import daily_settings
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import warn
from geosar_cli.unattended._alerts import announce
from geosar_cli.unattended._alignment import Offsets
from geosar_cli.unattended._choice import Choice
from geosar_cli.unattended._evidence import Evidence
from geosar_cli.unattended._fronts import spent_states
from geosar_cli.unattended._images import Candidate, Images
from geosar_cli.unattended._inbox import Inbox
from geosar_cli.unattended._ledger import digest
from geosar_cli.unattended._linking import STATE
from geosar_cli.unattended._model_files import ModelFiles
from geosar_cli.unattended._models import WAITS, Models
from geosar_cli.unattended._motion import update_motion
from geosar_cli.unattended._pairs import Pairs
from geosar_cli.unattended._remarks import remarks_on
from geosar_cli.unattended._series import SeriesFile
from geosar_cli.unattended._setup import Setup, reference_of
from geosar_cli.unattended._store import Store
from geosar_cli.unattended._view import View
from geosar_cli.unattended._views import looks_at

_PUT_BACK = "has to be focused again, and is not in the inbox; put it back"


@dataclass(frozen=True)
class Pass:
    """A recording by its name in the inbox, with the orbit that it was focused with, and its view from 1."""

    name: str
    time: Instant
    orbit: str
    view: int = 1


class Chain:
    """After `run`, `passes` have an image, `aside` has the reason for each thing left out, and `notes` the doubts."""

    def __init__(self, inbox: Inbox, store: Store, mission: Mission, model_files: ModelFiles) -> None:
        self._inbox, self._store, self._ledger = inbox, store, store.ledger
        self._settings, self._setup = daily_settings(mission), Setup(mission)
        self._reference = reference_of(mission, self._setup)
        self.site, self.aside = self._setup.site, inbox.faults
        self.views: list[View] = []
        self.series: dict[int, Path] = {}
        self.passes: list[Pass] = []
        self.notes: dict[str, str] = {}
        self._images = Images(inbox, store, self._setup, self.aside)
        self._models = Models(model_files, self._images, store, self._settings, self.aside)
        if self._settings.ionex and "ionex" not in self._models.keys:
            self.notes["[daily] ionex"] = "is not used, since split_spectrum measures all of the ionosphere"

    def run(self, shrink: bool) -> None:
        self.views = views = self._views()
        # No series changes until all are known to keep their dates.
        for step in (
            (View.connect, View.allow_loss) if shrink else (View.require_images, View.connect, View.require_pairs)
        ):
            for view in views:
                step(view)
        self._update()
        for view in views:
            self._account_for(view)
        self.passes.sort(key=lambda each: each.time)
        self._ask_for_echoes()
        self._ledger.used = [each.image for each in sorted(self._chosen(), key=lambda each: each.time)]
        self._clear_up()
        self._tell()

    def _views(self) -> list[View]:
        inbox, store, ledger, settings = self._inbox, self._store, self._ledger, self._settings
        passes, views = self._images.by_view(), []
        offsets = Offsets(self._images, ledger) if settings.coregister else None
        evidence = Evidence(self._images, offsets, ledger)
        for number in sorted({1, *passes, *store.views(), *range(1, len(looks_at(self.site, ledger)) + 1)}):
            series = SeriesFile(store.series_of(number), store, self._reference, settings.reference_radius_m)
            pairs = Pairs(self._images, offsets, self._models, series, store, settings)
            views.append(View(number, Choice(passes.get(number, []), evidence, ledger), pairs, series, inbox, store))
        return views

    def _update(self) -> None:
        """Each series, and what is made of them all."""
        store, settings = self._store, self._settings
        starts = [view.joined[0].time for view in self.views if view.joined]
        for view in self.views:
            dates = [each.time for each in view.joined]
            # The views that watch at a time share the false alarms.
            rates = [settings.false_alarms_per_year / sum(date - start >= 0 for start in starts) for date in dates]
            view.series.update(view.network.pairs, view.network.recipe, dates, rates)
            self.notes |= store.latest(view.series.path).notes
        self.series = {view.number: view.series.path for view in self.views if view.network.pairs}
        update_motion(store, list(self.series.values()), settings.north_m_per_year, self.notes)
        announce(store, {number: store.latest(path).alerts for number, path in self.series.items()})

    def _chosen(self) -> list[Candidate]:
        return [each for view in self.views for each in view.choice.chosen]

    def _account_for(self, view: View) -> None:
        inbox, chosen, joined = self._inbox, view.choice.chosen, view.network.joined
        # A pass that pairs with nothing is of no more interest once the user has taken it away.
        kept = joined | view.network.waiting
        shown = [k in kept or each.recording in inbox.present or not joined for k, each in enumerate(chosen)]
        self.passes += [
            Pass(inbox.label(each.recording), each.time, each.orbit and inbox.label(each.orbit), view.number)
            for each, show in zip(chosen, shown, strict=True)
            if show
        ]
        for ends, reason in view.network.faults.items():
            if all(shown[k] for k in ends):
                self.aside[" with ".join(inbox.label(chosen[k].recording) for k in ends)] = reason
        for k, each in enumerate(chosen):
            if note := view.network.notes.get(k) or self._images.note_on(each.image):
                self.notes[inbox.label(each.recording)] = note
        remarks_on(view.choice, inbox, self._ledger, self.aside, self.notes)
        if view.number > 1 and len(chosen) == 1 and chosen[0].recording in inbox.present:
            self.notes[inbox.label(chosen[0].recording)] = (
                f"repeats no earlier line of sight, so it begins view {view.number}, whose series will be "
                f"{view.series.path.name}"
            )

    def _ask_for_echoes(self) -> None:
        inbox, chosen = self._inbox, self._chosen()
        gone = {image.recording for image in self._ledger.images.values()} - inbox.present.keys()
        for key in sorted(gone - {each.recording for each in chosen}):
            if self.views[0].missing(
                [Instant.parse(inbox.sources[key].start) + inbox.sources[key].seconds / 2], chosen
            ):
                self.aside[inbox.label(key)] = _PUT_BACK
        for each in chosen:
            if not self._store.sound(each.image):
                self.notes[inbox.label(each.recording)] = (
                    "keeps its date, but can make no new pair, since its image is missing or damaged; restore "
                    f"steps/{each.image}, or put back its echoes{' and its orbit' if each.orbit else ''}"
                )

    def _clear_up(self) -> None:
        """Delete what is of no more use, if what it was made from is still to hand."""
        ledger, store = self._ledger, self._store
        wanted = set(ledger.used) | {
            each.image
            for view in self.views
            for candidates in view.choice.passes
            for each in candidates
            if not each.orbit or ledger.sources[each.orbit].here
        }
        secure = {each.recording for view in self.views for each in view.joined if store.sound(each.image)}
        spent = {
            name
            for name, image in ledger.images.items()
            if name not in wanted and image.recording in secure and self._images.can_make(name)
        }
        tried = {name for view in self.views for name in view.network.tried}
        spent_pairs = [
            name
            for name, ends in ledger.pairs.items()
            if name not in tried
            if all(end in spent or end not in ledger.images or store.sound(end, afresh=True) for end in ends)
        ]
        store.remove([*spent_pairs, *spent, *spent_states(ledger)])
        states = [name for name in ledger.products if name.startswith(STATE) and name not in tried]
        store.discard([*states, *self._models.spent(), *self._images.screening.spent()])
        for key in [key for key in ledger.offsets if not all(name in ledger.images for name in key.split())]:
            del ledger.offsets[key]
        needed = {key for image in ledger.images.values() for key in (image.recording, image.orbit)}
        for key in [key for key, source in ledger.sources.items() if key not in needed and not source.here]:
            del ledger.sources[key]

    def _tell(self) -> None:
        """Each thing is said once, though the figures in it may change. So is it that passes wait for a model."""
        lines = {f"{name} is set aside: {why}": (name, why) for name, why in self.aside.items()}
        lines |= {f"{name} {note}": (name, note) for name, note in self.notes.items()}
        told, self._ledger.told = set(self._ledger.told), []
        for line, (name, text) in lines.items():
            self._ledger.told.append(key := digest("" if text.startswith(WAITS) else name, re.sub(r"\d+", "", text)))
            if key not in told:
                warn(line)
