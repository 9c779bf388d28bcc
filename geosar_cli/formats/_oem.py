"""An orbit written as a CCSDS Orbit Ephemeris Message (502.0-B)."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from geosar_cli.formats.room import require_room
from geosar_cli.formats.text import printable
from geosar_cli.orbit.ephemeris import Orbit

_LINE_BYTES = 120  # at least, of a time and six numbers


def write_oem(path: Path, orbit: Orbit) -> None:
    """Version 2.0 in ITRF and UTC, with a segment for each arc."""

    def stamp(seconds: float) -> str:
        return (orbit.epoch + seconds).isoformat(9).removesuffix("Z")

    name = printable(orbit.satellite).encode("ascii", "replace").decode()[:200] or "UNKNOWN"
    require_room(path, _LINE_BYTES * sum(len(arc.time[arc.own]) for arc in orbit.arcs))
    with Path(path).open("w", encoding="ascii", newline="\n") as stream:
        stream.write(
            f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}\nORIGINATOR = geosar\n"
        )
        for arc in orbit.arcs:
            time, states = arc.time[arc.own], np.hstack([arc.position, arc.velocity])[arc.own] / 1e3
            meta = {
                "OBJECT_NAME": name,
                "OBJECT_ID": "UNKNOWN",
                "CENTER_NAME": "EARTH",
                "REF_FRAME": "ITRF2020",
                "TIME_SYSTEM": "UTC",
                "START_TIME": stamp(time[0]),
                "STOP_TIME": stamp(time[-1]),
                "INTERPOLATION": "HERMITE",
                "INTERPOLATION_DEGREE": 7,
            }
            stream.write(
                "\nMETA_START\n" + "".join(f"{key} = {value}\n" for key, value in meta.items()) + "META_STOP\n\n"
            )
            for seconds, state in zip(time, states, strict=True):
                stream.write(stamp(seconds) + (" %.9f" * 3 + " %.12f" * 3) % tuple(state) + "\n")
