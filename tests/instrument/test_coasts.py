import numpy as np
import pytest
from matplotlib.figure import Figure

from geosar_cli.reports.coasts import draw_coasts


def coast_in(longitudes, latitudes):
    axes = Figure().add_subplot(xlim=longitudes, ylim=latitudes)
    draw_coasts(axes)
    assert (axes.get_xlim(), axes.get_ylim()) == (longitudes, latitudes)
    return np.vstack([np.empty((0, 2)), *(path.vertices for each in axes.collections for path in each.get_paths())])


@pytest.mark.parametrize("turns", [0, 1, -1])
def test_point_barrow_is_the_northern_tip_of_alaska_in_any_range_of_longitudes(turns):
    coast = coast_in((360 * turns - 158, 360 * turns - 155), (70.5, 72))
    assert coast[coast[:, 1].argmax()] == pytest.approx((360 * turns - 156.48, 71.39), abs=0.06)


def test_wrangel_island_is_drawn_whole_across_180_degrees():
    coast = coast_in((177, 184), (70.5, 72))
    assert (coast[:, 0].min(), coast[:, 0].max()) == pytest.approx((178.6, 360 - 177.45), abs=0.2)


def test_the_open_sea_and_what_lies_beyond_the_pole_have_no_coast():
    assert not len(coast_in((0, 10), (86, 95)))
