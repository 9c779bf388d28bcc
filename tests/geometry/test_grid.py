import numpy as np
import pytest
from affine import Affine

from geosar_cli.geometry import Grid, Place, Raster
from geosar_cli.geometry.raster import drape
from tests.support import cartesian, pixel_places


@pytest.mark.parametrize("place", [Place(28.3, 81.5), Place(-17, 179.999), Place(-90, 0), Place(89.99, -120)])
def test_draped_pixels_stand_where_proj_puts_them(place):
    grid = Grid.around(place, 30e3, 100)
    height = np.random.default_rng(0).uniform(-100, 5000, grid.shape)
    expected = cartesian(*pixel_places(grid, *np.mgrid[:300, :300]), height)
    assert abs(drape(grid, (slice(0, 300), slice(0, 300)), height) - expected).max() < 1e-5
    assert np.hypot(*np.subtract(grid.locate(place.latitude_deg, place.longitude_deg), grid.middle)) < 0.71
    assert grid.transform.c % 100 == grid.transform.f % 100 == 0


@pytest.mark.parametrize("west", [-180, 0])
def test_a_map_of_the_whole_earth_is_continuous_across_its_edge(west):
    world = Grid("EPSG:4326", Affine(0.25, 0, west, 0, -0.25, 90), (720, 1440))
    grid = Grid.around(Place(-17, west + 0.01), 60e3, 500)
    values = Raster(world, np.tile(np.sin(np.radians(world.x)), (720, 1))).on(grid).values[:, :]
    assert values == pytest.approx(np.sin(np.radians(pixel_places(grid, *np.mgrid[:120, :120])[1])), abs=1e-7)


def test_a_void_takes_its_own_pixel_and_no_more():
    grid = Grid.around(Place(10, 10), 100, 10)
    values = np.ones(grid.shape)
    values[4, 6] = np.nan
    fine = Raster(grid, values).on(grid.refined(4)).values[:, :]
    assert np.array_equal(np.isnan(fine), np.kron(np.isnan(values), np.ones((4, 4))))
    assert np.nanmin(fine) == pytest.approx(1)
