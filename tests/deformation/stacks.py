"""Networks of unwrapped pairs that are made by arithmetic. Every pixel but the first, the reference, is a trial."""

import numpy as np

from geosar_cli.geometry import Grid, Place
from geosar_cli.insar import Unwrapped
from geosar_cli.insar.products import Origin
from tests.support import EPOCH, PAPER_SITE

GRID = Grid.around(PAPER_SITE, 400, 10)
CORNER = Place(*map(float, GRID.geodetic(0, 0)))
WAVELENGTH, LOOKS = 0.24, 50
CYCLE, PER_RADIAN = WAVELENGTH / 2, WAVELENGTH / (4 * np.pi)
STEP = 12 / 365.25  # years between dates


def neighbours(dates, spans):
    return [(a, a + span) for a in range(dates) for span in spans if a + span < dates]


def pair(a, b, motion=0.0, sigma=1e-3, grid=GRID):
    """From date a to date b, with the coherence that means that sigma. The reference has no motion and no noise."""
    phase = np.zeros(grid.shape) - motion / PER_RADIAN
    coherence = np.ones(grid.shape) / np.sqrt(1 + 2 * (LOOKS - 1) * (sigma / PER_RADIAN) ** 2)
    if grid is GRID:
        phase[0, 0], coherence[0, 0] = 0, 1
    origin = Origin(EPOCH + 12 * 86400.0 * a, EPOCH + 12 * 86400.0 * b, WAVELENGTH)
    return Unwrapped(grid, phase + a + 7 * b, coherence, np.ones(grid.shape, int), LOOKS, origin=origin)


def trials(series, name):
    """A layer as (trial,), or all the dates of one as (date, trial)."""
    if name in series.layers:
        return series.layers[name][:, :].ravel()[1:]
    return np.array([trials(series, f"{name}[{k}]") for k in range(len(series.dates))])
