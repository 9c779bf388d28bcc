"""Alerts as GeoJSON (RFC 7946)."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.deformation.alerts import Alert
from geosar_cli.orbit.time import DAY, YEAR

_DECIMALS = 7  # of a degree: a centimetre


def write_alerts(path: Path, alerts: Sequence[Alert], history: str = "") -> None:
    """Write a GeoJSON feature for each alert, whose `id` is its number.

    Parameters
    ----------
    path : .geojson
    alerts : from `find_alerts`
    history : how they were made, to keep in the file
    """
    collection = collection_of(list(map(feature_of, alerts)), history)
    Path(path).write_text(json.dumps(collection, allow_nan=False) + "\n", encoding="utf-8")


def collection_of(features: list[dict[str, Any]], history: str) -> dict[str, Any]:
    return {"type": "FeatureCollection", "history": history, "features": features}


def feature_of(alert: Alert) -> dict[str, Any]:
    from rasterio.features import shapes
    from rasterio.warp import transform_geom

    polygons: list[Any] = []
    for shape, _ in shapes(alert.mask.astype(np.uint8), alert.mask, transform=alert.grid.transform):
        # This also cuts it at 180°, as GeoJSON asks.
        placed = transform_geom(alert.grid.crs, "EPSG:4326", shape, precision=_DECIMALS)
        polygons += placed["coordinates"] if placed["type"] == "MultiPolygon" else [placed["coordinates"]]
    polygons = [[_wound(ring, outer=k == 0) for k, ring in enumerate(rings)] for rings in polygons]
    single = len(polygons) == 1
    return {
        "type": "Feature",
        "id": alert.number,
        "geometry": {
            "type": "Polygon" if single else "MultiPolygon",
            "coordinates": polygons[0] if single else polygons,
        },
        "properties": {
            "number": alert.number,
            "status": alert.status,
            "onset": alert.onset.isoformat(0),
            "announced": alert.announced.isoformat(0),
            "updated": alert.updated.isoformat(0),
            "latitude_deg": round(alert.place.latitude_deg, _DECIMALS),
            "longitude_deg": round(alert.place.longitude_deg, _DECIMALS),
            "area_m2": round(alert.area),
            "displacement_mm": round(1e3 * alert.displacement, 2),
            "rate_mm_per_day": round(1e3 * alert.rate * DAY / YEAR, 3),
        },
    }


def _wound(ring: Sequence[Sequence[float]], outer: bool) -> list[list[float]]:
    """Anticlockwise if it is the outer ring, and clockwise if it is a hole."""
    points = np.array(ring)
    points[:, 0] -= 360 * np.rint(points[:, 0].mean() / 360)  # a geographic grid may count longitudes to 360°
    x, y = (points - points[0]).T
    return (points if (x[:-1] @ y[1:] > x[1:] @ y[:-1]) == outer else points[::-1]).round(_DECIMALS).tolist()
