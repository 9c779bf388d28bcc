"""The orbit file."""

import re
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.formats._tracks import in_units
from geosar_cli.formats.room import require_room
from geosar_cli.formats.signatures import binary_kind
from geosar_cli.formats.text import printable
from geosar_cli.formats.times import epoch_and_seconds, time_variable
from geosar_cli.orbit.ephemeris import BEGINNINGS, Arc, Orbit
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Variable, described
from geosar_cli.runtime.messages import blame
from geosar_cli.runtime.tiles import Array


def write_orbit(path: Path, orbit: Orbit, history: str = "") -> None:
    """Write an orbit.

    Parameters
    ----------
    path : .nc for NetCDF, or .oem for a CCSDS Orbit Ephemeris Message
    orbit : from `propagate` or `read_ephemeris`
    history : how it was made, to keep in the file
    """
    if Path(path).suffix.lower() == ".oem":
        from geosar_cli.formats._oem import write_oem

        write_oem(path, orbit)
        return
    own = [np.arange(len(arc.time))[arc.own] for arc in orbit.arcs]
    variables = _records(orbit, own, "")
    if any(arc.lead or arc.trail for arc in orbit.arcs):
        shared = [np.delete(np.arange(len(arc.time)), arc.own) for arc in orbit.arcs]
        variables |= _records(orbit, shared, "overlap_")
    variables["arc_begins"] = Variable(
        ("arcs",),
        np.array([BEGINNINGS.index(arc.begins) for arc in orbit.arcs], np.int8),
        {
            "long_name": "why each arc begins",
            "flag_values": np.arange(len(BEGINNINGS), dtype=np.int8),
            "flag_meanings": " ".join(BEGINNINGS),
        },
    )
    if any(arc.burn for arc in orbit.arcs):
        spans = [arc.burn or (np.nan, np.nan) for arc in orbit.arcs]
        variables["arc_burn"] = described(
            ("arcs", "ends"), spans, "s", "span of time that holds the manoeuvre before each arc"
        )
        # Its own epoch, since another program may give the time a new one.
        variables["arc_burn"].attributes["elapsed_since"] = orbit.epoch.isoformat(9)
    attributes = netcdf.identity("orbit", history, variables)
    attributes |= {"satellite": printable(orbit.satellite), "frame": "ITRF"}
    require_room(path, sum(each.values.nbytes for each in variables.values()))
    with netcdf.Writer(path, attributes) as writer:
        for name, variable in variables.items():
            writer.add(name, variable)


def read_orbit(path: Path) -> Orbit:
    """Read an orbit.

    Parameters
    ----------
    path : a NetCDF product of `propagate`; `read_ephemeris` reads other people's formats
    """
    if binary_kind(path) is None and Path(path).stat().st_size:
        raise GeosarError(
            "is not an orbit file; `geosar propagate` makes one from a mission, TLEs or an ephemeris", path
        )
    reader = netcdf.Reader(path, "orbit")
    with blame(path):
        if not re.match("ITR[FS]|ECEF|WGS.?84", frame := str(reader.attributes.get("frame", "ITRF")), re.IGNORECASE):
            raise GeosarError(
                f"its frame is {frame!r}, where ITRF is needed; `geosar propagate` turns an OEM into that"
            )
        epoch, time = epoch_and_seconds(reader.variable("time"))
        own = _table(reader, "", time)
        shared = own[:0]
        if "overlap_time" in reader.dimensions:
            other, time = epoch_and_seconds(reader.variable("overlap_time"), epoch)
            shared = _table(reader, "overlap_", time + (other - epoch))
        if not len(own) or np.any(np.diff(own[:, 1]) <= 0):
            raise GeosarError("its times are missing or do not increase")
        kinds = reader.variable("arc_begins").values if "arc_begins" in reader.dimensions else np.zeros(1, int)
        burns = _burns(reader, epoch) if "arc_burn" in reader.dimensions else np.full((len(kinds), 2), np.nan)
        arcs: list[Arc] = []
        for records in np.split(own, np.flatnonzero(np.diff(own[:, 0])) + 1):
            extra = shared[shared[:, 0] == records[0, 0]]
            before, after = extra[extra[:, 1] < records[0, 1]], extra[extra[:, 1] > records[-1, 1]]
            table = np.concatenate([before, records, after])
            begins = BEGINNINGS[kinds[int(records[0, 0])]] if arcs else "start"
            first, last = burns[int(records[0, 0])]
            burn = (first, last) if np.isfinite(first) else None
            arcs.append(Arc(table[:, 1].copy(), table[:, 2:5], table[:, 5:], begins, len(before), len(after), burn))
    return Orbit(epoch, arcs, str(reader.attributes.get("satellite", "")))


def _records(orbit: Orbit, chosen: list[Array], prefix: str) -> dict[str, Variable]:
    time, position, velocity = (
        np.concatenate([getattr(arc, name)[rows] for arc, rows in zip(orbit.arcs, chosen, strict=True)])
        for name in ("time", "position", "velocity")
    )
    numbers = np.repeat(np.arange(len(chosen)), [len(rows) for rows in chosen])
    axis = "overlap" if prefix else "time"
    if not prefix:
        # Both sides of a burn may share its moment; the later moves on a microsecond, for a true coordinate.
        for k in np.flatnonzero(np.diff(time) <= 0) + 1:
            position[k] += velocity[k] * (time[k - 1] + 1e-6 - time[k])
            time[k] = time[k - 1] + 1e-6
    return {
        f"{prefix}time": time_variable(axis, orbit.epoch, time, "time"),
        f"{prefix}position": described((axis, "xyz"), position, "m", "ITRF position"),
        f"{prefix}velocity": described((axis, "xyz"), velocity, "m s-1", "ITRF velocity"),
        f"{prefix}arc": described((axis,), numbers, "1", "arc of the record; never interpolate between two"),
    }


def _burns(reader: netcdf.Reader, epoch: Instant) -> Array:
    """(arc, 2) seconds after `epoch`."""
    spans = reader.variable("arc_burn")
    since = spans.attributes.get("elapsed_since")
    return in_units(spans, "arc_burn", "s") + (Instant.parse(str(since)) - epoch if since else 0.0)


def _table(reader: netcdf.Reader, prefix: str, time: Array) -> Array:
    """Rows of arc, time, position and velocity."""
    arc = reader.variable(f"{prefix}arc").values if f"{prefix}arc" in reader.dimensions else np.zeros(len(time))
    position = in_units(reader.variable(f"{prefix}position"), "position", "m")
    velocity = in_units(reader.variable(f"{prefix}velocity"), "velocity", "m s-1")
    if not position.shape == velocity.shape == (len(time), 3) or not np.isfinite([position, velocity]).all():
        raise GeosarError("position and velocity must be (time, xyz), with no missing values")
    return np.column_stack([arc, time, position, velocity])
