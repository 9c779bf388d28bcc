"""A directory of geosar 0.1, whose ledger (version 1) knew files by their names and times.

No file is renamed or made again. Which settings an image was made with, and which orbit, is later read from the
image itself. No checksums were kept, so each pair is checked against its copy in the series.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from geosar_cli import formats
from geosar_cli.deformation.links import Link, link_of
from geosar_cli.deformation.series import Series
from geosar_cli.errors import GeosarError
from geosar_cli.importers import read_slc
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import windows_of
from geosar_cli.unattended._inbox import INHERITED, as_bad_input
from geosar_cli.unattended._ledger import Edition, Image, Look, Source, digest
from geosar_cli.unattended._pairing import pair_name
from geosar_cli.unattended._series import dates_in, links_by_date
from geosar_cli.unattended._store import Store

_MOST_LOOKS, _MOST_NEIGHBOURS = 1000, 30  # that the mission file allowed
_SAME_MOTION = 1e-6  # m


def carry_over(store: Store) -> None:
    """Fill the store's empty ledger from the one that it inherited."""
    ledger, old = store.ledger, store.inherited or {}
    try:
        entries = sorted(
            ((name, entry) for name, entry in old["files"].items() if "image" in entry),
            key=lambda each: each[1]["start"],
        )
        for name, entry in entries:
            _enter(store, name, entry)
        ledger.looks = [Look(**old["look"])] if old["look"] else []
        datum, *names = old["series"] or [""]
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise GeosarError(
            "is damaged; restore it from a backup, or name a new output directory", store.directory / "ledger.json"
        ) from None
    ledger.used = list(ledger.images)
    pairs = _ends_of(set(names), ledger.used)
    ledger.pairs.update(pairs)
    paired = {image for ends in pairs.values() for image in ends}
    for image in paired:
        ledger.images[image].setups.append(INHERITED)
    recordings = [ledger.sources[image.recording] for name, image in ledger.images.items() if name in paired]
    dates = [Instant.parse(each.start) + each.seconds / 2 for each in recordings]

    series, path = None, store.series_of(1)
    with suppress(GeosarError), as_bad_input():
        found = formats.read_series(path)
        series = found if len(found.links) == len(pairs) and len(dates_in(path)) == len(dates) else None
    links = links_by_date(series) if series else []
    held = [name if _adopt(store, name, series, links[k] if links else None) else "" for k, name in enumerate(pairs)]
    content = store.content(path) if series else ""
    ledger.editions[path.name] = Edition(content, datum, held, [date.isoformat() for date in dates])
    store.save()


def _enter(store: Store, name: str, entry: dict[str, Any]) -> None:
    ledger, image, orbit = store.ledger, entry["image"], ""
    ledger.sources[key := INHERITED + digest(image)] = Source(
        kind="echoes",
        name=name.removesuffix(f" of {entry['start']}"),
        size=entry["stamp"][0],
        start=entry["start"],
        seconds=entry["seconds"],
        carrier=entry["carrier"],
        antennas=entry["antennas"],
    )
    if entry.get("orbit"):
        label, (size, _) = entry["orbit"]
        orbit = INHERITED + digest(entry["orbit"])
        ledger.sources[orbit] = Source(kind="orbit", name=label, size=size, start=entry["start"], seconds=0.0)
    ledger.images[image], ledger.products[image] = Image(key, orbit, []), []
    with suppress(GeosarError), as_bad_input():
        values = read_slc(store.work / image).values
        if sum(np.isfinite(values[window]).sum() for window in windows_of(values)):
            ledger.products[image].append(store.content(store.work / image))


def _ends_of(names: set[str], images: list[str]) -> dict[str, tuple[str, str]]:
    """The two images of each pair, in the order of a series. Its name is a digest of them and of the looks."""
    ends = [
        (first, second) for k, first in enumerate(images) for second in images[k + 1 : k + 1 + 2 * _MOST_NEIGHBOURS]
    ]
    for looks in range(1, _MOST_LOOKS + 1 if names else 0):
        if found := {name: each for each in ends if (name := pair_name(*each, looks)) in names}:
            return found
    return {}


def _adopt(store: Store, name: str, series: Series | None, link: Link | None) -> bool:
    """Take a pair as sound if the series agrees with it. Gives whether the series' copy is to be trusted."""
    ledger = store.ledger
    remakable = all(store.sound(image) for image in ledger.pairs[name])
    ledger.products[name] = []
    try:
        with as_bad_input():
            pair = formats.read_unwrapped(store.work / name)
            agreed = series and link and _agree(link_of(pair, series.reference, series.radius), link)
    except GeosarError:
        return not remakable
    # Where the two differ, either may be the damaged one, so the images decide if they can.
    if agreed or not (remakable or series):
        ledger.products[name].append(store.content(store.work / name))
    return bool(agreed) or not remakable


def _agree(first: Link, second: Link) -> bool:
    return all(
        np.allclose(first.motion[window], second.motion[window], rtol=0, atol=_SAME_MOTION, equal_nan=True)
        for window in windows_of(second.motion)
    )
