"""Frames and time systems, by the names that CCSDS 502.0-B and its SANA registries, STK and SP3 give them."""

import re
from collections.abc import Callable

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.time import Instant, scale_named
from geosar_cli.runtime.messages import warn

# Patterns of names in capitals, without spaces, dashes or underscores.
_FRAMES = {
    "ITRF": r"[IDJ]TR[FS]?\d*|IG[SBC]\d*|SLRF?\d+|WGS84(G\d+)?|PZ90[.\d]*|GTRF\w*|CGCS\d*|BDCS|FIXED(EARTH|CB)?|ECE?F",
    "GCRF": r"[GI]CR[FS]\d?|INERTIAL(CB)?",
    "EME2000": r"EME(2000|00|2K)|J2000A?|J2K",
    "TEME": r"TEME(OFDATE)?",
    "TOD": r"TOD(EARTH)?|TRUEOFDATE",
    "MOD": r"MOD(EARTH)?|MEANOFDATE",
    "CIRS": r"CIR[SF]",
    "TIRS": r"TIR[SF]|TDR|GTOD|EFG|PEF|GRC",
    "B1950": r"B1950",
    "J2000_ECLIPTIC": r"J2000ECLIPTIC|ECLIPJ2000|EMEME2000",
    "TRUE_ECLIPTIC": r"TRUEECLIPTIC(OFDATE)?",
}
# Inertial frames whose axes are those that another had at an epoch.
_OF_EPOCH = {
    "ITRF": r"ALIGN(EARTH|CB)|ALIGNMENTATEPOCH",
    "TEME": r"TEMEOFEPOCH",
    "TOD": r"TOE(EARTH)?|TRUEOFEPOCH",
    "MOD": r"MOE(EARTH)?|MEANOFEPOCH",
}
_OF_DATE = ("TEME", "TOD", "MOD", "CIRS", "TRUE_ECLIPTIC")
_REFUSED = {
    "belongs to another body than the Earth": r"MCI|.*MOON.*|.*MARS.*|[MT]O[DE]CB",
    "moves with the satellite": r"(RSW|RTN|RIC|TNW|NTW|QSW|LVLH|VNC|UVW|PQW|EQW|NSW|SEZ).*",
    "could be any of several inertial frames, which lie kilometres apart": r"ECI|INERT|CIS",
}
_DOUBTS = {
    "GRC": "is read as TDR, without polar motion; some take it for ITRF, up to 100 m away",
    "B1950": "is read as FK4 at 1950; programs define it differently, by up to 100 m",
}


def is_frame(name: str) -> bool:
    """Whether the name is a known one, be the frame of use or not."""
    return any(_find(name, table) for table in (_FRAMES, _OF_EPOCH, _REFUSED))


def frame_named(name: str, epoch: Callable[[], Instant] | None = None) -> tuple[str, Instant | None]:
    """One of the frames of `orbit.frames`, and the moment at which its axes are frozen, if they are.

    `epoch` reads the epoch that the file gives its frame, and is called only where that has a meaning.
    """
    if frame := _find(name, _OF_EPOCH):
        if not epoch:
            raise GeosarError(f"the frame {name} keeps the axes of an epoch, and the file does not give that epoch")
        return frame, epoch()
    if not (frame := _find(name, _FRAMES)):
        cause = _find(name, _REFUSED) or "is none that geosar knows"
        raise GeosarError(f"the frame {name!r} {cause}; export the orbit in ITRF, GCRF or EME2000")
    if doubt := _DOUBTS.get(name.strip().upper()):
        warn(f"the frame {name} {doubt} at geosynchronous height")
    if epoch and frame in _OF_DATE:
        warn(f"the frame {name} is given an epoch, so its axes are frozen then; remove the epoch if they are of date")
        return frame, epoch()
    return frame, None


def ccsds_clock(system: str) -> Callable[[str], Instant]:
    """What reads the times of a message. In CCSDS a last Z only ends the time, whatever its system."""
    scale = scale_named(system)
    if scale in ("GLO", "GLONASS"):
        warn_of_glonass(scale)
    return lambda text: Instant.parse(re.sub(r"(?<=[\d.])[Zz]$", "", text.strip()), scale)


def warn_of_glonass(scale: str) -> None:
    ours, theirs = ("UTC, as RINEX defines it", "Moscow time") if scale == "GLO" else ("Moscow time", "UTC")
    warn(
        f"the time system {scale} is read as {ours}; some programs mean {theirs}, three hours away, so check the start"
    )


def _find(name: str, patterns: dict[str, str]) -> str | None:
    spelled = re.sub(r"[\s_()-]", "", name.upper())
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, spelled)), None)
