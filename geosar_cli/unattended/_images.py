"""Every image that could stand for a pass: each recording of it, on its own track and with each orbit."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from geosar_cli import formats
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place, norm
from geosar_cli.geometry.radar_data import Echoes, Slc
from geosar_cli.geometry.repeats import omrd_in_recording
from geosar_cli.imaging import focus
from geosar_cli.importers import read_slc
from geosar_cli.orbit.time import Instant
from geosar_cli.unattended._inbox import INHERITED, Inbox, as_bad_input
from geosar_cli.unattended._ledger import Image, Look, Source, digest
from geosar_cli.unattended._screens import ALONE, Screening, Take
from geosar_cli.unattended._setup import Setup
from geosar_cli.unattended._store import HISTORY, Store
from geosar_cli.unattended._views import look_for, looks_at

_SAME_TRACK = 1e-4  # m; so much turns the phase by 5 mrad at most at L band


@dataclass(frozen=True)
class Candidate:
    """An image, the keys of its recording and its orbit, and how far that orbit is from the recording's track, m."""

    image: str
    recording: str
    orbit: str
    apart: float
    time: Instant


class Images:
    """`aside` gets the reason for each file that gives no image."""

    def __init__(self, inbox: Inbox, store: Store, setup: Setup, aside: dict[str, str]) -> None:
        self._inbox, self._store, self._setup, self._aside, self._ledger = inbox, store, setup, aside, store.ledger
        self._read = lru_cache(32)(lambda name: read_slc(store.work / name))
        self.screening = Screening(inbox, store, setup)
        self._used = set(self._ledger.used)
        self._compare_with_setup()
        self._made: dict[str, dict[str, str]] = defaultdict(dict)
        for name, image in self._ledger.images.items():
            if setup.key in image.setups and name in self._ledger.products:
                self._made[image.recording][image.orbit] = name

    def by_view(self) -> dict[int, list[list[Candidate]]]:
        """Focus what is missing, and give for each view the candidates of each pass, in order of time."""
        views = self._by_view()
        if not self._setup.screens:
            return views
        # A pass that had no partner for its screen may have one now.
        bare = {(key, orbit): name for key, made in self._made.items() for orbit, name in made.items()}
        bare = {take: name for take, name in bare.items() if not self._ledger.images[name].screen}
        for key, orbit in bare:
            if self._to_hand(key, orbit):
                self._make(key, orbit, screened=True)
        if any(self._made[key][orbit] != name for (key, orbit), name in bare.items()):
            views = self._by_view()
        for view, passes in views.items():
            if not any(self._ledger.images[each.image].screen for each in passes[-1]):
                for key in {each.recording for each in passes[-1]}:
                    self.screening.keep(self._take(key, "", view))
        return views

    def note_on(self, name: str) -> str:
        """For as long as its echoes are in the inbox."""
        image = self._ledger.images[name]
        there = image.unscreened and image.recording in self._inbox.present
        return f"is focused without a screen, since {image.unscreened}" if there else ""

    def _by_view(self) -> dict[int, list[list[Candidate]]]:
        recordings = {key: each for key, each in self._inbox.sources.items() if each.kind == "echoes"}
        views: dict[int, list[list[Candidate]]] = {}
        for key in sorted(recordings, key=lambda key: (recordings[key].start, key)):
            if not (candidates := self._candidates(key, recordings[key])):
                continue
            passes = views.setdefault(self._ledger.images[candidates[0].image].view, [])
            # Recordings of one view that overlap in time are of one pass.
            if passes and candidates[0].time - passes[-1][0].time < (
                (recordings[key].seconds + recordings[passes[-1][0].recording].seconds) / 2
            ):
                passes[-1] += candidates
            else:
                passes.append(candidates)
        return views

    def open(self, name: str) -> Slc | None:
        """An image, if it is sound or can be made so."""
        if not self._store.sound(name, afresh=True):
            image = self._ledger.images[name]
            if not self.can_make(name) or self._make(image.recording, image.orbit):
                return None
        return self._read(name) if self._store.sound(name) else None

    def can_make(self, name: str) -> bool:
        image = self._ledger.images[name]
        return all(key in self._inbox.present for key in (image.recording, image.orbit) if key)

    def _compare_with_setup(self) -> None:
        """Settings that are new may still give the old images, as a DEM in another format does."""
        ledger, key = self._ledger, self._setup.key
        if key in ledger.setups:
            return
        sound = [name for name in ledger.images if self._store.sound(name, afresh=True)]
        fitting = {name for name in sound if (ledger.images[name].screen is not None) == self._setup.screens}
        fitting = {name for name in fitting if self._setup.fits(read_slc(self._store.work / name))}
        # A lost image still has its pairs, and goes with the images that it was made beside.
        alike = {setup for name in fitting for setup in ledger.images[name].setups}
        for name, image in ledger.images.items():
            if name in fitting or (name not in sound and alike.intersection(image.setups)):
                image.setups.append(key)
        ledger.setups.append(key)

    def _candidates(self, key: str, recording: Source) -> list[Candidate]:
        inbox, made = self._inbox, self._made[key]
        if any(orbit.startswith(INHERITED) for orbit in made):
            self._recognise_orbit(key)
        fault, shared = None, {}
        if self._to_hand(key, ""):
            fault = self._make(key, "")
        if key in inbox.present:
            for orbit in inbox.orbits_for(recording):
                reason = self._store.fault_of(partial(self._measure, key, orbit), key, orbit, inbox.attempt(key, orbit))
                if not reason and orbit not in made and recording.apart[orbit] < _SAME_TRACK:
                    shared[orbit] = made.get("", "")
                elif (reason := reason or self._make(key, orbit)) and not fault:
                    self._aside.setdefault(inbox.label(orbit), f"gives no image of {recording.name}: {reason}")
        time = Instant.parse(recording.start) + recording.seconds / 2
        candidates = [
            Candidate(name, key, orbit, recording.apart.get(orbit, 0.0), time)
            for orbit, name in (made | shared).items()
            if name in self._used or self._store.sound(name)
        ]
        if fault and not candidates:
            self._aside[recording.name] = fault
        return candidates

    def _measure(self, key: str, orbit: str) -> None:
        if orbit not in (apart := self._inbox.sources[key].apart):
            own, other = self._inbox.echoes(key).track, self._inbox.echoes(key, orbit).track
            moves = other.tx_position - own.tx_position, other.rx_position - own.rx_position
            apart[orbit] = float(norm(np.array(moves)).max())

    def _recognise_orbit(self, key: str) -> None:
        """Version 1 knew an orbit by its name and time. The track in the image tells which one it was."""
        made = self._made[key]
        name = made[former := next(orbit for orbit in made if orbit.startswith(INHERITED))]
        orbits = [each for each in self._inbox.orbits_for(self._inbox.sources[key]) if each not in made]
        if not (orbits and self._store.sound(name) and (aperture := read_slc(self._store.work / name).aperture)):
            return
        track = aperture.track
        for orbit in orbits:
            try:
                with as_bad_input():
                    state = self._inbox.orbit(orbit).state(track.centre, track.time - (track.centre - track.epoch))
            except GeosarError:
                continue
            if norm(state.position - track.tx_position).max() < _SAME_TRACK:
                self._ledger.images[name].orbit, made[orbit] = orbit, made.pop(former)
                return

    def _make(self, key: str, orbit: str, *, screened: bool = False) -> str | None:
        """The reason why there is no such image, if there is none. `screened` replaces one that has no screen."""
        ledger, recording, known = self._ledger, self._inbox.sources[key], self._made[key].get(orbit)
        name = known or f"slc-{digest(key, orbit, self._setup.key)}.nc"
        if (sound := bool(known and self._store.sound(name))) and not screened:
            return None
        screen, unscreened = self._screen(key, orbit) if self._setup.screens else (None, "")
        if sound and not screen:
            ledger.images[name].unscreened = unscreened
            return None
        if known and screen and not ledger.images[known].screen:
            name = f"slc-{digest(known, screen)}.nc"
        present = [each for each in (key, orbit) if each in self._inbox.present]

        def write(target: Path) -> None:
            looks = looks_at(self._setup.site, ledger)
            try:
                look = self._look(key, orbit, looks)
                self._focus(self._cut(key, orbit, look), screen, target)
            finally:
                self._inbox.require_unchanged(*present)
            if look not in looks:
                ledger.looks.append(look)
            image = ledger.images.setdefault(name, Image(key, orbit, [self._setup.key], [*looks, look].index(look) + 1))
            image.screen, image.unscreened = screen, unscreened

        what, attempt = f"the image of {recording.name}", self._inbox.attempt(*present)
        if not (reason := self._store.make(name, write, what, attempt)):
            self._made[key][orbit] = name
        return reason

    def _look(self, key: str, orbit: str, looks: list[Look]) -> Look:
        """All the images of a recording are of one view."""
        for name in self._made[key].values():
            if (view := self._ledger.images[name].view) <= len(looks):
                return looks[view - 1]
        with as_bad_input():
            track = self._inbox.echoes(key, orbit).track
            return look_for(self._inbox.sources[key], track, looks, self._setup.site, self._setup.aperture)

    def _screen(self, key: str, orbit: str) -> tuple[str, str]:
        """The file of its screen, or the reason why it has none."""
        images = {each: self._ledger.images[name] for each, name in self._made[key].items()}
        if orbit in images and self._store.sound(kept := images[orbit].screen or "", afresh=True):
            return kept, ""
        looks = looks_at(self._setup.site, self._ledger)
        try:
            if (look := self._look(key, orbit, looks)) not in looks:
                return "", ALONE
        except GeosarError as error:
            return "", error.message
        take, first = self._take(key, orbit, looks.index(look) + 1), not any(each.screen for each in images.values())
        reason = self.screening.measure(take, partial(self._partner, take, first), learn=first)
        return ("", reason) if reason else (self.screening.name(take), "")

    def _partner(self, take: Take, first: bool) -> Take | None:
        """The pass before, if its echoes are to hand; with a like orbit, if it has one.

        Only a recording's `first` screen may need one: an orbit that alone does not fit the memory is wrong.
        """
        sources, images, start = self._inbox.sources, self._ledger.images, self._inbox.sources[take.recording].start
        earlier = [
            key
            for key, made in self._made.items()
            if any(images[name].view == take.view for name in made.values())
            if Instant.parse(start) - Instant.parse(sources[key].start) > sources[key].seconds
        ]
        if not (first and earlier):
            return None
        made = self._made[key := max(earlier, key=lambda key: sources[key].start)]
        orbits = [orbit for orbit in made if self._to_hand(key, orbit)]
        if not orbits:
            return None
        return self._take(key, max(orbits, key=lambda each: (each == take.orbit, bool(each))), take.view)

    def _take(self, key: str, orbit: str, view: int) -> Take:
        look = looks_at(self._setup.site, self._ledger)[view - 1]
        return Take(key, orbit, view, partial(self._cut, key, orbit, look))

    def _to_hand(self, key: str, orbit: str) -> bool:
        present = self._inbox.present
        return (not orbit or orbit in present) and (key in present or self.screening.holds(key))

    def _cut(self, key: str, orbit: str, look: Look) -> Echoes:
        """The pulses of the view's aperture."""
        with as_bad_input():
            if key not in self._inbox.present:
                echoes = self.screening.copy_of(key)
                return echoes.with_orbit(self._inbox.orbit(orbit)) if orbit else echoes
            echoes = self._inbox.echoes(key, orbit)
            moment = omrd_in_recording(echoes.track, Place(*look.site), np.array(look.across))
            return echoes.cut(moment, self._setup.aperture)

    def _focus(self, echoes: Echoes, screen: str | None, target: Path) -> None:
        screens = [formats.read_screens(self._store.work / screen)] if screen else []
        image = focus(echoes, self._setup.surface, window=self._setup.window, screens=screens)
        if not formats.write_slc(target, image, HISTORY)["slc"].highest > 0:
            raise GeosarError("its echoes cover no pixel of the site, or are not numbers")
