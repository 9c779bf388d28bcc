"""DEMs, masks, coherences and images as other programs write them."""

import resource
import shlex
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from affine import Affine

from geosar_cli import formats
from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.formats import _handles
from geosar_cli.geometry import Grid, Place
from geosar_cli.importers import read_backscatter, read_dem, read_interferogram, read_look, read_slc
from geosar_cli.importers.looks import read_components
from geosar_cli.importers.rasters import read_coherence
from geosar_cli.insar.products import Origin, Unwrapped
from geosar_cli.orbit import Instant
from tests.importers.writers import COLUMNS, GRID, ROWS, heard, packed, save, shifted
from tests.support import SAMPLES, read_bands, shell_variables, speckle

pytestmark = pytest.mark.usefixtures("geosar")

TERRAIN = 500.0 + 3 * ROWS + COLUMNS
RIVER = np.where(abs(COLUMNS - 12) < 2, 0.08, 0.9)
BOWL = -0.03 * np.exp(-((ROWS - 10) ** 2 + (COLUMNS - 17) ** 2) / 8)


def follow(advice):
    subprocess.run(shlex.split(advice.split("`")[1]), check=True, env=shell_variables())


def test_a_dem_whose_map_is_in_feet_is_taken_to_be_in_feet_until_the_advice_is_followed():
    save("d.tif", TERRAIN, grid=Grid("EPSG:2274", Affine(100, 0, 24e5, 0, -100, 8e5), GRID.shape))
    with heard() as said:
        assert read_dem("d.tif").values[:, :] == pytest.approx(TERRAIN * 1200 / 3937)
    follow(*said)
    assert read_dem("d.tif").values[:, :] == pytest.approx(TERRAIN)


def test_a_dem_far_from_the_sites_own_height_is_doubted():
    site = Place(*map(float, GRID.geodetic(0, 0)), 500)
    read_dem(save("m.tif", TERRAIN), site=site)
    with pytest.warns(GeosarWarning, match="1640 m at the site.*in feet"):
        read_dem(save("ft.tif", TERRAIN / 0.3048), site=site)


@pytest.mark.parametrize("fill", [-999, 9999, 32767, -32767, 12345])
def test_an_untagged_void_is_no_height_and_does_not_spread(fill):
    with pytest.warns(GeosarWarning, match=f"such as {fill}"):
        found = read_dem(save("d.tif", np.where(ROWS == 5, fill, TERRAIN), dtype="i2")).on(GRID.refined(2)).values[:, :]
    assert np.flatnonzero(np.isnan(found).all(axis=1)).tolist() == [10, 11]
    assert 500 <= np.nanmin(found) < np.nanmax(found) <= TERRAIN.max()


def test_a_fill_is_known_before_it_is_scaled_and_a_true_9999_feet_is_kept():
    with pytest.warns(GeosarWarning, match="no data"):
        found = read_dem(save("d.tif", np.where(ROWS == 5, -32768, 10 * TERRAIN), dtype="i2", scale=0.1)).values[:, :]
    np.testing.assert_allclose(found, np.where(ROWS == 5, np.nan, TERRAIN), 1e-6)
    assert read_dem(save("d.tif", TERRAIN + 9490, unit="ft")).values[3, 0] == pytest.approx(9999 * 0.3048)


def test_a_border_of_zeros_is_doubted_until_the_advice_is_followed():
    with heard() as said:
        read_dem(save("d.tif", np.where(ROWS < 3, 0, TERRAIN)))
    follow(*said)
    assert np.isnan(read_dem("d.tif").values[:3]).all()


def test_a_raster_that_cannot_be_the_quantity_is_refused():
    with pytest.raises(GeosarError, match="which no geoid height has"):
        read_dem(save("d.tif", TERRAIN), save("n.tif", TERRAIN))
    with pytest.raises(GeosarError, match="which no coherence has"):
        read_coherence(save("c.tif", TERRAIN))
    with pytest.raises(GeosarError, match="in ft by its band, and in metre by its CRS"):
        read_dem(save("d.tif", TERRAIN, grid=replace(GRID, crs="EPSG:4326+5773"), unit="ft"), 0.0)
    with pytest.raises(GeosarError, match="'amplitude'"):
        read_backscatter(save("b.tif", 0.3, unit="amplitude"))


