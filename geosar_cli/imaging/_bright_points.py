"""What autofocus needs of a trial image: its brightest points, and its sharpness."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import maximum_filter

from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.raster import Raster, drape
from geosar_cli.imaging._correction import Correction
from geosar_cli.imaging.points import tile_for
from geosar_cli.imaging.profiles import Profiles
from geosar_cli.runtime import workers
from geosar_cli.runtime.messages import progress
from geosar_cli.runtime.tiles import Array, Window, windows

# All three are empirical.
POINTS_PER_BLOCK = 24  # and twice as many for the scene; more average the clutter, but each is read from every pulse
_PATCH = 8  # pixels; one point at most is taken from each such square, so that one target is not taken many times
_POWER_RANGE = 10  # the brightest point's power over the faintest's; fainter ones bring more clutter than signal


@dataclass
class Survey:
    """An image I in brief. Its points are in order of falling power.

    Parameters
    ----------
    sums : (2, block) each block's Σ|I|² and Σ|I|⁴
    points : (n, 3) ITRF positions of the brightest peaks, m
    power, block : (n,) their |I|², and their blocks
    """

    sums: Array
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    power: Array = field(default_factory=lambda: np.empty(0))
    block: Array = field(default_factory=lambda: np.empty(0, int))

    @property
    def sharpness(self) -> float:
        """Σ|I|⁴ / (Σ|I|²)²: 1 for a single bright pixel, and 2/N for N pixels of speckle."""
        return float(self.sums[1].sum() / (self.sums[0].sum() ** 2 + 1e-300))


def survey_image(echoes: Echoes, profiles: Profiles, surface: Raster, correction: Correction) -> Survey:
    """Focus the surface with a correction, a tile at a time, and keep only the survey."""
    grid, count = surface.grid, correction.chosen.size
    survey = Survey(np.zeros((2, count)))

    def look(window: Window) -> tuple[list[Array], list[Array]]:
        points, blocks = drape(grid, window, surface.values[window]), correction.blocks(window)
        power = np.nan_to_num(abs(correction.focus(echoes, profiles, points, window, "fast"))).astype(float) ** 2
        rows, columns = _peaks(power)
        sums = [np.bincount(blocks.ravel(), values.ravel(), count) for values in (power, power**2)]
        return sums, [values[rows, columns] for values in (points, power, blocks)]

    tiles = windows(grid.shape, tile_for(grid.shape, "fast"))
    for _, (sums, peaks) in zip(progress(tiles, "autofocus"), workers.each(look, tiles), strict=True):
        survey.sums += sums
        points, power, block = map(np.concatenate, zip((survey.points, survey.power, survey.block), peaks, strict=True))
        order = np.argsort(-power, kind="stable")
        kept = np.sort(
            np.concatenate(
                [np.flatnonzero(block[order] == each)[:POINTS_PER_BLOCK] for each in range(count)]
                + [np.arange(min(2 * POINTS_PER_BLOCK, len(order)))]
            )
        )
        kept = order[np.unique(kept)]
        survey.points, survey.power, survey.block = points[kept], power[kept], block[kept]
    return survey


def _peaks(power: Array) -> tuple[Array, Array]:
    """The brightest pixel of each small square, if it outshines the squares around it."""
    padded = np.pad(power, [(0, -size % _PATCH) for size in power.shape])
    squares = padded.reshape(len(padded) // _PATCH, _PATCH, -1, _PATCH)
    highest = squares.max(axis=1).max(axis=2)
    down, across = np.nonzero((highest == maximum_filter(highest, 3)) & (highest > 0))
    rows, columns = np.divmod(squares[down, :, across].reshape(len(down), _PATCH**2).argmax(axis=1), _PATCH)
    return down * _PATCH + rows, across * _PATCH + columns


def brightest(found: Survey, members: Array) -> Array:
    """Those `members`, indices of the survey's points, that are within 10 dB of the first."""
    return members[found.power[members] > found.power[members[0]] / _POWER_RANGE]
