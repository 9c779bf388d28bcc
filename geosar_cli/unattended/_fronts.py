"""A long series, solved a date at a time from the latest kept state that is still right.

The state after n dates is a front and a watch, named by a digest of all that came up to then. A late file or a new
orbit changes the names from its date on, and so the run goes back to before it. The result never depends on the
order in which the files came.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from geosar_cli.deformation.alerts import Alert, Watch, watch_over
from geosar_cli.deformation.front import Front, advance, beginning_of, lag_of, span_of
from geosar_cli.deformation.labels import DATED
from geosar_cli.deformation.series import Series
from geosar_cli.formats.alerts import feature_of
from geosar_cli.formats.front import read_front, read_watch, write_front, write_watch
from geosar_cli.formats.growing import extend_map, from_index
from geosar_cli.formats.series import layers_map, series_map
from geosar_cli.runtime.messages import progress
from geosar_cli.runtime.tiles import EVERYTHING, Sliceable
from geosar_cli.unattended._growth import Kept, grow, kept_of, require_sound
from geosar_cli.unattended._ledger import Edition, Ledger, digest
from geosar_cli.unattended._store import HISTORY, Store

# Beside the last two, every eighth state of the last forty is kept: precise orbits come some three weeks late.
_EVERY, _REMEMBERED = 8, 40
_MOST_FEATURES = 200  # the latest alerts of a view

Features = list[dict[str, Any]]


class Fronts:
    """`edition` is what the file is to hold. `rates` are the false alarms a year to allow at each date."""

    def __init__(self, store: Store, path: Path, series: Series, edition: Edition, rates: Sequence[float]) -> None:
        self._store, self._path, self._series, self._edition, self._rates = store, path, series, edition, rates
        self._lag = lag = lag_of(series)
        self._span, count = span_of(lag), len(series.dates)
        ending: list[list[str]] = [[] for _ in range(count)]
        for name, later in zip(edition.pairs, series.ends[:, 1].tolist(), strict=True):
            ending[later].append(name)
        self._keys = [digest(edition.datum, lag)]
        for names, rate in zip(ending, rates, strict=True):
            self._keys.append(digest(self._keys[-1], names, rate))
        # A date is as the front left it that settled it.
        edition.versions = [self._keys[min(max(k + 1 + lag, self._span), count)] for k in range(count)]
        recent = range(max(count - _REMEMBERED, self._span), count + 1)
        edition.states = [name for n in recent if n % _EVERY == 0 or n >= count - 1 for name in self._names(n)]

    def publish(self, old: Series | None, known: int) -> None:
        """`old` is the series that is there, and `known` how many dates have been spoken of."""
        grow(self._store, self._path, self._edition, partial(self._fill, old, known))

    def _names(self, count: int) -> tuple[str, str]:
        return f"front-{self._keys[count]}.nc", f"watch-{self._keys[count]}.npz"

    def _fill(self, old: Series | None, known: int, target: Path, kept: Kept) -> None:
        store, series, edition, count = self._store, self._series, self._edition, len(self._series.dates)
        current = store.edition(self._path) if old else None
        right = kept_of(current, edition)
        usable = range(min(max(kept["time"], right["time"]) + 1 + self._lag, count), self._span - 1, -1)
        start = next((n for n in usable if all(store.sound(name, afresh=True) for name in self._names(n))), 0)
        if current:
            needed = int((series.ends[:, 0] < start + 1 - self._span).sum())
            since = {"time": min(kept["time"], right["time"]), "pair": min(kept["pair"], right["pair"], needed)}
            require_sound(store, self._path, since)

        def put(layers: dict[str, Sliceable]) -> None:
            if layers:
                extend_map(target, layers_map(series, layers), edition.axes, HISTORY)

        front = read_front(store.work / self._names(start)[0]) if start else self._step(None, known)
        if old:
            names = (f"{stem}[{k}]" for stem in DATED for k in range(kept["time"], front.first))
            put({name: old.layers[name] for name in names})
        for _ in progress(range(front.count, count), "dates"):
            put(front.dated(range(max(front.first, kept["time"]), front.count - self._lag)))
            front = self._step(front, known)
        extend_map(target, from_index(series_map(front.completing(series)), kept), edition.axes, HISTORY)
        edition.alerts = read_watch(store.work / self._names(count)[1], series.grid)[1]

    def _step(self, before: Front | None, known: int) -> Front:
        store, count = self._store, before.count + 1 if before else self._span
        names, front = self._names(count), advance(self._series, before, quietly=count <= known)
        store.keep(names[0], lambda path: write_front(path, front, HISTORY))
        front = read_front(store.work / names[0])
        watch, features = self._watched(front, bool(before))
        store.keep(names[1], lambda path: write_watch(path, watch, features))
        if before:
            store.discard(name for name in self._names(before.count) if name not in self._edition.states)
        return front

    def _watched(self, front: Front, following: bool) -> tuple[Watch, Features]:
        last = front.count - 1
        if not following:
            watch, alerts = watch_over(beginning_of(self._series, front.count), self._rates[last])
            return watch, features_of(alerts)
        watch, features = read_watch(self._store.work / self._names(last)[1], front.grid)
        watch.false_alarms = self._rates[last]
        displacement, noise = (front.layers[name][EVERYTHING] for name in (f"displacement[{last}]", "noise"))
        return watch, features_of(watch.add(self._series.dates[last], displacement, noise), features)


def features_of(alerts: Sequence[Alert], earlier: Features | None = None) -> Features:
    by_number = {each["id"]: each for each in [*(earlier or ()), *map(feature_of, alerts)]}
    return list(by_number.values())[-_MOST_FEATURES:]


def spent_states(ledger: Ledger) -> list[str]:
    kept = {name for edition in ledger.editions.values() for name in edition.states}
    return [name for name in ledger.products if name.startswith(("front-", "watch-")) and name not in kept]
