"""The settings that decide what an image is: its pixels, its surface, its aperture, its window and screens."""

import hashlib
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.raster import Raster
from geosar_cli.importers import read_dem
from geosar_cli.mission import Mission
from geosar_cli.mission.settings import daily_settings
from geosar_cli.runtime.tiles import Array, Window, windows
from geosar_cli.unattended._ledger import digest

_TILE = (1024, 1024)
_SAME_SURFACE = 1e-4  # m; what `form_interferogram` allows


class Setup:
    """`key` is a digest of the settings. The DEM and the geoid count by the heights that they give the grid."""

    def __init__(self, mission: Mission) -> None:
        settings = daily_settings(mission)
        self.site, self.grid, self.window = mission.site(), mission.grid(), settings.window
        self.aperture, self.screens = mission.radar().aperture, settings.screens
        self.surface = Raster.level(self.grid, self.site.height_m)
        if settings.dem:
            zero = Path(settings.geoid) if isinstance(settings.geoid, str) else settings.geoid
            self.surface = read_dem(Path(settings.dem), zero, covering=self.grid).on(self.grid)
        heights = hashlib.sha256()
        for window in windows(self.grid.shape, _TILE):
            heights.update(self._heights(window).tobytes())
        pixels = self.grid.crs, self.grid.transform[:6], self.grid.shape
        self.key = digest(pixels, float(self.aperture), self.window, heights.hexdigest(), *["screens"] * self.screens)

    def fits(self, image: Slc) -> bool:
        """Whether an image is what these settings would make, by what it says of itself. Screens are left aside."""
        aperture, height = image.aperture, image.height
        if aperture is None or height is None or aperture.window != self.window or not image.grid.matches(self.grid):
            return False
        # An aperture is cut to whole pulses.
        return abs(aperture.duration - self.aperture) <= 1.5 * aperture.duration / aperture.pulses and all(
            np.allclose(height[window], self._heights(window), rtol=0, atol=_SAME_SURFACE, equal_nan=True)
            for window in windows(self.grid.shape, _TILE)
        )

    def _heights(self, window: Window) -> Array:
        return np.asarray(self.surface.values[window], np.float32)


def reference_of(mission: Mission, setup: Setup) -> Place:
    settings = daily_settings(mission)
    place = settings.reference_latitude_deg, settings.reference_longitude_deg
    if (place[0] is None) != (place[1] is None):
        raise GeosarError("[daily] needs both reference_latitude_deg and reference_longitude_deg", mission.path)
    reference = setup.site if place[0] is None or place[1] is None else Place(place[0], place[1])
    if not setup.grid.contains(*setup.grid.locate(reference.latitude_deg, reference.longitude_deg)):
        raise GeosarError(f"[daily] has its reference ({reference}) outside the site", mission.path)
    return reference
