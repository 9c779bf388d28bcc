"""Images of one view moved onto a common frame, by offsets that add up from each image to the next.

An orbit that is metres off displaces a whole image smoothly, so its offset is a quadratic in the row and the column:
the `coefficients` (6, 2) of `offset_fit`, in pixels. Offsets of a few pixels add: Δ(a → c) = Δ(a → b) + Δ(b → c).
"""

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar._coregister import offsets_between, resampled
from geosar_cli.insar.offset_fit import OffsetFit
from geosar_cli.runtime.messages import gathered
from geosar_cli.runtime.tiles import Array

TERMS = (6, 2)

_PATCH, _PATCHES = 64, 5  # pixels a side, and patches along an axis: 25 fix a quadratic


def smooth_offset(reference: Slc, secondary: Slc) -> Array | None:
    """The coefficients of the secondary's offset, or None if the images do not match anywhere."""
    try:
        with gathered():
            fit, _ = offsets_between(reference, secondary, _PATCH, None, _PATCHES)
    except GeosarError:
        return None
    return np.pad(fit.coefficients, ((0, TERMS[0] - len(fit.coefficients)), (0, 0)))


def moved(image: Slc, coefficients: Array) -> Slc:
    """The image without that offset, computed as it is read."""
    if not coefficients.any():
        return image
    return resampled(
        image, image.grid, OffsetFit(image.grid.shape, 2, coefficients, np.zeros((0, 6)), np.zeros(2)), None
    )
