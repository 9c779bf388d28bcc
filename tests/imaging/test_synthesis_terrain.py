import numpy as np
import pytest

from geosar_cli.errors import GeosarWarning
from geosar_cli.geometry import Grid, Raster
from geosar_cli.imaging import synthesize
from tests.imaging.test_synthesis import passes
from tests.support import PAPER_SITE


def test_slopes_that_change_within_the_smallest_block_are_spoken_of():
    grid = Grid.around(PAPER_SITE, 960, 5)
    rows, columns = np.indices(grid.shape)
    hills = Raster(grid, 30 * (np.sin(2 * np.pi * rows / 192) + np.sin(2 * np.pi * columns / 192)))
    with pytest.warns(GeosarWarning, match="terrain moves the spectra"):
        synthesize(passes([(150, 0)], size=960, dem=hills), align=False)
