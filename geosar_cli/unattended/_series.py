"""The series of one view."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from geosar_cli import formats
from geosar_cli.deformation.alerts import FEWEST_DATES, watch_over
from geosar_cli.deformation.front import lag_of, span_of
from geosar_cli.deformation.inverting import assembled, parts_of, report_news
from geosar_cli.deformation.links import Link, link_of
from geosar_cli.deformation.series import Series
from geosar_cli.errors import GeosarError
from geosar_cli.formats.maps import read_map
from geosar_cli.formats.times import epoch_and_seconds
from geosar_cli.geometry.earth import Place
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import warn
from geosar_cli.unattended._fronts import Fronts, features_of
from geosar_cli.unattended._growth import require_sound
from geosar_cli.unattended._inbox import as_bad_input
from geosar_cli.unattended._ledger import Edition, digest
from geosar_cli.unattended._store import HISTORY, Store

_SAME_TIME = 1.0  # s


def dates_in(series: Path) -> list[Instant]:
    """The dates of a file that may be damaged: those on which its axis of time and its pairs agree."""
    with suppress(GeosarError), as_bad_input():
        epoch, seconds = epoch_and_seconds(read_map(series, "timeseries").variable("time"))
        return [date for date in formats.read_series(series).dates if min(abs(seconds - (date - epoch))) < _SAME_TIME]
    return []


def links_by_date(series: Series) -> list[Link]:
    """In the order of the ledger's pairs. geosar 0.1 sorted them by their times, which rounding could shuffle."""
    return [series.links[k] for k in np.lexsort(series.ends.T[::-1])]


class SeriesFile:
    """`edition` is what it last held, `held` the pairs that can still be taken from it, and `dates` all that it had."""

    def __init__(self, path: Path, store: Store, reference: Place, radius: float) -> None:
        self.path, self._store, self._reference, self._radius = path, store, reference, radius
        self._read = lru_cache(32)(lambda name: formats.read_unwrapped(store.work / name))
        self._datum = digest(astuple(reference), radius)
        found = store.edition(path, afresh=True)
        self.edition, self._whole = found or store.latest(path), bool(found)
        self.held = set(found.pairs if found and found.datum == self._datum else ())
        self.dates = [Instant.parse(date) for date in self.edition.dates]
        if not found and path.exists():
            reach = max((each.seconds for each in store.ledger.sources.values() if each.kind == "echoes"), default=0)
            self.dates += [date for date in dates_in(path) if all(abs(date - each) > reach / 2 for each in self.dates)]

    def objection(self, name: str) -> str | None:
        """Why a pair cannot join it."""
        return self._store.fault_of(lambda: link_of(self._read(name), self._reference, self._radius), name, self._datum)

    def update(
        self, pairs: Mapping[tuple[int, int], str], recipe: str, dates: Sequence[Instant], rates: Sequence[float]
    ) -> None:
        """`rates` are the false alarms a year to allow at each date."""
        store, names, watch = self._store, [pairs[ends] for ends in sorted(pairs)], digest(rates)
        if self.held and self.edition.pairs == names and self.edition.watch in (watch, ""):
            self.edition.recipe = recipe
            return
        if not names:
            store.withdraw(self.path)
            return
        if not self._whole and self.edition.pairs and self.path.exists():
            warn(f"{self.path} was damaged or replaced, and is made again")
        old = before = None
        if kept := self.held.intersection(names):
            old = formats.read_series(self.path)
            links = zip(self.edition.pairs, links_by_date(old), strict=True)
            before = replace(old, links=tuple(link for name, link in links if name in kept))
        new = [self._read(name) for name in names if name not in self.held]
        series = assembled(new, before, self._reference, self._radius)
        edition = Edition("", self._datum, names, [date.isoformat() for date in dates], recipe, watch)
        if parts := parts_of(series):
            edition.notes[self.path.name] = f"is in doubt: {parts}"
        if len(series.dates) >= span_of(lag_of(series)):
            Fronts(store, self.path, series, edition, rates).publish(old, len(self.edition.dates))
            return
        require_sound(store, self.path, {})
        report_news(series, old)
        edition.alerts = features_of(watch_over(series, rates[-1])[1]) if len(series.dates) >= FEWEST_DATES else []
        store.publish(self.path, edition, lambda path: formats.write_series(path, series, HISTORY))
