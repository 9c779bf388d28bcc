import numpy as np
import pytest
import rasterio

from geosar_cli.formats.maps import Map, read_map, write_map
from geosar_cli.geometry import Grid
from geosar_cli.runtime.labelled import Band
from tests.support import PAPER_SITE

GRID = Grid.around(PAPER_SITE, 4096, 1).cropped((slice(0, 16), slice(0, 4096)))
SIGNS = np.tile([1, -1], (16, 2048))


def coarser(path, band, grid=GRID):
    write_map(path, Map("", grid, {"z": band}))
    np.testing.assert_array_equal(read_map(path).band("z")[:, :], band.values)
    with rasterio.open(path) as file:
        assert file.overviews(1) == [2, 4, 8] * (grid is GRID)
        return file.read(1, out_shape=(8, 2048))


def test_a_large_geotiff_has_overviews_that_average_around_its_gaps_and_a_small_one_has_none(tmp_path):
    values = (2 + SIGNS).astype(np.float32)
    values[:2, :3] = np.nan
    np.testing.assert_array_equal(coarser(tmp_path / "a.tif", Band(values, "m"))[0, :4], [np.nan, 1, 2, 2])
    coarser(tmp_path / "b.tif", Band(values[:, :4095], "m"), GRID.cropped((slice(0, 16), slice(0, 4095))))


@pytest.mark.parametrize(
    "band",
    [Band((3j * SIGNS).astype(np.complex64)), Band(3 * SIGNS.astype(np.float32), "rad"), Band(3 * SIGNS.astype("i4"))],
)
def test_complex_values_angles_and_labels_are_not_averaged(tmp_path, band):
    assert (abs(coarser(tmp_path / "a.tif", band)) == 3).all()
