"""Lists of point targets."""

from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import to_cartesian
from geosar_cli.importers.tables import Sheet, read_sheet
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation.scene import Targets

PLACE = ("latitude_deg", "longitude_deg")
_VELOCITIES = ("east_mm_per_year", "north_mm_per_year", "up_mm_per_year")


def read_targets(path: Path) -> Targets:
    """Read point targets for the simulator.

    Parameters
    ----------
    path : a table of latitude_deg, longitude_deg, height_m and amplitude, and perhaps phase_rad,
        east_mm_per_year, north_mm_per_year and up_mm_per_year
    """
    sheet = read_sheet(path, (*PLACE, "height_m", "amplitude"))
    height = sheet.numbers("height_m")
    for k in np.flatnonzero(np.isin(height, (-9999, -32768, 32767)) | (abs(height) > 1e5))[:1]:
        raise GeosarError(f"line {sheet.lines[k]}: {height[k]:g} m is no target's height; leave out the line", path)
    position = to_cartesian(*places_of(sheet), height)
    phase = sheet.numbers("phase_rad", 0.0)
    sheet.warn_of_unread((*PLACE, "height_m", "amplitude", "phase_rad", *_VELOCITIES))
    velocity = np.column_stack([sheet.numbers(name, 0.0) for name in _VELOCITIES]) / 1e3
    return Targets(position, sheet.numbers("amplitude") * np.exp(1j * phase), velocity if velocity.any() else None)


def places_of(sheet: Sheet) -> tuple[Array, Array]:
    latitude, longitude = map(sheet.numbers, PLACE)
    for k in np.flatnonzero((abs(latitude) > 90) | (abs(longitude) > 360))[:1]:
        raise GeosarError(
            f"line {sheet.lines[k]}: latitude {latitude[k]:g}°, longitude {longitude[k]:g}° is no place on Earth",
            sheet.path,
        )
    return latitude, longitude
