"""A producer's product with its fills, units, companions and wrappings."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.importers import import_product
from tests.importers.writers import COLUMNS, GRID, ROWS, heard, packed, save, shifted

pytestmark = pytest.mark.usefixtures("geosar")

# Heading −12°, looking right at 39° of incidence: the satellite stands a little south of west.
SIGHT = np.sin(np.radians(39)) * np.array(
    [-np.cos(np.radians(12)), -np.sin(np.radians(12)), 1 / np.tan(np.radians(39))]
)
HYP3 = "S1_136231_IW2_20240101_20240113_VV_INT80_10C1"
PHASE = 1 + 0.1 * COLUMNS


def read(producer, *paths, **options):
    with heard() as said:
        product = import_product(paths or ["."], producer, **options)
        product.to_xarray().load()
    return product, " ".join(said)


def sight_of(look):
    return [look.east[3, 3], look.north[3, 3], look.up[3, 3]]


def hyp3(**more):
    files = {"lv_theta": np.radians(51), "lv_phi": np.radians(-168), "corr": 0.8, "unw_phase": PHASE} | more
    return [save(f"{HYP3}_{name}.tif", values) for name, values in files.items()]


def mintpy(name, layers, **notes):
    t = GRID.transform
    with h5py.File(name, "w") as file:
        file.attrs.update({"X_FIRST": str(t.c), "Y_FIRST": str(t.f), "X_STEP": str(t.a), "Y_STEP": str(t.e)} | notes)
        for key, values in layers.items():
            file[key] = values if key in ("date", "timeseries") else np.broadcast_to(values, GRID.shape)


@pytest.mark.parametrize(
    ("producer", "angles", "word"),
    [
        ("hyp3", {"lv_theta": 51, "lv_phi": -168}, "read as degrees"),
        ("mintpy", {"incidenceAngle": np.radians(39), "azimuthAngle": np.radians(102)}, "read as radians"),
    ],
)
def test_angles_in_the_other_unit_are_converted_with_a_warning(producer, angles, word):
    for name, value in (angles | {"x_los_disp" if producer == "hyp3" else "velocity": 0.01}).items():
        save(f"{name}.tif", value)
    look, said = read(producer, sigma=0.001)
    assert sight_of(look) == pytest.approx(SIGHT, abs=1e-6)
    assert word in said


def test_a_heading_in_place_of_the_azimuth_is_doubted():
    for name, value in {"velocity": 0.01, "incidenceAngle": 39, "azimuthAngle": -12}.items():
        save(f"{name}.tif", value)
    assert "heading" in read("mintpy", sigma=0.001)[1]


def test_an_azimuth_that_wraps_is_not_averaged_to_its_opposite():
    hyp3(los_disp=0.01)
    save(f"{HYP3}_lv_phi.tif", np.radians(np.where(COLUMNS % 2, 179, -179)), grid=shifted(GRID, columns=0.5))
    assert sight_of(read("hyp3")[0]) == pytest.approx([-np.sin(np.radians(39)), 0, SIGHT[2]], abs=1e-3)


@pytest.mark.parametrize(("side", "sign"), [("-1", 1), ("1", -1)])
def test_mintpys_heading_and_side_give_the_azimuth(side, sign):
    mintpy("velocity.h5", {"velocity": 1.0, "velocityStd": 0.1}, UNIT="cm/year", HEADING="-12", ANTENNA_SIDE=side)
    mintpy("geometry.h5", {"incidenceAngle": 39.0, "height": 1.0}, UNIT="m")
    look, said = read("mintpy")
    assert sight_of(look) == pytest.approx(SIGHT * [sign, sign, 1], abs=1e-6)
    assert (look.displacement[0, 0], look.sigma[0, 0]) == pytest.approx((0.01, 0.001))
    assert said.endswith("not read: geometry.h5#height")


def test_mintpys_zero_fill_water_and_shadow_are_no_data():
    velocity = np.where(ROWS < 5, 0, 0.01)
    mintpy("velocity.h5", {"velocity": velocity, "velocityStd": np.where(ROWS < 4, 0, 0.001)}, UNIT="m/year")
    geometry = {"incidenceAngle": 39.0, "azimuthAngle": 102.0, "waterMask": COLUMNS > 1, "shadowMask": COLUMNS == 9}
    mintpy("geometry.h5", geometry)
    look, said = read("mintpy")
    assert (np.isnan(look.displacement[:, :]) == ((ROWS < 4) | (COLUMNS <= 1) | (COLUMNS == 9))).all()
    assert said == ""


def test_dates_as_bands_give_the_change_from_the_first_to_the_last():
    save("timeseries.tif", 7.0, 0.0, 3.0, names=["20240125", "20240101", "20240113"], unit="mm")
    mintpy("geometry.h5", {"incidenceAngle": 39.0, "azimuthAngle": 102.0})
    look, said = read("mintpy", sigma=0.001)
    assert look.displacement[2, 2] == pytest.approx(0.007)
    assert "from 20240101 to 20240125" in said
    layers = np.multiply.outer([2.0, 9.0, 5.0], np.ones(GRID.shape))
    mintpy("ts.h5", {"timeseries": layers, "date": [b"20240101", b"20240125", b"20240113"]}, UNIT="mm")
    assert read("mintpy", "ts.h5", "geometry.h5", sigma=0.001)[0].displacement[2, 2] == pytest.approx(0.007)
    save("timeseries.tif", 7.0, 0.0, 3.0)
    with pytest.raises(GeosarError, match="no dates"):
        read("mintpy", "timeseries.tif", "geometry.h5")


def test_an_unknown_unit_is_not_taken_for_metres():
    mintpy("velocity.h5", {"velocity": 1.0, "incidenceAngle": 39.0, "azimuthAngle": 102.0}, UNIT="radian/year")
    with pytest.raises(GeosarError, match="'radian/year'"):
        read("mintpy")


def test_connected_components_are_kept_with_the_largest_first():
    labels = np.select([COLUMNS < 6, COLUMNS < 8], [1, 0], 2)
    hyp3(conncomp=labels, los_disp=0.01)
    assert (read("hyp3", f"{HYP3}_unw_phase.tif")[0].component[:, :] == np.array([0, 2, 1])[labels]).all()
    look, said = read("hyp3")
    assert (np.isfinite(look.displacement[:, :]) == (labels == 2)).all()
    assert "several components" in said


@pytest.mark.parametrize("how", ["zip", "tar"])
def test_a_product_is_read_from_its_archive_and_what_is_not_read_is_named(how):
    first, *others = hyp3(amp=1.0)
    product, said = read("hyp3", packed(first, how, *others))
    assert product.phase[:, :] == pytest.approx(PHASE)
    assert [part[0, 0] for part in product.origin.sight] == pytest.approx(SIGHT)
    assert said.endswith(f"not read: {HYP3}_amp.tif")


def test_a_mask_of_the_other_sense_is_doubted_and_can_be_inverted():
    water = COLUMNS < 14
    hyp3(water_mask=water, corr=np.where(water, 0.1, 0.8))
    assert "--invert-mask" in read("hyp3")[1]
    product, said = read("hyp3", invert_mask=True)
    assert (np.isnan(product.phase[:, :]) == water).all()
    assert said == ""


@pytest.mark.parametrize("name", ["water_mask", "corr", "lv_phi", "conncomp"])
def test_a_companion_of_other_ground_is_refused(name):
    hyp3()
    save(f"{HYP3}_{name}.tif", 1.0, grid=shifted(GRID, degrees=40))
    with pytest.raises(GeosarError, match=rf"{name}\.tif: .*(no values on the grid|do not overlap)"):
        read("hyp3")


@pytest.mark.parametrize(("unit", "value"), [("RADIANS", 4 * np.pi * 0.02 / 0.24), ("MILLIMETRES", 20)])
def test_pyrates_millimetres_are_the_same_phase_as_its_radians(unit, value):
    save("20240101-20240113_ifg.tif", value, tags={"DATA_UNITS": unit, "WAVELENGTH_METRES": "0.24"})
    save("20240101-20240113_coh.tif", 0.8, tags={"DATA_UNITS": unit})
    product, said = read("pyrate")
    assert (product.phase[0, 0], product.coherence[0, 0], said) == (pytest.approx(np.pi / 3), pytest.approx(0.8), "")


def test_roi_pacs_phase_is_its_second_band_and_its_header_has_the_wavelength_and_dates():
    np.stack([np.full(GRID.shape, 300.0), -PHASE], axis=1).astype("<f4").tofile("geo.unw")
    header = "WIDTH 24\nFILE_LENGTH 20\nX_FIRST 150.9\nX_STEP 0.001\nY_FIRST -34.1\nY_STEP -0.001\n"
    Path("geo.unw.rsc").write_text(header + "WAVELENGTH 0.236\nDATE12 961231-061002\n")
    product, _ = read("pyrate", packed(Path("geo.unw"), "gz"))
    assert product.phase[:, :] == pytest.approx(-PHASE)
    assert (product.wavelength, *(str(time)[:10] for time in product.times)) == (0.236, "1996-12-31", "2006-10-02")


def test_a_vector_that_points_to_the_ground_is_refused():
    for name, value in zip(("E.geo", "N.geo", "U.geo", "vel.geo"), [*-SIGHT, 1], strict=True):
        save(f"{name}.tif", value)
    with pytest.raises(GeosarError, match="points to the ground"):
        read("licsar", sigma=0.001)


def test_roi_pacs_real_interferogram_has_its_least_phase(data):
    product, _ = read("pyrate", data / "roi_pac/geo_060619-061002.unw")
    assert (np.nanmin(product.phase), product.wavelength) == pytest.approx((-3.5678, 0.0562356), abs=1e-4)
