"""What every orbit format is read into, and the words that they share."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from xml.etree import ElementTree

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.element_sets import ElementSet
from geosar_cli.orbit.records import Records

_FRAMES = {
    **dict.fromkeys(("EME2000", "J2000", "J2K"), "EME2000"),
    **dict.fromkeys(("GCRF", "GCRS", "ICRF", "INERTIAL"), "GCRF"),
    **dict.fromkeys(("FIXED", "ECEF", "ECF", "WGS84"), "ITRF"),
    **dict.fromkeys(("TEME", "TEMEOFDATE"), "TEME"),
    **dict.fromkeys(("TOD", "TRUEOFDATE", "TODEARTH"), "TOD"),
    **dict.fromkeys(("MOD", "MEANOFDATE", "MODEARTH"), "MOD"),
}


@dataclass(frozen=True)
class Entry:
    """Something that a file says of one satellite. `load` parses it, once that satellite is chosen."""

    satellite: str
    names: tuple[str, ...]
    load: Callable[[], Iterable[ElementSet | Records]]


def frame_named(name: str) -> str:
    spelled = re.sub(r"[\s_-]", "", name.upper())
    if re.fullmatch(r"ITRF\d*|IG[SB]\d\d", spelled):
        return "ITRF"
    if spelled not in _FRAMES:
        raise GeosarError(f"the frame {name!r} is not one of ITRF, GCRF, ICRF, EME2000, TEME, TOD and MOD")
    return _FRAMES[spelled]


def require_earth(centre: str) -> None:
    if centre.strip().upper() != "EARTH":
        raise GeosarError(f"the orbit is around {centre.strip()!r}, not the Earth")


def numbers(words: Iterable[str], where: str) -> list[float]:
    """Finite numbers, in Fortran's notation too."""
    values = []
    for word in words:
        try:
            values.append(float(word.upper().replace("D", "E").replace("_", "?")))
        except ValueError:
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise GeosarError(f"{where}: {word.strip()[:40]!r} is not a number")
    return values


def keyword(line: str) -> tuple[str, str] | None:
    """The key and value of a CCSDS line such as `X = 1.5 [km]`."""
    match = re.fullmatch(r"\s*(\w+)\s*=(.*)", line)
    return (match[1].upper(), re.sub(r"\[[^\[\]]*\]$", "", match[2].strip()).strip()) if match else None


def xml_segments(text: str) -> list[ElementTree.Element]:
    """The segments of a CCSDS XML message, with tags in capitals and without namespaces."""
    if "<!ENTITY" in text:
        raise GeosarError("declares XML entities, which no CCSDS message has")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise GeosarError(f"is truncated or not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].upper()
    return list(root.iter("SEGMENT"))


def leaves(element: ElementTree.Element) -> dict[str, str]:
    return {leaf.tag: (leaf.text or "").strip() for leaf in element.iter() if not len(leaf)}
