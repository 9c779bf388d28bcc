"""CCSDS Orbit Mean-Elements Messages (502.0-B), as KVN, XML, JSON or CSV."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.importers.ephemerides.entries import Entry, keyword, leaves, numbers, require_earth, xml_segments
from geosar_cli.importers.tables import read_sheet
from geosar_cli.orbit.element_sets import ElementSet
from geosar_cli.orbit.time import Instant

_ELEMENTS = ("MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")

Message = dict[str, str]


def recognises(text: str) -> bool:
    return bool(re.search(r"ra.?of.?asc.?node|CCSDS_OMM_VERS", text[:20000], re.IGNORECASE))


def entries(text: str) -> Iterator[Entry]:
    start = text.lstrip()[:1]
    if start == "<":
        messages = [leaves(segment) for segment in xml_segments(text)]
    elif start in "[{":
        messages = _from_json(text)
    elif re.search(r"(?mi)^\s*(CCSDS_OMM_VERS|MEAN_MOTION)\s*=", text):
        messages = _from_kvn(text)
    else:
        messages = _from_csv(text)
    for number, message in enumerate(messages, 1):
        names = (message.get("OBJECT_NAME", ""), message.get("OBJECT_ID", ""))
        satellite = message.get("NORAD_CAT_ID", "").lstrip("0") or names[1] or names[0]
        yield Entry(satellite, names, partial(_element_set, message, f"element set {number}"))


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


def _from_csv(text: str) -> list[Message]:
    sheet = read_sheet(Path("the table"), [name.lower() for name in _ELEMENTS], text)
    columns = {name.upper(): sheet.text(name) for name in sheet.names if name}
    for name in (*_ELEMENTS, "BSTAR"):
        if name in columns:
            columns[name] = [repr(float(value)) for value in sheet.numbers(name.lower(), finite=False)]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _element_set(message: Message, where: str) -> list[ElementSet]:
    require_earth(message.get("CENTER_NAME") or "EARTH")
    theory = (message.get("MEAN_ELEMENT_THEORY") or "SGP4").upper()
    if theory not in ("SGP4", "SGP/SGP4", "SDP4", "TLE") or message.get("EPHEMERIS_TYPE") == "4":
        raise GeosarError(f"{where} is not for SGP4, which would misplace it")
    if (frame := message.get("REF_FRAME") or "TEME").upper() != "TEME":
        raise GeosarError(f"{where} is in the frame {frame!r}, but SGP4's elements are in TEME")
    if missing := [key for key in ("EPOCH", *_ELEMENTS) if not message.get(key)]:
        raise GeosarError(f"{where} lacks {', '.join(missing)}")
    if not re.search(r"\d:\d\d|T\d{4}", message["EPOCH"]):
        raise GeosarError(f"{where} has the epoch {message['EPOCH']!r}, which has lost its time of day")
    epoch = Instant.parse(message["EPOCH"], message.get("TIME_SYSTEM") or "UTC")
    return [ElementSet(epoch, *numbers([*(message[key] for key in _ELEMENTS), message.get("BSTAR") or "0"], where))]
