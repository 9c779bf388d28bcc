"""The alerts of a GeoJSON file, as the page shows them."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.grid import Grid

TITLES = ("Alert", "Status", "Since", "Announced", "Views", "Moved (mm)", "mm a day", "Area (km²)", "Place")

_MOST_ENDED = 50  # the latest of those that are over; all that are not are shown


class _Facts(Struct):
    number: int
    status: str
    onset: str
    announced: str
    latitude_deg: Annotated[float, Meta(ge=-90, le=90)]
    longitude_deg: Annotated[float, Meta(ge=-360, le=360)]
    area_m2: float
    displacement_mm: float
    rate_mm_per_day: float
    views: Annotated[tuple[int, ...], Meta(min_length=1)] = (1,)  # that see it; the figures are the first one's


class _Polygon(Struct, tag="Polygon"):
    coordinates: list[list[tuple[float, float]]]


class _MultiPolygon(Struct, tag="MultiPolygon"):
    coordinates: list[list[list[tuple[float, float]]]]


class Notice(Struct):
    geometry: _Polygon | _MultiPolygon
    properties: _Facts

    @property
    def open(self) -> bool:
        return self.properties.status not in ("withdrawn", "settled")

    @property
    def place(self) -> Place:
        return Place(self.properties.latitude_deg, self.properties.longitude_deg)

    def cells(self) -> tuple[str, ...]:
        """Under `TITLES`."""
        facts = self.properties
        figures = f"{facts.displacement_mm:+.1f}", f"{facts.rate_mm_per_day:+.2f}", f"{facts.area_m2 / 1e6:.3g}"
        days, views = (facts.onset[:10], facts.announced[:10]), ", ".join(map(str, facts.views))
        return str(facts.number), facts.status, *days, views, *figures, str(self.place)

    def on(self, grid: Grid) -> dict[str, Any]:
        """Its rings as x and y, in pixels from the grid's corner."""
        shape = self.geometry
        polygons = [shape.coordinates] if isinstance(shape, _Polygon) else shape.coordinates
        located = (grid.locate(*np.transpose(ring)[::-1]) for polygon in polygons for ring in polygon if ring)
        rings = [np.round(np.transpose(ring[::-1]) + 0.5, 2) for ring in located]
        outline = [ring.tolist() for ring in rings if math.isfinite(ring.sum())]
        return {"number": self.properties.number, "open": self.open, "views": self.properties.views, "rings": outline}


class _Collection(Struct):
    type: Literal["FeatureCollection"]
    features: list[Notice]


def read_notices(path: Path) -> list[Notice]:
    """The open ones first, and the latest first among each kind. A missing file holds no alerts."""
    try:
        found = msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), type=_Collection).features
    except FileNotFoundError:
        return []
    except (msgspec.DecodeError, UnicodeError, OSError) as error:
        raise GeosarError(f"cannot be read, so no alert is shown: {error}", path) from None
    found.sort(key=lambda each: -each.properties.number)
    return [each for each in found if each.open] + [each for each in found if not each.open][:_MOST_ENDED]
