"""What outside models say of each pass: a small file of screens for each image and each model.

Such a file is named by the delay that it holds. So a model that is packed anew, or that only grows, changes no pair;
and the file stays in use when those that it was made from have gone.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli import formats
from geosar_cli.atmosphere import model_screens
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.screens import Screens
from geosar_cli.importers.ionex import ionex_span, read_ionex
from geosar_cli.importers.weather import read_weather, weather_span
from geosar_cli.mission.schema import Daily
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime.messages import gathered
from geosar_cli.runtime.tiles import EVERYTHING
from geosar_cli.unattended._images import Candidate, Images
from geosar_cli.unattended._inbox import as_bad_input
from geosar_cli.unattended._ledger import Delay, digest
from geosar_cli.unattended._model_files import ModelFiles
from geosar_cli.unattended._store import HISTORY, PassingError, Store

WAITS = "waits for [daily]"  # begins the note on a pass whose model is late, as is usual

_ORIGIN = Instant.parse("2000-01-01T00:00:00Z")
_OVERDUE = 30  # days; final maps of the ionosphere come within three weeks, and ERA5 within one
_UNCOVERED = "does not cover the time"
_SPANS = {"ionex": ionex_span, "weather": weather_span}
_APPLIED = ("delay", "dispersive", "tide", "lapse")  # the layers that a pair needs


@dataclass(frozen=True)
class Modelled:
    """The files of screens that a pass has, and a `note` for the user. It `waits` if it lacks one."""

    names: tuple[str, ...] = ()
    waits: bool = False
    note: str = ""


class Models:
    """`keys` are those of [daily] that count. `aside` gets the reason for each file that is of no use."""

    def __init__(self, files: ModelFiles, images: Images, store: Store, settings: Daily, aside: dict[str, str]) -> None:
        self._paths, self._images, self._store, self._ledger = files.paths, images, store, store.ledger
        # Split-spectrum measures all of the ionosphere, and leaves its maps nothing to take.
        wanted = {"ionex": settings.ionex and not settings.split_spectrum, "weather": settings.weather}
        self.keys = [key for key, on in (wanted | {"tides": settings.tides}).items() if on]
        aside |= files.unreadable
        store.unsettled |= bool(files.unreadable)
        known, self._ledger.spans = self._ledger.spans, {}
        self._usable = {key: self._entered(key, known, aside) for key in self.keys}
        self._spans = {
            key: np.reshape([self._ledger.spans[content] for content in contents], (-1, 2))
            for key, contents in self._usable.items()
        }

    def of(self, candidate: Candidate, latest: Instant) -> Modelled:
        """`latest` is the time of the view's last pass."""
        faults = {key: reason for key in self.keys if (reason := self._fault(key, candidate))}
        kept = self._ledger.delays.get(candidate.image, {})
        for key, reason in faults.items():
            if key in kept:
                continue
            if reason != _UNCOVERED:
                return Modelled(waits=True, note=f"cannot be corrected by [daily] {key}, and waits: {reason}")
            late = latest - candidate.time > _OVERDUE * DAY
            start = f"has waited for over {_OVERDUE} days for [daily]" if late else WAITS
            return Modelled(waits=True, note=f"{start} {key} to cover its time")
        doubts = [f"keeps the {key} that it had: {reason}" for key, reason in faults.items() if reason != _UNCOVERED]
        return Modelled(tuple(kept[key].screens for key in self.keys), note="; ".join(doubts))

    def open(self, names: Sequence[str]) -> list[Screens] | None:
        """None if one of them is lost."""
        if not all(self._store.sound(name, afresh=True) for name in names):
            self._store.unsettled = True
            return None
        return [formats.read_screens(self._store.work / name) for name in names]

    def spent(self) -> list[str]:
        """Screens that others have replaced, or whose image is gone."""
        ledger = self._ledger
        ledger.delays = {image: delays for image, delays in ledger.delays.items() if image in ledger.images}
        kept = {each.screens for delays in ledger.delays.values() for each in delays.values()}
        return [name for name in ledger.products if name.startswith("model-") and name not in kept]

    def _entered(self, key: str, known: dict[str, tuple[int, int]], aside: dict[str, str]) -> list[str]:
        """The contents of the files that can be read. Each is opened once, for its times."""
        spans = self._ledger.spans

        def enter(content: str, path: Path) -> None:
            with as_bad_input(), gathered():
                first, last = _SPANS[key](path)
            spans[content] = round(first - _ORIGIN), round(last - _ORIGIN)

        for content, path in self._paths.get(key, {}).items():
            if content in known:
                spans[content] = known[content]
            elif reason := self._store.fault_of(partial(enter, content, path), key, content):
                aside[path.name] = reason
        return [content for content in self._paths.get(key, ()) if content in spans]

    def _fault(self, key: str, candidate: Candidate) -> str | None:
        """Bring one model of one image up to date, or say why that cannot be done."""
        middle, half = candidate.time - _ORIGIN, self._ledger.sources[candidate.recording].seconds / 2
        first, last = self._spans[key].T
        files = [self._usable[key][k] for k in np.flatnonzero((first <= middle + half) & (middle - half <= last))]
        kept = self._ledger.delays.get(candidate.image, {}).get(key)
        if kept and set(files) <= set(kept.files) and self._store.sound(kept.screens):
            return None
        if key in _SPANS and not files:
            return _UNCOVERED
        make = partial(self._make, key, candidate.image, files)
        if not self._store.sound(candidate.image) and self._images.open(candidate.image) is None:
            return _UNCOVERED if kept else "its image is lost"
        return self._store.fault_of(make, key, candidate.image, files)

    def _make(self, key: str, image: str, files: list[str]) -> None:
        paths = [self._paths[key][content] for content in files]
        if (product := self._images.open(image)) is None:
            raise PassingError("its image is lost")
        try:
            with as_bad_input():
                screens = _held(model_screens([product], names=[image], **_model(key, paths)))
        except GeosarError as error:
            named = f"{Path(error.file).name} {error.message}" if error.file and paths else error.message
            raise type(error)(_UNCOVERED if _UNCOVERED in named else named) from None
        values = hashlib.sha256()
        for layer in (layer for each in screens.passes[0].layers.values() for layer in each):
            values.update(layer[EVERYTHING].tobytes())
        name = f"model-{digest(image, key, values.hexdigest())}.nc"
        if not self._store.sound(name, afresh=True):
            write = partial(formats.write_screens, screens=screens, history=HISTORY)
            if reason := self._store.make(name, write, f"steps/{name}"):
                raise GeosarError(reason)
        self._ledger.delays.setdefault(image, {})[key] = Delay(name, files)


def _model(key: str, paths: list[Path]) -> dict[str, Any]:
    if key == "tides":
        return {"tides": True}
    return {"ionosphere": read_ionex(paths)} if key == "ionex" else {"weather": read_weather(paths)}


def _held(screens: Screens) -> Screens:
    """Of one pass, computed."""
    (screen,) = screens.passes
    layers = {name: [each[EVERYTHING] for each in screen.layers[name]] for name in _APPLIED if name in screen.layers}
    if np.isnan(layers["delay"]).all():
        raise GeosarError("the model has no values on this ground")
    return replace(screens, passes=(replace(screen, layers=layers),))