def test_an_srtm_tile_is_known_to_be_above_the_geoid():
    with zipfile.ZipFile("N36W085.hgt.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("N36W085.hgt", np.full((1201, 1201), 552, ">i2").tobytes())
    with pytest.warns(GeosarWarning, match="EGM96"):
        assert read_dem("N36W085.hgt.zip").at(36.5, -84.5) == 552
    assert read_dem("N36W085.hgt.zip", -30.0).at(36.5, -84.5) == 522


def test_an_archive_of_several_rasters_is_refused_with_a_name_that_works(geosar):
    archive = packed(save("a.tif", TERRAIN), "zip", save("b.tif", TERRAIN + 1))
    name = geosar(f"info {archive}", code=1).stderr.split("as in ")[1].strip()
    assert "mean 540," in geosar("info", name).stdout
    Path("cut.zip").write_bytes(archive.read_bytes()[:900])
    assert "truncated" in geosar("info cut.zip", code=1).stderr


def test_a_mission_and_a_command_take_names_inside_files(geosar):
    for name in ("terrain.tif", "unw01.nc", "mission.toml"):
        shutil.copy(SAMPLES / name, name)
    geosar("displacement -o d.tif", packed(Path("unw01.nc"), "gz"))
    dem = packed(Path("terrain.tif"), "member")
    scene = formats.read_scene(formats.Mission("mission.toml", changes=[f"scene.dem=/vsizip/{dem}#1"]))
    assert scene.terrain.at(36.59, -84.25) == pytest.approx(552, abs=3)


@pytest.mark.parametrize(
    ("bands", "options", "doubted"),
    [
        ([RIVER], {}, False),
        ([np.rint(255 * RIVER)], {"dtype": "u1"}, False),
        ([100 * RIVER], {}, True),
        ([500.0, RIVER], {}, True),
        ([RIVER, 500.0], {}, True),
        ([0.3, RIVER], {"names": ["Amplitude", "band"]}, False),
        ([np.where((ROWS == 0) & (COLUMNS == 0), 200, RIVER)], {}, True),
    ],
)
def test_a_coherence_is_neither_clipped_nor_rescaled_by_a_stray_pixel(bands, options, doubted):
    with heard() as said:
        product = read_interferogram(save("i.tif", 1j, dtype="c8"), save("c.tif", *bands, **options))
        assert product.coherence[:, :][1:] == pytest.approx(RIVER[1:], abs=0.002)
    assert bool(said) == doubted


def test_a_coherence_in_another_frame_is_read_on_the_overlap():
    save("c.tif", COLUMNS / 30, grid=shifted(GRID, 2, -3, 360))
    with pytest.warns(GeosarWarning, match="21 × 18 pixels"):
        product = read_interferogram(save("i.tif", COLUMNS + 1j * (ROWS + 1), dtype="c8"), "c.tif")
    assert (product.values[0, 0], product.coherence[0, 0]) == pytest.approx((3j, 0.1))


@pytest.mark.parametrize(
    ("parts", "names", "doubted"),
    [
        ((np.real, np.imag), (), True),
        ((np.imag, np.real), ("q_VV_01Jan2024", "i_VV_01Jan2024"), False),
        ((np.real, np.imag, abs), ("i", "q", "Intensity"), True),
        ((abs, np.angle), (), True),
        ((np.angle, abs), ("phase", "amplitude"), False),
    ],
)
def test_a_complex_image_in_real_bands_is_put_together(parts, names, doubted):
    image = speckle(GRID.shape)
    with heard() as said:
        assert read_slc(save("s.tif", *(part(image) for part in parts), names=names)).values[:, :] == pytest.approx(
            image, abs=1e-5
        )
    assert bool(said) == doubted


def test_a_real_band_is_a_wrapped_phase_only_if_it_can_be():
    phase = np.where(ROWS == 0, np.nan, 0.1 + 0.7 * COLUMNS)
    wrapped = np.nan_to_num(np.angle(np.exp(1j * phase)))
    for path in (save("r.tif", wrapped), save("d.tif", np.degrees(wrapped), unit="degrees")):
        np.testing.assert_allclose(read_interferogram(path).values[:, :], np.exp(1j * phase), atol=1e-5)
    with pytest.raises(GeosarError, match="no wrapped phase"):
        read_interferogram(save("u.tif", phase))
    with pytest.raises(GeosarError, match="i and q"):
        read_slc("r.tif")


def test_motion_is_converted_and_found_by_the_names_of_its_bands(geosar):
    parts = read_components(save("m.tif", 3.0, 1.0, 2.0, names=["Vertical", "dE", "dN"], unit="cm"))
    assert [part.values[0, 0] for part in parts] == pytest.approx([0.01, 0.02, 0.03])
    for name, east in (("a.tif", 0.6), ("b.tif", -0.6)):
        names = ["displacement", "sigma", "east", "north", "up"]
        save(name, 0.48 * 5 + 0.64 * 10, 1, east, 0.48, 0.64, names=names, tags={"UNIT": "mm/yr"})
    assert (read_look("a.tif").units, read_look("a.tif").sigma[0, 0]) == ("m year-1", pytest.approx(0.001))
    geosar("deform3d a.tif b.tif -o enu.tif --north", save("n.tif", 0.5, unit="cm/year"))
    assert read_bands("enu.tif")["up"] == pytest.approx(0.01, rel=1e-4)


def test_maps_are_compared_in_one_unit_on_the_same_ground(geosar):
    save("m.tif", TERRAIN + 2, unit="m")
    save("ft.tif", np.where(ROWS == 0, -9999, TERRAIN / 0.3048), unit="ft", grid=shifted(GRID, degrees=360))
    assert "RMSE 2 m, bias +2 m, on 95.0%" in geosar("compare m.tif ft.tif").stdout


def write_pair(path, later="2024-01-13"):
    level = np.ones(GRID.shape)
    origin = Origin(Instant.parse("2024-01-01"), Instant.parse(later), 0.056, (0.6 * level, 0 * level, 0.8 * level))
    phase = -4 * np.pi / 0.056 * (BOWL + 0.001 * COLUMNS)
    formats.write_unwrapped(path, Unwrapped(GRID, phase, 0.9 * level, level.astype("i4"), 20, origin=origin))


@pytest.mark.parametrize(
    ("values", "options", "flag"),
    [
        (BOWL < -1e-5, {}, ""),
        (255 * (BOWL < -1e-5), {"nodata": 0, "grid": shifted(GRID, degrees=360)}, ""),
        (BOWL >= -1e-5, {}, "--invert-mask"),
    ],
)
def test_a_mask_of_either_sense_keeps_the_motion_out_of_the_ramp(geosar, values, options, flag):
    write_pair("u.nc")
    said = geosar(
        f"displacement u.nc --deramp plane {flag} -o d.tif --mask", save("m.tif", values, dtype="u1", **options)
    )
    assert read_bands("d.tif")["displacement"] == pytest.approx(BOWL, abs=2e-5)
    assert "warning" not in said.stderr


def test_a_mask_that_misses_the_scene_is_refused_and_one_of_the_other_sense_doubted(geosar, refused):
    write_pair("u.nc")
    save("far.tif", BOWL < -1e-5, grid=shifted(GRID, degrees=100))
    refused("displacement u.nc --deramp plane --mask far.tif -o d.tif", "mask has no values on the scene")
    said = geosar("displacement u.nc --deramp plane -o d.tif --mask", save("m.tif", BOWL >= -1e-5)).stderr
    assert "--invert-mask" in said


@pytest.mark.parametrize("suffix", ["nc", "tif"])
def test_more_files_are_read_together_than_may_be_open(suffix):
    write_pair(f"u.{suffix}")
    for k in range(_handles.MOST_OPEN + 40):
        shutil.copy(f"u.{suffix}", f"u{k}.{suffix}")
    script = (
        "import glob; from geosar_cli.formats import read_unwrapped;"
        "print(sum(float(each.coherence[1, 1]) for each in [read_unwrapped(name) for name in glob.glob('u?*.*')]))"
    )

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (_handles.MOST_OPEN + 30,) * 2)

    done = subprocess.run([sys.executable, "-c", script], preexec_fn=limit, capture_output=True, text=True)
    assert float(done.stdout or 0) == pytest.approx(0.9 * (_handles.MOST_OPEN + 40)), done.stderr


def test_a_file_that_changes_while_it_is_closed_for_room_is_not_mixed_with_the_old(monkeypatch):
    monkeypatch.setattr(_handles, "MOST_OPEN", 1)
    first, _ = read_dem(save("a.tif", TERRAIN)), read_dem(save("b.tif", TERRAIN))
    save("a.tif", TERRAIN + 1, compress="deflate")
    with pytest.raises(GeosarError, match="changed or removed"):
        first.values[:, :]


@pytest.mark.parametrize("name", ["u.nc", "u.tif"])
def test_a_product_can_be_written_over_the_file_that_it_is_read_from_and_a_failure_leaves_that(name):
    write_pair(name)
    old = formats.read_unwrapped(name)
    formats.write_unwrapped(name, replace(old, looks=7))
    with pytest.raises(ZeroDivisionError):
        formats.write_unwrapped(name, replace(old, coherence=type(old.phase)(GRID.shape, "f4", lambda _: 1 / 0)))
    new = formats.read_unwrapped(name)
    assert (new.looks, new.phase[3, 3]) == (7, old.phase[3, 3])
    assert [path.name for path in Path().iterdir()] == [name]
