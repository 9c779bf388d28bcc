"""Focusing onto a map."""

from collections.abc import Sequence

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.grid import outline
from geosar_cli.geometry.radar_data import Echoes, Slc
from geosar_cli.geometry.raster import Raster, drape
from geosar_cli.imaging._coverage import doppler_spread
from geosar_cli.imaging._points import METHODS, focus_points, tile_for
from geosar_cli.imaging.profiles import compress
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Window, extent, tiled


def focus(
    echoes: Echoes,
    surface: Raster,
    *,
    method: str = "fast",
    window: str = "none",
    autofocus: bool = False,
    blocks: int = 4,
) -> Slc:
    """The image on a surface of heights above the ellipsoid, computed tile by tile as it is read.

    A target of complex amplitude `a` on a pixel centre focuses to `a`. Pixels without a height, and those
    that the echoes do not cover, are NaN. `autofocus` removes a phase from each pulse, which may differ
    among `blocks` × `blocks` parts of the image, and leaves it in the image's `notes`.
    """
    return focus_stack(echoes, surface, [0.0], method=method, window=window, autofocus=autofocus, blocks=blocks)[0]


def focus_stack(
    echoes: Echoes,
    surface: Raster,
    rises: Sequence[float],
    *,
    method: str = "fast",
    window: str = "none",
    autofocus: bool = False,
    blocks: int = 4,
) -> list[Slc]:
    """An image at each of some heights above the surface, which together are a 3-D image."""
    if method not in METHODS:
        raise GeosarError(f"the method {method!r} is not one of {', '.join(METHODS)}")
    grid, profiles = surface.grid, compress(echoes, window)
    _warn_of_ghosts(echoes, surface)
    aperture = Aperture.of(echoes.track, echoes.carrier_frequency, echoes.bandwidth, window)
    correction, notes = None, {}
    if autofocus:
        from geosar_cli.imaging._autofocus import estimate_correction

        correction = estimate_correction(echoes, profiles, surface, blocks)
        notes = correction.notes

    def layer(rise: float) -> Slc:
        def compute(part: Window) -> dict[str, Array]:
            # Rounded as it will be stored, so that later stages find the very same points.
            height = np.empty(extent(part), np.float32)

            def fill(rows: slice) -> None:
                strip = slice(part[0].start + rows.start, part[0].start + rows.stop), part[1]
                np.add(surface.values[strip], rise, out=height[rows], casting="unsafe")

            parallel(fill, spans(len(height), 256))
            points = drape(grid, part, height)
            if correction:
                return {"slc": correction.focus(echoes, profiles, points, part, method), "height": height}
            return {"slc": focus_points(echoes, profiles, points, method), "height": height}

        layers = tiled(grid.shape, tile_for(grid.shape, method), compute, slc=np.complex64, height=np.float32)
        return Slc(grid, layers["slc"], layers["height"], aperture, notes)

    return [layer(rise) for rise in rises]


def _warn_of_ghosts(echoes: Echoes, surface: Raster) -> None:
    if echoes.scene_centre is None:
        spread = doppler_spread(echoes, surface.grid.position(*outline(surface.grid, 3)))
        if spread > 1:
            warn(f"the grid spans {spread:.2g} times the pulse rate in Doppler, so targets may appear twice")
