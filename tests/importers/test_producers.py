import h5py
import numpy as np
import pytest
from affine import Affine

from geosar_cli.formats import read_unwrapped
from geosar_cli.geometry import Grid
from geosar_cli.importers import read_look
from tests.support import write_raster

GRID = Grid("EPSG:32611", Affine(80, 0, 4e5, 0, -80, 39e5), (6, 8))
# An ascending, right-looking pass: 39° of incidence, with the satellite a little south of west.
SIGHT = np.array(
    [
        -np.sin(np.radians(39)) * np.cos(np.radians(10)),
        -np.sin(np.radians(39)) * np.sin(np.radians(10)),
        np.cos(np.radians(39)),
    ]
)
HYP3 = "S1AA_20190704T135158_20190716T135159_VVP012_INT80_G_ueF_74C2"


def save(**files):
    for name, value in files.items():
        write_raster(f"{name}.tif", np.full(GRID.shape, value, "u1" if isinstance(value, int) else "f4"), GRID)


def check(displacement, units):
    look = read_look("los.tif")
    assert (look.grid.matches(GRID), look.units) == (True, units)
    assert [layer[:, :][2, 3] for layer in (look.east, look.north, look.up)] == pytest.approx(SIGHT, abs=1e-6)
    assert look.displacement[:, :][2, 3] == pytest.approx(displacement, rel=1e-4)
    return look.sigma[:, :][2, 3]


def test_licsar_is_millimetres_and_a_velocity_can_become_a_displacement(geosar):
    save(**dict(zip(("f.geo.E", "f.geo.N", "f.geo.U"), SIGHT, strict=True)), **{"vel.geo": 12.0, "vstd.geo": 2.0})
    geosar("import . --from licsar -o los.tif")
    assert check(0.012, "m year-1") == pytest.approx(0.002)
    geosar("import f.geo.E.tif f.geo.N.tif f.geo.U.tif vel.geo.tif vstd.geo.tif --from licsar --days 730.5 -o los.tif")
    assert check(0.024, "m") == pytest.approx(0.004)


def test_hyp3_angles_are_radians_from_the_horizontal_and_from_east(geosar):
    values = {
        "lv_theta": np.radians(51),
        "lv_phi": np.radians(-170),
        "los_disp": 0.03,
        "corr": 0.8,
        "unw_phase": -0.03 * 4 * np.pi / 0.055466,
    }
    save(**{f"{HYP3}_{name}": value for name, value in values.items()})
    geosar("import . --from hyp3 -o los.tif")
    assert 1e-4 < check(0.03, "m") < 2e-3
    geosar(f"import {HYP3}_unw_phase.tif . --from hyp3 -o unw.nc")
    assert [str(time) for time in read_unwrapped("unw.nc").times] == ["2019-07-04T13:51:58Z", "2019-07-16T13:51:59Z"]
    geosar("displacement unw.nc -o los.tif")
    check(0.03, "m")


def test_mintpy_angles_are_degrees_anticlockwise_from_north(geosar):
    notes = {
        "X_FIRST": "400000",
        "Y_FIRST": "3900000",
        "X_STEP": "80",
        "Y_STEP": "-80",
        "UTM_ZONE": "11N",
        "UNIT": "m/year",
    }
    for name, layers in {
        "velocity": {"velocity": 0.01, "velocityStd": 0.001},
        "geometryGeo": {"incidenceAngle": 39, "azimuthAngle": 100},
    }.items():
        with h5py.File(f"{name}.h5", "w") as file:
            file.attrs.update(notes)
            file.update({key: np.full(GRID.shape, value, "f4") for key, value in layers.items()})
    geosar("import velocity.h5 geometryGeo.h5 --from mintpy -o los.tif")
    assert check(0.01, "m year-1") == pytest.approx(0.001)
    save(velocity=0.02, incidenceAngle=39.0, azimuthAngle=100.0)
    assert (
        "assumed" in geosar("import velocity.tif incidenceAngle.tif azimuthAngle.tif --from mintpy -o los.tif").stderr
    )
    check(0.02, "m year-1")


def test_a_licsar_interferogram_finds_its_coherence_in_bytes(geosar):
    save(**{"20200101_20200113.geo.unw": 2.0, "20200101_20200113.geo.cc": 204})
    geosar("import 20200101_20200113.geo.unw.tif --from licsar -o unw.nc")
    assert read_unwrapped("unw.nc").coherence[:, :] == pytest.approx(0.8)


def test_missing_geometry_and_two_products_at_once_are_refused(refused):
    save(**{"vel.geo": 1.0, "E.geo": 0.6})
    refused("import . --from licsar -o los.tif", "north or up")
    save(**{"vel.filt.geo": 1.0})
    refused("import . --from licsar -o los.tif", "both its velocity")
