"""What the files of an inbox are."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.echoes import read_echoes
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.importers.ephemerides.sources import read_source
from geosar_cli.importers.kinds import kind_of
from geosar_cli.mission import orbit_from
from geosar_cli.orbit.ephemeris import Orbit
from geosar_cli.orbit.time import Instant
from geosar_cli.unattended._ledger import Source
from geosar_cli.unattended._store import PassingError, Store

INHERITED = "inherited-"  # begins the key of a source whose content the ledger of version 1 did not record


class Inbox:
    """`sources` is the ledger's, `present` names those that can be read now, and `faults` says why a file is of no use.

    The files themselves are only ever read.
    """

    def __init__(self, directory: Path, ready: dict[str, str], unreadable: dict[str, str], store: Store) -> None:
        self._directory, self._ready, self._store, self.sources = directory, ready, store, store.ledger.sources
        self.present: dict[str, str] = {}
        self.faults = dict(unreadable)
        self._orbits: dict[str, Orbit] = {}
        # Of several copies, the one that is known by its name already is the original.
        names = {source.name for source in self.sources.values()}
        for name in sorted(ready, key=lambda name: name not in names):
            if self._key(name) not in self.sources and (
                reason := store.fault_of(partial(self._enter, name), ready[name], self._stamp(name))
            ):
                self.faults[name] = reason
            elif (first := self.present.setdefault(key := self._key(name), name)) == name:
                self.sources[key].name = name
            elif self.sources[key].kind == "echoes":
                self.faults[name] = f"is the same pass as {first}"
        # An inbox that has lost everything at once is cleared or unmounted, and withdraws nothing.
        if self.present or not any(each.here and each.kind == "echoes" for each in self.sources.values()):
            for key, source in self.sources.items():
                source.here = key in self.present or (source.here and source.name in unreadable)

    def label(self, key: str) -> str:
        """A source's name, with its time if another file has taken that name since."""
        source = self.sources[key]
        taken = key not in self.present and source.name in self._ready
        return f"{source.name} of {source.start}" if taken else source.name

    def attempt(self, *keys: str) -> list[object]:
        """Changes when one of the files is touched, which is how a user asks for another try."""
        return [self._stamp(self.present[key]) for key in keys if key]

    def orbits_for(self, recording: Source) -> list[str]:
        """The orbits here that cover a recording."""
        start = Instant.parse(recording.start)
        return [
            key
            for key in self.present
            if (orbit := self.sources[key]).kind == "orbit"
            and 0 <= start - Instant.parse(orbit.start) <= orbit.seconds - recording.seconds
        ]

    def echoes(self, key: str, orbit: str = "") -> Echoes:
        with as_bad_input():
            echoes = read_echoes(self._directory / self.present[key])
            return echoes.with_orbit(self.orbit(orbit)) if orbit else echoes

    def orbit(self, key: str) -> Orbit:
        if key not in self._orbits:
            with as_bad_input():
                self._orbits[key] = orbit_from([self._directory / self.present[key]])
        return self._orbits[key]

    def require_unchanged(self, *keys: str) -> None:
        """What was read must be what the ledger will say it was."""
        for name in (self.present[key] for key in keys if key):
            with as_bad_input():
                if self._store.contents.of(f"inbox/{name}", self._directory / name) != self._ready[name]:
                    raise PassingError(f"{name} changed while it was read; the next run tries again")

    def _key(self, name: str) -> str:
        return self._store.ledger.aliases.get(self._ready[name], self._ready[name])

    def _stamp(self, name: str) -> list[int]:
        return self._store.ledger.seen.get(f"inbox/{name}", ([], ""))[0]

    def _enter(self, name: str) -> None:
        with as_bad_input():
            source = _identified(self._directory / name)
        aliases = self._store.ledger.aliases
        for key, known in self.sources.items():
            if key.startswith(INHERITED) and key not in aliases.values() and _same_recording(source, known):
                aliases[self._ready[name]] = key
                return
        self.sources[self._ready[name]] = source


def _same_recording(first: Source, second: Source) -> bool:
    return (
        first.kind == second.kind == "echoes"
        and (first.size, first.carrier, first.antennas) == (second.size, second.carrier, second.antennas)
        and abs(Instant.parse(first.start) - Instant.parse(second.start)) < 1
    )


def _identified(path: Path) -> Source:
    kind, size = kind_of(path), path.stat().st_size
    if kind == "echoes":
        echoes = read_echoes(path)
        track, middle = echoes.track, len(echoes.track) // 2
        antennas = np.array([track.tx_position[middle], track.rx_position[middle]], float)
        if not np.isfinite(antennas).all():
            raise GeosarError("has positions that are not numbers")
        return Source(
            kind=kind,
            name=path.name,
            size=size,
            start=(track.epoch + track.time[0]).isoformat(),
            seconds=float(np.ptp(track.time)),
            carrier=float(echoes.carrier_frequency),
            antennas=antennas.tolist(),
        )
    if kind not in ("orbit", "ephemeris"):
        raise GeosarError("is neither echoes nor an orbit")
    if kind == "ephemeris" and read_source([path], None).sets:
        raise GeosarError("holds element sets, which are kilometres too coarse to focus with")
    orbit = orbit_from([path])
    seconds = float(orbit.stop - orbit.start)
    return Source(kind="orbit", name=path.name, size=size, start=orbit.start.isoformat(), seconds=seconds)


@contextmanager
def as_bad_input() -> Iterator[None]:
    """However a stranger's file fails to be read, it must not stop the rest."""
    try:
        yield
    except (GeosarError, MemoryError):
        raise
    except OSError as error:
        raise PassingError(f"cannot be read for now: {error.strerror or error}") from None
    except Exception as error:
        raise GeosarError(f"cannot be read: {error}") from None
