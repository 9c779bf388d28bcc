"""Focusing onto a map."""

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry._aperture import Aperture
from geosar_cli.geometry._grid import outline
from geosar_cli.geometry._paths import columns_of
from geosar_cli.geometry._radar_data import Echoes, Slc
from geosar_cli.geometry._raster import Raster, drape
from geosar_cli.imaging._coverage import covered, doppler_spread
from geosar_cli.imaging._exact import backproject_exact
from geosar_cli.imaging._fast import backproject_fast
from geosar_cli.imaging._profiles import Profiles, compress
from geosar_cli.runtime._reports import warn
from geosar_cli.runtime._tiles import Array, Window, square_tile, tiled

METHODS = {"fast": backproject_fast, "exact": backproject_exact}


def focus(echoes: Echoes, surface: Raster, *, method: str = "fast", window: str = "none") -> Slc:
    """The image on a surface of heights above the ellipsoid, computed tile by tile as it is read.

    A target of complex amplitude `a` on a pixel centre focuses to `a`. Pixels without a height, and those
    that the echoes do not cover, are NaN.
    """
    if method not in METHODS:
        raise GeosarError(f"the method {method!r} is not one of {', '.join(METHODS)}")
    grid, profiles = surface.grid, compress(echoes, window)
    _warn_of_ghosts(echoes, surface)

    def compute(part: Window) -> dict[str, Array]:
        # Rounded as it will be stored, so that later stages find the very same points.
        height = np.asarray(surface.values[part], np.float32)
        image = focus_points(echoes, profiles, drape(grid, part, height), method)
        return {"slc": image, "height": height}

    # The exact method is slow enough that its progress should show.
    tile = square_tile(grid.shape, 256, 2048 if method == "fast" else 1024)
    layers = tiled(grid.shape, tile, compute, slc=np.complex64, height=np.float32)
    aperture = Aperture.of(echoes.track, echoes.carrier_frequency, echoes.bandwidth, window)
    return Slc(grid, layers["slc"], layers["height"], aperture)


def focus_points(echoes: Echoes, profiles: Profiles, points: Array, method: str = "fast") -> Array:
    """The image at points (..., 3), NaN where the echoes do not cover them."""
    flat, pulses = columns_of(points), slice(0, len(echoes.track))
    seen = covered(echoes, flat)
    if seen.all():
        return METHODS[method](profiles, flat, pulses).reshape(points.shape[:-1])
    image = np.full(len(seen), complex(np.nan, np.nan), np.complex64)
    if seen.any():
        image[seen] = METHODS[method](profiles, np.compress(seen, flat, axis=1), pulses)
    return image.reshape(points.shape[:-1])


def _warn_of_ghosts(echoes: Echoes, surface: Raster) -> None:
    if echoes.scene_centre is None:
        spread = doppler_spread(echoes, surface.grid.position(*outline(surface.grid, 3)))
        if spread > 1:
            warn(f"the grid spans {spread:.2g} times the pulse rate in Doppler, so targets may appear twice")
