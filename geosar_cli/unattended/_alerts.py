"""Each view watches on its own. What several see in the same place and time is one alert, announced once.

The ledger has every alert that was announced, as its GeoJSON feature. So one keeps its number, and is not announced
again, when a late file or a new setting makes the views find it anew.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

from geosar_cli.formats.alerts import collection_of
from geosar_cli.geometry.earth import Place, norm
from geosar_cli.runtime.messages import warn
from geosar_cli.unattended._store import HISTORY, Store

Feature = dict[str, Any]

_OPEN = ("new", "active")


def announce(store: Store, found: Mapping[int, list[Feature]]) -> None:
    """From all the alerts that each view now has."""
    known = store.ledger.alerts
    sightings = sorted(
        ((view, each) for view, features in found.items() for each in features),
        key=lambda sighting: (sighting[1]["properties"]["announced"], sighting[0]),
    )
    alerts, seen = list(known), dict[int, list[tuple[int, Feature]]]()
    for view, feature in sightings:
        apart = [_apart(each["properties"], feature["properties"]) for each in alerts]
        if min(apart, default=math.inf) > 1:
            alerts.append(feature)
            apart.append(0)
        seen.setdefault(apart.index(min(apart)), []).append((view, feature))
    for k, alert in enumerate(alerts):
        if k in seen:
            alerts[k] = _merged(k + 1, alert["properties"]["announced"], seen[k])
        elif _is_open(alert):
            alerts[k] = alert | {"properties": alert["properties"] | {"status": "withdrawn"}}
    text = json.dumps(collection_of(alerts, HISTORY), allow_nan=False) + "\n"
    store.write(store.alerts, lambda path: path.write_text(text, encoding="utf-8"))
    for alert in filter(_is_open, alerts[len(known) :]):
        warn(_line(alert["properties"], len(found) > 1))
    store.ledger.alerts = alerts


def _is_open(feature: Feature) -> bool:
    return feature["properties"]["status"] in _OPEN


def _apart(first: dict[str, Any], second: dict[str, Any]) -> float:
    """Their distance over the sum of their radii; infinite if one had ended before the other began."""
    for one, other in ((first, second), (second, first)):
        if one["status"] not in _OPEN and one["updated"] <= other["onset"]:
            return math.inf
    here, there = (Place(each["latitude_deg"], each["longitude_deg"]).position for each in (first, second))
    return float(norm(here - there)) / sum(math.sqrt(max(each["area_m2"], 1) / math.pi) for each in (first, second))


def _merged(number: int, announced: str, sightings: list[tuple[int, Feature]]) -> Feature:
    """With the outline and figures of the view that was first to see it, of those that still do."""
    sightings = sorted(sightings, key=lambda each: not _is_open(each[1]))
    facts, views = sightings[0][1]["properties"], list(dict.fromkeys(view for view, _ in sightings))
    status = "active" if facts["status"] == "new" and facts["announced"] != announced else facts["status"]
    changes = {"number": number, "status": status, "announced": announced, "views": views}
    return sightings[0][1] | {"id": number, "properties": facts | changes}


def _line(facts: dict[str, Any], several: bool) -> str:
    moved, place = facts["displacement_mm"], Place(facts["latitude_deg"], facts["longitude_deg"])
    view = f" in view {facts['views'][0]}" * several
    return (
        f"alert {facts['number']}: {facts['area_m2'] / 1e6:.3g} km² at {place} has moved {abs(moved):.3g} mm "
        f"{'toward' if moved > 0 else 'away from'} the satellite{view} "
        f"since {facts['onset'][:10]}, now at {facts['rate_mm_per_day']:+.2g} mm a day"
    )
