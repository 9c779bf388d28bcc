"""CCSDS Orbit Ephemeris Messages (502.0-B), as KVN or XML."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.importers.ephemerides.entries import (
    Entry,
    keyword,
    leaves,
    quantities,
    refuse_preamble,
    require_earth,
    xml_segments,
)
from geosar_cli.importers.ephemerides.names import ccsds_clock, frame_named
from geosar_cli.orbit.records import Records

_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_UNITS = ("km",) * 3 + ("km/s",) * 3

Segment = tuple[dict[str, str], list[tuple[str, list[str]]]]


def recognises(text: str) -> bool:
    return bool(re.search(r"CCSDS_OEM_VERS", text[:20000], re.IGNORECASE))


def entries(text: str) -> Iterator[Entry]:
    segments = _from_xml(text) if text.lstrip().startswith("<") else _from_kvn(text)
    for index, (meta, states) in enumerate(segments):
        names = (meta.get("OBJECT_NAME", ""), meta.get("OBJECT_ID", ""))
        satellite = names[1] if names[1].upper() not in ("", "UNKNOWN") else names[0]
        yield Entry(satellite, names, partial(_records, meta, states, index > 0))


def _from_kvn(text: str) -> list[Segment]:
    refuse_preamble(text, "XML", r"<(\?xml|(\w+:)?(oem|ndm)\b)")
    segments: list[Segment] = []
    block = "HEADER"
    for number, line in enumerate(text.split("\n"), 1):
        words = line.upper().split()
        if not words or words[0] == "COMMENT":
            continue
        if words[0] in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            block = words[0]
            if block == "META_START":
                segments.append(({}, []))
        elif block == "META_START" and (pair := keyword(line)):
            segments[-1][0][pair[0]] = pair[1]
        elif block == "META_STOP" and segments:
            if "[" in line:
                words = re.findall(r"[^\s\[]+(?:\s*\[[^\]]*\])?", line)
            if len(words) not in (7, 10):
                raise GeosarError(f"line {number} is not a time and six or nine numbers; the file may be truncated")
            segments[-1][1].append((f"line {number}", words[:7]))
    return segments


def _from_xml(text: str) -> list[Segment]:
    segments: list[Segment] = []
    for segment in xml_segments(text):
        meta = {key: value for block in segment.iter("METADATA") for key, value in leaves(block).items()}
        vectors = enumerate(map(leaves, segment.iter("STATEVECTOR")), 1)
        segments.append((meta, [(f"state {k}", [vector.get(key, "") for key in _STATE]) for k, vector in vectors]))
    return segments


def _records(meta: dict[str, str], states: list[tuple[str, list[str]]], after_break: bool) -> list[Records]:
    if missing := [key for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM") if not meta.get(key)]:
        raise GeosarError(f"a segment lacks {', '.join(missing)}")
    require_earth(meta["CENTER_NAME"])
    parse = ccsds_clock(meta["TIME_SYSTEM"])
    stated = meta.get("REF_FRAME_EPOCH")
    frame, frame_epoch = frame_named(meta["REF_FRAME"], partial(parse, stated) if stated else None)
    if not states:
        raise GeosarError("a segment has no states; the file may be truncated")
    times = [parse(words[0]) for _, words in states]
    seconds = np.array([time - times[0] for time in times])
    table = 1e3 * np.array([quantities(words[1:], _UNITS, where) for where, words in states])
    if meta.get("STOP_TIME") and parse(meta["STOP_TIME"]) - times[-1] > np.diff(seconds).max(initial=0) + 1e-3:
        raise GeosarError(f"is truncated: its states end at {times[-1]}, before its STOP_TIME {meta['STOP_TIME']}")
    start, stop = (
        parse(stamp) - times[0] if (stamp := meta.get(f"USEABLE_{end}_TIME") or meta.get(f"USABLE_{end}_TIME")) else far
        for end, far in (("START", -np.inf), ("STOP", np.inf))
    )
    if start > min(stop, seconds.max()) or stop < seconds.min():
        raise GeosarError("a segment has no states between its USEABLE_START_TIME and its USEABLE_STOP_TIME")
    keep = np.append(np.diff(seconds) != 0, True)
    position, velocity = table[keep, :3], table[keep, 3:]
    return [Records(frame, times[0], seconds[keep], position, velocity, after_break, (start, stop), frame_epoch)]
