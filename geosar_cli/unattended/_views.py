"""Which view a recording belongs to. A view is a line of sight that recordings repeat, and has its own series.

The first recording of a view sets it for good. A later one belongs to it if it comes from about that direction, and
passes the view's OMRD moment in the same sense. One that shares no part of that aperture begins a new view, though it
be only minutes later.
"""

from dataclasses import astuple

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place, norm, unit
from geosar_cli.geometry.repeats import across_sight, omrd_miss, turn_of
from geosar_cli.geometry.track import Track
from geosar_cli.unattended._ledger import Ledger, Look, Source

_SAME_VIEW = 0.1  # rad
_SAME_SITE = 1e3  # m; a site that moves less keeps its lines of sight


def looks_at(site: Place, ledger: Ledger) -> list[Look]:
    """The views of a site, whose numbers count from 1."""
    position = Place(site.latitude_deg, site.longitude_deg).position
    return [look for look in ledger.looks if norm(Place(*look.site[:2]).position - position) <= _SAME_SITE]


def look_for(recording: Source, track: Track, looks: list[Look], site: Place, aperture: float) -> Look:
    """One of the `looks`, or a new one. `aperture` is in seconds."""
    antennas = np.array(recording.antennas)
    sight, rival = unit(unit(antennas - site.position).sum(axis=0)), None
    near = sorted(
        (look for look in looks if norm(sight - look.sight) <= _SAME_VIEW), key=lambda look: norm(sight - look.sight)
    )
    for look in near:
        turn = turn_of(track, Place(*look.site), np.array(look.across))
        if omrd_miss(track, turn) <= aperture / 2 and look.sense in (0, _sense(turn)):
            if abs(recording.carrier / look.carrier - 1) <= 1e-9:
                return look
            rival = look
    if rival:
        raise GeosarError(f"has a carrier of {recording.carrier:.10g} Hz, and the series {rival.carrier:.10g} Hz")
    across = across_sight(antennas, site)
    sense = _sense(turn_of(track, site, across))
    return Look(list(map(float, astuple(site))), across.tolist(), sight.tolist(), recording.carrier, sense)


def _sense(turn: np.ndarray) -> int:
    return 1 if turn[-1] > turn[0] else -1
