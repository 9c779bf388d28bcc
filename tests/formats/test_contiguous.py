import netCDF4
import numpy as np
import pytest

from geosar_cli.formats import netcdf

VALUES = np.random.default_rng(0).random((2, 600, 4400), np.float32)
WINDOWS = [np.s_[0:600, 0:4400], np.s_[3:590, 100:4000], np.s_[510:600, 4390:4400]]


def stored(path, values=VALUES, **options):
    with netCDF4.Dataset(path, "w") as dataset:
        for name, size in zip("tyx", values.shape, strict=True):
            dataset.createDimension(name, size)
        kind = ">f4" if options.get("endian") else "f4"
        dataset.createVariable("v", kind, tuple("tyx"), **{"fill_value": np.nan} | options)[:] = values
    return netcdf.Reader(path)


@pytest.mark.parametrize("options", [{}, {"endian": "big"}, {"chunksizes": (1, 100, 100)}])
def test_windows_are_read_alike_however_a_variable_is_stored(tmp_path, options):
    reader = stored(tmp_path / "a.nc", **options)
    for window in WINDOWS:
        assert np.array_equal(reader.lazy("v", 1)[window], VALUES[1][window])
    assert bool(reader._places["v"]) == (not options)


def test_a_fill_value_is_no_data(tmp_path):
    values = stored(tmp_path / "a.nc", fill_value=VALUES[0, 5, 5]).lazy("v", 0)[:9, :9]
    assert np.argwhere(np.isnan(values)).tolist() == [[5, 5]]


def test_a_file_that_replaces_an_open_one_is_not_read_in_its_place(tmp_path):
    layer = stored(tmp_path / "a.nc").lazy("v", 0)
    before = layer[:9, :9]
    stored(tmp_path / "b.nc", VALUES + 1)
    (tmp_path / "b.nc").replace(tmp_path / "a.nc")
    assert np.array_equal(layer[:9, :9], before)
