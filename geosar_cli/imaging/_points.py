"""The image at any points, by either method."""

import numpy as np

from geosar_cli.geometry.paths import columns_of
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.imaging._coverage import covered
from geosar_cli.imaging._exact import backproject_exact
from geosar_cli.imaging.fast import backproject_fast
from geosar_cli.imaging.profiles import Profiles
from geosar_cli.runtime.tiles import Array, Shape, square_tile

METHODS = {"fast": backproject_fast, "exact": backproject_exact}


def tile_for(shape: Shape, method: str) -> Shape:
    """The tile in which an image of this shape is focused."""
    # The exact method is slow enough that its progress should show.
    return square_tile(shape, 256, 2048 if method == "fast" else 1024)


def focus_points(echoes: Echoes, profiles: Profiles, points: Array, method: str = "fast") -> Array:
    """The image (...) at ITRF points (..., 3), in metres; NaN where the echoes do not cover them."""
    flat, pulses = columns_of(points), slice(0, len(echoes.track))
    seen = covered(echoes, flat)
    if seen.all():
        return METHODS[method](profiles, flat, pulses).reshape(points.shape[:-1])
    image = np.full(len(seen), complex(np.nan, np.nan), np.complex64)
    if seen.any():
        image[seen] = METHODS[method](profiles, np.compress(seen, flat, axis=1), pulses)
    return image.reshape(points.shape[:-1])
