"""A lazy array is indexed like the NumPy array that it stands for, and computes no more than it must."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from geosar_cli.formats import read_echoes, read_slc, write_slc
from geosar_cli.geometry import Raster
from geosar_cli.imaging import focus
from geosar_cli.runtime.tiles import mapped, tiled
from tests.support import SAMPLES

WHOLE = np.arange(77.0).reshape(7, 11)


def lazy(computed=None):
    def compute(window):
        if computed is not None:
            computed.append(window)
        return {"layer": WHOLE[window].copy()}

    return tiled(WHOLE.shape, (3, 4), compute, layer=float)["layer"]


@given(
    st.one_of(
        arrays.basic_indices(WHOLE.shape, allow_newaxis=True),
        st.tuples(st.slices(7), st.slices(11)),
        arrays.integer_array_indices(WHOLE.shape),
        arrays.arrays(bool, WHOLE.shape),
        st.tuples(st.lists(st.integers(-7, 6)), st.slices(11)),
    )
)
def test_any_index_gives_what_numpy_gives(key):
    np.testing.assert_array_equal(lazy()[key], WHOLE[key], strict=True)


def test_it_passes_for_an_array():
    assert isinstance(lazy()[3, 3], np.float64)
    assert (len(lazy()), lazy().size, np.mean(lazy())) == (7, 77, 38)
    np.testing.assert_array_equal(list(lazy()), WHOLE)
    np.testing.assert_array_equal(np.asarray(lazy(), np.float32), WHOLE.astype(np.float32), strict=True)


@pytest.mark.parametrize("key", [7, (0, -12), (0, 0, 0), 1.5, [9]])
def test_an_index_that_numpy_refuses_is_refused(key):
    with pytest.raises(IndexError):
        lazy()[key]


@pytest.mark.parametrize(("key", "tiles"), [((3, 3), 1), (np.s_[::6, ::8], 4), (([0, 6, 1], [0, 10, 1]), 2)])
def test_only_the_tiles_that_an_index_touches_are_computed_and_each_once(key, tiles):
    lazy(computed := [])[key]
    assert len(computed) == tiles


def test_changing_what_was_read_does_not_change_what_is_written(tmp_path):
    stored = read_slc(SAMPLES / "slc0.nc")
    image = focus(read_echoes(SAMPLES / "echoes0.nc"), Raster(stored.grid, stored.height))
    for values in (image.values[:, :], np.asarray(image.values), image.to_xarray().slc.values):
        values *= 0
    write_slc(tmp_path / "slc.nc", image)
    assert read_slc(tmp_path / "slc.nc").values[:, :] == pytest.approx(stored.values[:, :], abs=0.05)


def test_changing_what_was_read_does_not_change_the_array_behind_it():
    source, grid = np.ones((100, 100)), read_slc(SAMPLES / "slc0.nc").grid
    for array in (Raster(grid, source).on(grid).values, mapped(source, np.real, float)):
        array[:, :][:] = 0
    assert source.all()
