"""What every orbit format is read into, and the words that they share."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from xml.etree import ElementTree

from geosar_cli.errors import GeosarError
from geosar_cli.formats.units import conversion
from geosar_cli.orbit.element_sets import ElementSet
from geosar_cli.orbit.records import Records

_UNIT = re.compile(r"(.*?)\s*\[(.*)\]")


@dataclass(frozen=True)
class Entry:
    """Something that a file says of one satellite. `load` parses it, once that satellite is chosen."""

    satellite: str
    names: tuple[str, ...]
    load: Callable[[], Iterable[ElementSet | Records]]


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


def split_unit(text: str) -> tuple[str, str]:
    """The value and the unit of `1.5 [km]`. The unit is empty if there is none."""
    match = _UNIT.fullmatch(text.strip()) if "[" in text else None
    if not match:
        return text.strip(), ""
    return match[1], "" if match[2].strip().lower() == "n/a" else match[2].strip()


def quantities(texts: Iterable[str], units: Iterable[str], where: str) -> list[float]:
    """Numbers in `units`, which they are taken to be in unless they are followed by another in brackets."""
    return [
        numbers([value], where)[0] * (conversion(stated, unit, f"{where}: {value}") if stated else 1.0)
        for (value, stated), unit in zip(map(split_unit, texts), units, strict=True)
    ]


def keyword(line: str) -> tuple[str, str] | None:
    """The key and value of a CCSDS line such as `X = 1.5 [km]`. Only a number keeps its brackets."""
    if not (match := re.fullmatch(r"\s*(\w+)\s*=(.*)", line)):
        return None
    value = split_unit(match[2])[0]
    return match[1].upper(), match[2].strip() if re.fullmatch(r"[-+.\d][-+.\dEeDd]*", value) else value


def refuse_preamble(text: str, form: str, opening: str) -> None:
    """Name the line that stands before a document, whose first line matches `opening`."""
    if re.search(rf"(?m)^\s*{opening}", text):
        line = text.lstrip().partition("\n")[0].strip()[:40]
        raise GeosarError(f"is {form} that begins with a comment or a title, {line!r}, which {form} forbids; remove it")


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
    """The text of each element that holds no other, with its unit in brackets as KVN has it."""
    found = {}
    for leaf in element.iter():
        if not len(leaf):
            text = (leaf.text or "").strip()
            unit = next((value for key, value in leaf.items() if key.lower() in ("units", "unit")), "")
            found[leaf.tag] = f"{text} [{unit}]" if text and unit else text
    return found
