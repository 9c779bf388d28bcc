"""Noticing a grid that is far finer than its image, as when a spacing is given in kilometres."""

import math

from geosar_cli.geometry.aperture import Aperture, pixel_axes
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.spectrum import SINC_WIDTH
from geosar_cli.runtime.messages import warn

_FINEST = 32  # pixels across a resolution cell; a point's response is measured well with far fewer
_CHEAP = 10**6  # pixels; a close look at one target is no mistake


def doubt_fineness(grid: Grid, aperture: Aperture) -> None:
    """Warn if a large grid has dozens of pixels to a resolution cell, along both of its axes."""
    if (pixels := math.prod(grid.shape)) < _CHEAP:
        return
    wavenumbers, _ = aperture.wavenumbers(*pixel_axes(grid, *grid.middle, 0.0))
    # The spectrum's width in cycles a pixel is the share of the grid's own band that the image fills.
    filled = float((wavenumbers.max(axis=0) - wavenumbers.min(axis=0)).max())
    if 0 < filled < SINC_WIDTH / _FINEST:
        spacing = max(grid.spacing())
        warn(
            f"the grid's {pixels:.3g} pixels of {spacing:.3g} m are far finer than the resolution of about "
            f"{SINC_WIDTH * spacing / filled:.2g} m; a spacing of {spacing / filled / 2:.2g} m would show as much"
        )
