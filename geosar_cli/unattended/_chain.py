"""The stages of a daily run, from the files of the inbox to the series."""

from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli import formats
from geosar_cli.deformation.links import link_of
from geosar_cli.deformation.network import SAME_PASS
from geosar_cli.deformation.series import invert_series
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place, norm, unit
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.raster import Raster
from geosar_cli.geometry.repeats import across_sight, omrd_in_recording
from geosar_cli.imaging import focus
from geosar_cli.importers import read_dem, read_slc
from geosar_cli.insar import unwrap
from geosar_cli.insar.interfere import form_interferogram
from geosar_cli.mission import Mission
from geosar_cli.mission.settings import daily_settings, tables_of
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import gathered, warn
from geosar_cli.runtime.tiles import Array
from geosar_cli.unattended._inbox import Entry, Inbox, as_bad_input
from geosar_cli.unattended._store import PassingError, Store, digest

_HISTORY = "geosar daily"
_SAME_VIEW = 0.1  # rad


@dataclass(frozen=True)
class Pass:
    """A recording by its name in the inbox, with its image and the orbit that it was focused with."""

    name: str
    time: Instant
    image: str
    orbit: str


class Chain:
    """After `run`, `passes` are in the series, and `aside` has the reason for each thing that is not."""

    def __init__(self, inbox: Inbox, store: Store, mission: Mission, rasters: list[list[int]]) -> None:
        self._inbox, self._store, self._mission, self._ledger = inbox, store, mission, store.ledger
        self._settings = settings = daily_settings(mission)
        self.site, self._grid, self._aperture = mission.site(), mission.grid(), mission.radar().aperture
        geoid = tables_of(mission).get("daily", {})["geoid"] if isinstance(settings.geoid, str) else settings.geoid
        self._focusing = [str(self._grid), astuple(self.site), self._aperture, settings.window, geoid, rasters]
        place = settings.reference_latitude_deg, settings.reference_longitude_deg
        if (place[0] is None) != (place[1] is None):
            raise GeosarError("[daily] needs both reference_latitude_deg and reference_longitude_deg", mission.path)
        self._reference = self.site if place[0] is None or place[1] is None else Place(place[0], place[1])
        if not self._grid.contains(*self._grid.locate(self._reference.latitude_deg, self._reference.longitude_deg)):
            raise GeosarError(f"[daily] has its reference ({self._reference}) outside the site", mission.path)
        self._surface = Raster.level(self._grid, self.site.height_m)
        if settings.dem:
            zero = Path(settings.geoid) if isinstance(settings.geoid, str) else settings.geoid
            self._surface = read_dem(Path(settings.dem), zero, covering=self._grid).on(self._grid)
        self.passes: list[Pass] = []
        self.aside: dict[str, str] = {}
        self._products: set[str] = set()

    def run(self) -> None:
        self.aside, told = self._inbox.faults, dict(self._ledger.aside)
        for name in self._inbox.recordings():
            try:
                self.passes.append(self._pass(name, self._inbox.files[name]))
            except GeosarError as error:
                self.aside[name] = error.message
        pairs = [
            pair
            for index, later in enumerate(self.passes)
            for earlier in self.passes[max(index - self._settings.neighbours, 0) : index]
            if (pair := self._pair(earlier, later))
        ]
        self._update_series(pairs)
        self._ledger.aside = self.aside
        self._store.save()
        self._store.keep_only(self._products | {entry.get("image", "") for entry in self._inbox.files.values()})
        for name, reason in self.aside.items():
            if told.get(name) != reason:
                warn(f"{name} is set aside: {reason}")

    def _pass(self, name: str, entry: Entry) -> Pass:
        time = Instant.parse(entry["start"]) + entry["seconds"] / 2
        if self.passes and time - self.passes[-1].time < max(SAME_PASS, entry["seconds"]):
            raise GeosarError(f"is the same pass as {self.passes[-1].name}")
        look = self._look(entry)

        def image_with(orbit: list[Any]) -> str:
            return f"slc-{digest(entry['start'], entry['stamp'], orbit, self._focusing, look['across'])}.nc"

        orbit = entry.get("orbit", [])
        kept = (self._store.work / image_with(orbit)).exists()
        if name in self._inbox.ready:
            # An image keeps its orbit when that file is gone, unless a later one has come.
            newest = self._inbox.newest_orbit(entry)
            if not (kept and orbit) or (newest and (newest[0] == orbit[0] or newest[1][1] > orbit[1][1])):
                orbit = newest
        elif not kept:
            raise GeosarError("has to be focused again, and is not in the inbox; put it back")
        self._products.add(image := image_with(orbit))
        if reason := self._store.made(image, lambda path: self._focus(name, orbit, np.array(look["across"]), path)):
            raise GeosarError(reason)
        self._ledger.look = look
        entry.update(image=image, orbit=orbit)
        return Pass(name, time, image, orbit[0] if orbit else "")

    def _look(self, entry: Entry) -> Entry:
        """The view that all passes share. The first recording that can be focused sets it for good."""
        antennas, look, site = np.array(entry["antennas"]), self._ledger.look, list(astuple(self.site))
        sight = unit(unit(antennas - self.site.position).sum(axis=0))
        if look.get("site") != site:
            across = across_sight(antennas, self.site).tolist()
            return {"site": site, "across": across, "sight": sight.tolist(), "carrier": entry["carrier"]}
        if abs(entry["carrier"] / look["carrier"] - 1) > 1e-9:
            raise GeosarError(f"has a carrier of {entry['carrier']:.10g} Hz, and the series {look['carrier']:.10g} Hz")
        if (turn := norm(sight - look["sight"])) > _SAME_VIEW:
            raise GeosarError(f"sees the site from {np.degrees(turn):.0f}° away from the series' line of sight")
        return look

    def _focus(self, name: str, orbit: list[Any], across: Array, target: Path) -> None:
        with as_bad_input():
            echoes = formats.read_echoes(self._inbox.directory / name)
            if orbit:
                echoes = echoes.with_orbit(self._inbox.orbit(orbit[0]))
            echoes = echoes.cut(omrd_in_recording(echoes.track, self.site, across), self._aperture)
        image = focus(echoes, self._surface, window=self._settings.window)
        if not formats.write_slc(target, image, _HISTORY)["slc"].highest > 0:
            raise GeosarError("its echoes cover no pixel of the site, or are not numbers")

    def _image(self, of: Pass) -> Slc:
        try:
            return read_slc(self._store.work / of.image)
        except GeosarError:
            (self._store.work / of.image).unlink(missing_ok=True)
            raise PassingError(f"the image of {of.name} was damaged, and the next run makes it again") from None

    def _pair(self, earlier: Pass, later: Pass) -> str | None:
        def make(target: Path) -> None:
            images = self._image(earlier), self._image(later)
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
        elif store.series.exists():
            store.series.replace(kept := store.series.with_suffix(".old.nc"))
            warn(f"no usable pair is left, so the series is out of date, and is now {kept}")
        self._ledger.series = wanted

    @cached_property
    def _datum(self) -> str:
        return digest(astuple(self._reference), self._settings.reference_radius_m)
