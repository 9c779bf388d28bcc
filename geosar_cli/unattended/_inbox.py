"""What the files of an inbox are, and which orbit goes with a recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.echoes import read_echoes
from geosar_cli.geometry.earth import norm
from geosar_cli.importers.ephemerides.sources import read_source
from geosar_cli.importers.kinds import kind_of
from geosar_cli.mission import orbit_from
from geosar_cli.orbit.ephemeris import Orbit
from geosar_cli.orbit.time import Instant
from geosar_cli.unattended._store import PassingError

Entry = dict[str, Any]

_SAME_SATELLITE = 1e5  # m


class Inbox:
    """`files` is the ledger's, with an entry for each name, and `faults` has the reason why a file is of no use."""

    def __init__(
        self, directory: Path, files: dict[str, Entry], ready: dict[str, list[int]], waiting: list[str]
    ) -> None:
        self.directory, self.files, self.ready = directory, files, ready
        self._orbits: dict[str, Orbit] = {}
        # Echoes may be archived once they are focused; their image stays in the series.
        for name in [name for name, entry in files.items() if name not in (*ready, *waiting) and "image" not in entry]:
            del files[name]
        for name, stamp in ready.items():
            if (old := files.get(name, {})).get("stamp") != stamp:
                files[name] = {"stamp": stamp} | _identified(directory / name)
                if "image" in old and old["start"] != files[name].get("start"):
                    files[f"{name} of {old['start']}"] = old
            files.pop(f"{name} of {files[name].get('start')}", None)
        self.faults = {name: entry["fault"] for name, entry in files.items() if "fault" in entry}

    def recordings(self) -> list[str]:
        """In order of time. Of two for one pass, one that is still here comes first."""
        names = [name for name, entry in self.files.items() if entry.get("kind") == "echoes"]
        return sorted(names, key=lambda name: (self.files[name]["start"], name not in self.ready, name))

    def orbit(self, name: str) -> Orbit:
        if name not in self._orbits:
            with as_bad_input():
                self._orbits[name] = orbit_from([self.directory / name])
        return self._orbits[name]

    def newest_orbit(self, recording: Entry) -> list[Any]:
        """The name and stamp of the latest that covers a recording and is its satellite's, if there is one."""
        start, middle = Instant.parse(recording["start"]), Instant.parse(recording["middle"])
        covering = [
            [name, entry["stamp"]]
            for name, entry in self.files.items()
            if entry.get("kind") == "orbit"
            and name in self.ready
            and 0 <= start - Instant.parse(entry["start"]) <= entry["seconds"] - recording["seconds"]
        ]
        for name, stamp in sorted(covering, key=lambda each: (each[1][1], each[0]), reverse=True):
            if [name, stamp] == recording.get("orbit"):
                return [name, stamp]
            try:
                sent = self.orbit(name).state(middle, recording["seconds"] * np.array([-0.5, 0, 0.5])).position[1]
                if (apart := norm(sent - recording["antennas"][0])) < _SAME_SATELLITE:
                    return [name, stamp]
                self.faults[name] = f"is {apart / 1e3:.0f} km from the track in the echoes; is it this satellite's?"
            except GeosarError as error:
                self.faults[name] = error.message
        return []


def _identified(path: Path) -> Entry:
    """What a file is, and the time that it spans; or else its fault."""
    try:
        with as_bad_input():
            kind = kind_of(path)
            if kind == "echoes":
                echoes = read_echoes(path)
                track, middle = echoes.track, len(echoes.track) // 2
                return {
                    "kind": kind,
                    "start": (track.epoch + track.time[0]).isoformat(),
                    "middle": (track.epoch + track.time[middle]).isoformat(),
                    "seconds": float(np.ptp(track.time)),
                    "carrier": echoes.carrier_frequency,
                    "antennas": [track.tx_position[middle].tolist(), track.rx_position[middle].tolist()],
                }
            if kind not in ("orbit", "ephemeris"):
                raise GeosarError("is neither echoes nor an orbit")
            if kind == "ephemeris" and read_source([path], None).sets:
                raise GeosarError("holds element sets, which are kilometres too coarse to focus with")
            orbit = orbit_from([path])
            return {"kind": "orbit", "start": orbit.start.isoformat(), "seconds": orbit.stop - orbit.start}
    except PassingError as error:
        return {"fault": error.message, "stamp": None}
    except GeosarError as error:
        return {"fault": error.message}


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
