"""Units, however they are spelled. What is not known here is never taken for anything else."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.time import DAY, YEAR


@dataclass(frozen=True)
class Unit:
    """`kind` is length, speed, angle, time, frequency, ratio or level, and `size` is in SI units and radians."""

    kind: str
    size: float


US_FOOT = 1200 / 3937

# In lower case, with nothing between the words, "meter" for "metre", "foot" for "feet", and no plural.
_SPELLINGS = {
    "length": {
        "m meter masl mamsl": 1.0,
        "mm millimeter": 1e-3,
        "cm centimeter": 1e-2,
        "dm decimeter": 0.1,
        "km kilometer": 1e3,
        "um micrometer micron": 1e-6,
        "nanometer": 1e-9,
        "ft foot intlfoot internationalfoot footintl footinternational ftintl intlft ift": 0.3048,
        "ftus usft footus usfoot ussurveyfoot surveyfoot footsurvey footussurvey ussurveyft surveyft sft": US_FOOT,
        "in inch inche": 0.0254,
        "yd yard": 0.9144,
        "fathom": 1.8288,
        "mi mile": 1609.344,
    },
    "time": {
        "s sec second": 1.0,
        "ms msec millisecond": 1e-3,
        "us usec microsecond": 1e-6,
        "ns nsec nanosecond": 1e-9,
        "min minute": 60.0,
        "h hr hour": 3600.0,
        "d day": DAY,
        "wk week": 7 * DAY,
        "mo month": YEAR / 12,
        "a y yr year annum": YEAR,
        "decade": 10 * YEAR,
    },
    "angle": {
        "rad radian": 1.0,
        "mrad milliradian": 1e-3,
        "deg degree decimaldegree dd arcdegree degreenorth degreeeast degreen degreee degn dege": math.pi / 180,
        "arcmin arcminute": math.pi / 10800,
        "arcsec arcsecond": math.pi / 648000,
        "gon grad gradian": math.pi / 200,
        "cycle turn fringe": 2 * math.pi,
    },
    "frequency": {"hz hertz": 1.0, "khz kilohertz": 1e3, "mhz megahertz": 1e6, "ghz gigahertz": 1e9},
    "ratio": {"1 none unitless dimensionless ratio linear fraction m2m2": 1.0, "percent": 0.01},
    "level": {"db dbi decibel": 1.0},
}
_KNOWN = {
    word: Unit(kind, size)
    for kind, sizes in _SPELLINGS.items()
    for words, size in sizes.items()
    for word in words.split()
}
_MULTIPLE = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?)[ *]+(?=[a-z])")
_DATUM = re.compile(r"[ _(,]+(above|a\.?m?\.?s\.?l|msl|wgs|egm|navd|ellipsoid)\b.*|[ _(,]+(wgs|egm|navd)\d.*")


@cache
def unit_of(text: str) -> Unit | None:
    """The unit that is spelled like "ftUS", "mm/yr", "m s-1", "Millimetres per year" or "°"; None if it is unknown."""
    spelled = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().strip(" \t[]()'\"")
    for odd, plain in (("°", " deg "), ("%", "percent"), ("μ", "u"), ("metre", "meter"), ("feet", "foot"), ("−", "-")):
        spelled = spelled.replace(odd, plain)
    multiple = _MULTIPLE.match(spelled)
    spelled, times = (
        _DATUM.sub("", spelled[multiple.end() :] if multiple else spelled),
        float(multiple[1]) if multiple else 1.0,
    )
    spelled, divided = re.subn(r"(?:\^|\*\*)?-1$|/|(?<=[ _])(?:per|an?)(?=[ _])", " ", spelled)
    word = re.sub(r"[\W_]", "", spelled)
    unit = (None if divided and word != "m2m2" else _simple(word)) or _speed(word, spelled if not divided else "")
    return unit and Unit(unit.kind, unit.size * times)


def _simple(word: str) -> Unit | None:
    singular = word.replace("degrees", "degree").removesuffix("s") if len(word) > 2 else word
    return _KNOWN.get(word) or _KNOWN.get(singular)


def _speed(word: str, undivided: str) -> Unit | None:
    """A length and then a time. With no sign of division, as in a column mm_yr, the two must stand apart."""
    apart = len(re.split(r"[\W_]+", undivided.strip())[0])
    for cut in [apart] if undivided else range(1, len(word)):
        length, time = _simple(word[:cut]), _simple(word[cut:])
        if length and time and (length.kind, time.kind) == ("length", "time"):
            return Unit("speed", length.size / time.size)
    return None


def conversion(stated: str, wanted: str, what: str) -> float:
    """What multiplies values in the unit `stated` to give the unit `wanted`. `what` names them in an error."""
    source, target = unit_of(stated), unit_of(wanted)
    assert target, wanted
    if source is None:
        raise GeosarError(f"{what} is in {stated!r}, which is no unit that geosar knows; give it in {wanted}")
    if source.kind != target.kind:
        raise GeosarError(f"{what} is in {stated!r}, which is a unit of {source.kind}, where {target.kind} is needed")
    return source.size / target.size
