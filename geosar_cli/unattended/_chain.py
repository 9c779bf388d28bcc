"""The stages of a daily run, from the files of the inbox to the series."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli import formats
from geosar_cli.deformation._links import link_of
from geosar_cli.deformation._network import SAME_PASS
from geosar_cli.deformation._series import invert_series
from geosar_cli.errors import GeosarError
from geosar_cli.formats import _mission_schema as schema
from geosar_cli.formats._ephemerides.sources import read_source
from geosar_cli.formats._kinds import kind_of
from geosar_cli.formats._mission import Mission
from geosar_cli.formats._orbit_sources import orbit_from
from geosar_cli.geometry._earth import Place
from geosar_cli.geometry._raster import Raster
from geosar_cli.geometry._repeats import across_sight, omrd_in_recording
from geosar_cli.imaging._focus import focus
from geosar_cli.insar._interfere import form_interferogram
from geosar_cli.insar._unwrap import unwrap
from geosar_cli.orbit._time import Instant
from geosar_cli.runtime._reports import gathered, warn
from geosar_cli.runtime._tiles import Array
from geosar_cli.unattended._store import Store, digest

Entry = dict[str, Any]

_HISTORY = "geosar daily"


@dataclass(frozen=True)
class Pass:
    """A recording by its name in the inbox, with its image and the orbit that it was focused with."""

    name: str
    time: Instant
    image: str
    orbit: str


class Chain:
    """After `run`, `passes` are in the series, and `aside` has the reason for each thing that is not."""

    def __init__(self, inbox: Path, store: Store, mission: Mission, rasters: list[list[int]]) -> None:
        self._inbox, self._store, self._mission, self._ledger = inbox, store, mission, store.ledger
        self._settings = settings = mission._section("daily", schema.Daily)
        self.site, self._grid, self._aperture = mission.site(), mission.grid(), mission.radar().aperture
        self._focusing = [str(self._grid), astuple(self.site), self._aperture, settings.window, settings.geoid, rasters]
        place = settings.reference_latitude_deg, settings.reference_longitude_deg
        if (place[0] is None) != (place[1] is None):
            raise GeosarError("[daily] needs both reference_latitude_deg and reference_longitude_deg", mission.path)
        self._reference = self.site if place[0] is None or place[1] is None else Place(place[0], place[1])
        if not self._grid.contains(*self._grid.locate(self._reference.latitude_deg, self._reference.longitude_deg)):
            raise GeosarError(f"[daily] has its reference ({self._reference}) outside the site", mission.path)
        self._surface = Raster.level(self._grid, self.site.height_m)
        if settings.dem:
            geoid = mission._file(settings.geoid) if isinstance(settings.geoid, str) else settings.geoid
            self._surface = formats.read_dem(mission._file(settings.dem), geoid, covering=self._grid).on(self._grid)
        self.passes: list[Pass] = []
        self.aside: dict[str, str] = {}
        self._products: set[str] = set()

    def run(self, ready: dict[str, list[int]], waiting: list[str]) -> None:
        files, told = self._ledger.files, dict(self._ledger.aside)
        for name in list(files):
            # Echoes may be archived once they are focused; their image stays in the series.
            if name not in ready and name not in waiting and "image" not in files[name] and not self._is_in_use(name):
                del files[name]
        for name, stamp in ready.items():
            if files.get(name, {}).get("stamp") != stamp:
                files[name] = {"stamp": stamp} | _identified(self._inbox / name)
        self.aside = {name: entry["fault"] for name, entry in files.items() if "fault" in entry}
        recordings = [name for name, entry in files.items() if entry.get("kind") == "echoes"]
        for name in sorted(recordings, key=lambda name: (files[name]["start"], name)):
            self._add_pass(name, files[name], name in ready)
        pairs = [
            pair
            for index, later in enumerate(self.passes)
            for earlier in self.passes[max(index - self._settings.neighbours, 0) : index]
            if (pair := self._pair(earlier, later))
        ]
        self._update_series(pairs)
        self._store.keep_only(self._products)
        self._ledger.aside = self.aside
        for name, reason in self.aside.items():
            if told.get(name) != reason:
                warn(f"{name} is set aside: {reason}")

    def _is_in_use(self, orbit: str) -> bool:
        return any(entry.get("orbit") == orbit for entry in self._ledger.files.values())

    def _add_pass(self, name: str, entry: Entry, present: bool) -> None:
        orbit = self._newest_orbit(entry) if present else entry.get("orbit", "")
        time = Instant.parse(entry["start"]) + entry["seconds"] / 2
        if self.passes and time - self.passes[-1].time < max(SAME_PASS, entry["seconds"]):
            self.aside[name] = f"is the same pass as {self.passes[-1].name}"
            return
        # The first recording that can be focused sets the direction for good.
        look, site = self._ledger.look, list(astuple(self.site))
        across = (
            look["across"]
            if look.get("site") == site
            else across_sight(np.array(entry["antennas"]), self.site).tolist()
        )
        stamps = entry["stamp"], self._ledger.files.get(orbit, {}).get("stamp")
        image = f"slc-{digest(name, stamps, self._focusing, across)}.nc"
        if not present and not (self._store.work / image).exists():
            self._products.add(entry.get("image", ""))
            self.aside[name] = "has to be focused again, and is not in the inbox; put it back"
            return
        self._products.add(image)
        if reason := self._store.made(image, lambda path: self._focus(name, orbit, np.array(across), path)):
            self.aside[name] = reason
            return
        self._ledger.look = {"site": site, "across": across}
        entry.update(image=image, orbit=orbit)
        self.passes.append(Pass(name, time, image, orbit))

    def _newest_orbit(self, recording: Entry) -> str:
        """The name of the last to arrive that covers a recording, or "" if none does."""
        start = Instant.parse(recording["start"])
        covering = [
            (entry["stamp"][1], name)
            for name, entry in self._ledger.files.items()
            if entry.get("kind") == "orbit"
            and 0 <= start - Instant.parse(entry["start"]) <= entry["seconds"] - recording["seconds"]
            and (name == recording.get("orbit") or (self._inbox / name).exists())
        ]
        return max(covering, default=(0, ""))[1]

    def _focus(self, name: str, orbit: str, across: Array, target: Path) -> None:
        with _as_bad_input():
            echoes = formats.read_echoes(self._inbox / name)
            if orbit:
                try:
                    echoes = echoes.with_orbit(orbit_from([self._inbox / orbit]))
                except GeosarError as error:
                    warn(f"{name} is focused with its own track, and not with {orbit}: {error.message}")
            echoes = echoes.cut(omrd_in_recording(echoes.track, self.site, across), self._aperture)
        image = focus(echoes, self._surface, window=self._settings.window)
        if not formats.write_slc(target, image, _HISTORY)["slc"].highest > 0:
            raise GeosarError("its echoes cover no pixel of the site, or are not numbers")

    def _pair(self, earlier: Pass, later: Pass) -> str | None:
        def make(target: Path) -> None:
            images = [formats.read_slc(self._store.work / each.image) for each in (earlier, later)]
            with gathered():
                unwrapped = unwrap(form_interferogram(*images, looks=self._settings.looks))
            formats.write_unwrapped(target, unwrapped, _HISTORY)

        name, label = (
            f"unw-{digest(earlier.image, later.image, self._settings.looks)}.nc",
            f"{earlier.name} with {later.name}",
        )
        check = digest(name, self._datum)
        self._products |= {name, check}
        reason = self._store.made(name, make) or self._ledger.failures.get(check)
        if not reason and not (name in self._ledger.series and self._datum in self._ledger.series):
            try:
                link_of(formats.read_unwrapped(self._store.work / name), self._reference, 0.0)
            except GeosarError as error:
                reason = self._ledger.failures[check] = error.message
        if reason:
            self.aside[label] = reason
        return None if reason else name

    def _update_series(self, pairs: list[str]) -> None:
        store, before = self._store, self._ledger.series
        wanted = [self._datum, *pairs] if pairs else []
        if before == wanted and (store.series.exists() or not pairs):
            return
        old = None
        if before and set(before) <= set(wanted) and store.series.exists():
            with suppress(GeosarError):
                old = formats.read_series(store.series)
        # Forgotten first, so that a run killed in between makes the series afresh.
        self._ledger.series = []
        store.save()
        if pairs:
            new = [formats.read_unwrapped(store.work / name) for name in pairs if not old or name not in before]
            series = invert_series(new, update=old, reference=self._reference, radius=self._settings.reference_radius_m)
            store.write(store.series, lambda path: formats.write_series(path, series, _HISTORY))
        self._ledger.series = wanted

    @cached_property
    def _datum(self) -> str:
        return digest(astuple(self._reference), self._settings.reference_radius_m)


def _identified(path: Path) -> Entry:
    """What a file of the inbox is, and the time that it spans; or else its fault."""
    try:
        with _as_bad_input():
            kind = kind_of(path)
            if kind == "echoes":
                track = formats.read_echoes(path).track
                middle = len(track) // 2
                antennas = [track.tx_position[middle].tolist(), track.rx_position[middle].tolist()]
                start = track.epoch + track.time[0]
                return {
                    "kind": kind,
                    "start": start.isoformat(),
                    "seconds": float(np.ptp(track.time)),
                    "antennas": antennas,
                }
            if kind not in ("orbit", "ephemeris"):
                raise GeosarError("is neither echoes nor an orbit")
            if kind == "ephemeris" and read_source([path], None).sets:
                raise GeosarError("holds element sets, which are kilometres too coarse to focus with")
            orbit = orbit_from([path])
            return {"kind": "orbit", "start": orbit.start.isoformat(), "seconds": orbit.stop - orbit.start}
    except GeosarError as error:
        return {"fault": error.message}


@contextmanager
def _as_bad_input() -> Iterator[None]:
    """However a stranger's file fails to be read, it must not stop the rest."""
    try:
        yield
    except (GeosarError, MemoryError):
        raise
    except Exception as error:
        raise GeosarError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
