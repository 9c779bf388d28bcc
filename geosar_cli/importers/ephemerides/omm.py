"""CCSDS Orbit Mean-Elements Messages (502.0-B), as KVN, XML, JSON or CSV."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats.units import conversion
from geosar_cli.importers.ephemerides.entries import (
    Entry,
    keyword,
    leaves,
    numbers,
    quantities,
    refuse_preamble,
    require_earth,
    split_unit,
    xml_segments,
)
from geosar_cli.importers.ephemerides.names import ccsds_clock
from geosar_cli.importers.tables import read_sheet
from geosar_cli.orbit.element_sets import ElementSet

_ELEMENTS = ("MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")

Message = dict[str, str]


def recognises(text: str) -> bool:
    return bool(re.search(r"ra.?of.?asc.?node|CCSDS_OMM_VERS", text[:20000], re.IGNORECASE))


def entries(text: str) -> Iterator[Entry]:
    start = text.lstrip()[:1]
    lines: list[int] = []
    if start == "<":
        messages = [leaves(segment) for segment in xml_segments(text)]
    elif start in "[{":
        messages = _from_json(text)
    elif re.search(r"(?mi)^\s*(CCSDS_OMM_VERS|MEAN_MOTION)\s*=", text):
        messages = _from_kvn(text)
    else:
        refuse_preamble(text, "JSON", r'[\[{\s]*\{\s*"\w+"\s*:')
        refuse_preamble(text, "XML", r"<(\?xml|(\w+:)?(omm|ndm)\b)")
        messages, lines = _from_csv(text)
    for number, message in enumerate(messages, 1):
        names = (message.get("OBJECT_NAME", ""), message.get("OBJECT_ID", ""))
        satellite = message.get("NORAD_CAT_ID", "").lstrip("0") or names[1] or names[0]
        where = f"the row at line {lines[number - 1]}" if lines else f"element set {number}"
        yield Entry(satellite, names, partial(_element_set, message, where))


def _from_json(text: str) -> list[Message]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise GeosarError(f"is truncated or not valid JSON: {error}") from None
    items = document if isinstance(document, list) else [document]
    if not all(isinstance(item, dict) for item in items):
        raise GeosarError("is JSON, but not a list of OMM records")
    return [{key.upper(): str(value).strip() for key, value in item.items() if value is not None} for item in items]


def _from_kvn(text: str) -> list[Message]:
    messages: list[Message] = [{}]
    for key, value in filter(None, map(keyword, text.split("\n"))):
        if key in messages[-1]:
            messages.append({})
        messages[-1][key] = value
    return messages


def _from_csv(text: str) -> tuple[list[Message], list[int]]:
    """The rows, and the line of each."""
    sheet = read_sheet(Path("the table"), [name.lower() for name in _ELEMENTS], text)
    columns = {name.upper(): sheet.text(name) for name in sheet.names if name}
    for name in (*_ELEMENTS, "BSTAR"):
        if name in columns:
            columns[name] = [repr(float(value)) for value in sheet.numbers(name.lower(), finite=False)]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)], sheet.lines


def _element_set(message: Message, where: str) -> list[ElementSet]:
    require_earth(message.get("CENTER_NAME") or "EARTH")
    theory = (message.get("MEAN_ELEMENT_THEORY") or "SGP4").upper()
    if theory not in ("SGP4", "SGP/SGP4", "SDP4", "TLE") or message.get("EPHEMERIS_TYPE") == "4":
        raise GeosarError(f"{where} is not for SGP4, which would misplace it")
    if (frame := message.get("REF_FRAME") or "TEME").upper().replace("_", "") not in ("TEME", "TEMEOFDATE"):
        raise GeosarError(f"{where} is in the frame {frame!r}, but SGP4's elements are in TEME")
    first = next(iter(message.values()), "")
    if re.match(r"(?i)(grand |sub-?)?(total|sum|average|mean)\w*\W*$", first) and not re.search(
        r"\d:", message.get("EPOCH", "")
    ):
        raise GeosarError(f"{where}, {first!r}, is a spreadsheet's total and not an element set")
    if missing := [key for key in ("EPOCH", *_ELEMENTS) if not message.get(key)]:
        raise GeosarError(f"{where} lacks {', '.join(missing)}")
    if not re.search(r"\d:\d\d|T\d{4}", message["EPOCH"]):
        raise GeosarError(f"{where} has the epoch {message['EPOCH']!r}, which has lost its time of day")
    epoch = ccsds_clock(message.get("TIME_SYSTEM") or "UTC")(message["EPOCH"])
    others = quantities((message[key] for key in _ELEMENTS[1:]), ("1", "deg", "deg", "deg", "deg"), where)
    drag, unit = split_unit(message.get("BSTAR") or "0")
    if not re.fullmatch(r"|1/(er|re|earthradi(i|us))|(er|re)(\*\*|\^)?-1", re.sub(r"[\s\[\]]", "", unit.lower())):
        raise GeosarError(f"{where} has its BSTAR in {unit!r}, where 1/ER, inverse Earth radii, is needed")
    motion = _revolutions_a_day(message["MEAN_MOTION"], where)
    return [ElementSet(epoch, motion, *others, *numbers([drag], where))]


def _revolutions_a_day(text: str, where: str) -> float:
    value, unit = split_unit(text)
    angle, *time = re.split(r"/|\sper\s", unit.lower() or "rev/day")
    if len(time) != 1:
        raise GeosarError(f"{where} has its MEAN_MOTION in {unit!r}, where an angle over a time, as rev/day, is needed")
    what = f"{where}: MEAN_MOTION [{unit}]"
    turns = conversion(re.sub(r"rev(olution)?|orbit|^1$", "turn", angle), "turn", what)
    return numbers([value], where)[0] * turns / conversion(time[0], "day", what)
