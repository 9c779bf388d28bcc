"""What a raster from outside may be asked to hold: its unit, its names, and the values that it can have."""

import math
from dataclasses import dataclass, replace

# What producers write for no data, often without saying so. The greater ones lie beyond every range below.
FILLS = (-999.0, 999.0, -9999.0, 9999.0, -32768.0, -32767.0, 32767.0, 65535.0, -88888.0, -99999.0, 99999.0, -999999.0)


@dataclass(frozen=True)
class Quantity:
    """Values are given in `unit`, and lie from `least` to `most` in it. `bands` is a pattern of its band's name.

    `after_amplitude` says that ROI_PAC and ISCE keep it in the second of two bands. One with `fills` may hide any
    of those values; where 999 is an everyday value, they are fewer.
    """

    name: str
    unit: str
    bands: str
    least: float = -math.inf
    most: float = math.inf
    after_amplitude: bool = False
    fills: tuple[float, ...] = FILLS


def _words(*words: str) -> str:
    return rf"(^|[\W_])({'|'.join(words)})($|[\W_\d])"


# From the deepest trench to above the highest summit.
HEIGHT = Quantity(
    "height",
    "m",
    _words("height", "elevation", "elev", "dem", "dsm", "dtm", "hgt", "z", "altitude", "topo"),
    -11_500,
    9_500,
    after_amplitude=True,
    fills=tuple(fill for fill in FILLS if fill != 999),
)
GEOID = Quantity("geoid height", "m", _words("geoid", "undulation", "n"), -150, 150)
# No ground moves by a kilometre between two passes, and no glacier by more than tens of kilometres a year.
DISPLACEMENT = Quantity("displacement", "m", _words("displacement", "disp", "los", "cum", "timeseries"), -1e3, 1e3)
VELOCITY = Quantity("velocity", "m year-1", r"^(?!.*(std|sigma|err)).*" + _words("velocity", "vel", "rate"), -5e4, 5e4)
PHASE = Quantity("phase", "rad", _words("phase", "unw", "unwrapped", "unwrap", "pha"), -1e6, 1e6, after_amplitude=True)
COHERENCE = Quantity(
    "coherence", "1", _words("coherence", "coh", "cc", "corr?", "correlation"), 0, 1, after_amplitude=True
)
COMPONENT = Quantity("connected component", "", _words("component", "conncomp", "connectcomponent"), 0, 1e9)
MASK = Quantity("mask", "", "mask")
BACKSCATTER = Quantity("backscatter", "", _words("backscatter", "sigma0?", "gamma0?", "beta0?"), -1e6, 1e6)
ANYTHING = Quantity("value", "", "$^", fills=())


def angle(name: str, bands: str, least_deg: float, most_deg: float) -> Quantity:
    return Quantity(name, "rad", bands, math.radians(least_deg), math.radians(most_deg))


def direction(name: str) -> Quantity:
    """The east, north or up part of a unit vector."""
    return Quantity(f"{name} part of the line of sight", "1", _words(name, name[0]), -1.001, 1.001)


def sigma_of(motion: Quantity) -> Quantity:
    return replace(motion, name=f"{motion.name}'s sigma", bands="std|sigma|err", least=0)


def component_of(motion: Quantity, name: str) -> Quantity:
    """The east, north or up part of a motion."""
    short = f"[dv]?_?{name[0]}" if name != "up" else "[dv]?_?[uz]|vertical"
    return replace(
        motion, name=f"{name} {motion.name}", bands=r"^(?!.*(std|sigma|err)).*" + _words(name, f"{name}ward", short)
    )
