"""KMZ and GeoJSON, read back by GDAL and by plain XML and JSON parsers."""

import io
import json
import re
import shutil
import zipfile
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from affine import Affine
from matplotlib import colormaps
from matplotlib.image import imread

from geosar_cli.formats import read_series
from geosar_cli.geometry import Grid, Place
from geosar_cli.importers import read_points
from geosar_cli.reports import _draping
from geosar_cli.reports.colours import scale_of
from tests import support

STORED = support.ROOT / "tests" / "formats" / "v1"
ODD = '<b>Ü & "x"</b> $[name] ]]>'


def kml(path):
    with zipfile.ZipFile(path) as archive:
        assert archive.namelist()[0] == "doc.kml"
        root = ElementTree.fromstring(archive.read("doc.kml"))
        assert root.tag == "{http://www.opengis.net/kml/2.2}kml"
        for element in root.iter():
            element.tag = element.tag.partition("}")[2]
        assert {each.text for each in root.iter("href")} == set(archive.namelist()[1:])
    return root


def picture(path, name):
    with zipfile.ZipFile(path) as archive:
        return np.rint(255 * imread(io.BytesIO(archive.read(name))))


GRIDS = {
    "askew in UTM": Grid.around(Place(64, 17.9), 6000, 100),
    "across 180": Grid.around(Place(-17, 179.999), 6000, 100),
    "degrees to 360": Grid("EPSG:4326", Affine(0.01, 0, 259.7, 0, -0.01, 19), (60, 60)),
    "rows on the poles": Grid("EPSG:4326", Affine(6, 0, -180, 0, -180 / 59, 90 + 90 / 59), (60, 60)),
    "a pole": Grid.around(Place(-89.99, 30), 6000, 100),
}


@pytest.mark.parametrize("name", GRIDS)
def test_gdal_finds_each_pixel_of_an_overlay_in_its_place_and_colour(geosar, name):
    grid, values = GRIDS[name], np.random.default_rng(0).uniform(0, 1, (60, 60)).astype(np.float32)
    values[10:20, 30:50] = np.nan
    support.write_raster("map.tif", values, grid)
    geosar("export map.tif --variable band_1 --range 0,1 -o map.kmz")
    assert kml("map.kmz").find("Document/ScreenOverlay/Icon/href").text == "legend.png"
    rows, columns = np.indices(grid.shape)
    expected = colormaps["viridis"](values, bytes=True)
    with rasterio.open("map.kmz") as file:
        assert file.crs.to_epsg() == 4326
        assert file.bounds.left < 180 > -file.bounds.right
        shown, back = np.moveaxis(file.read(), 0, -1), ~file.transform
        west = file.bounds.left
    # Off centre too, which half a pixel's shift would not survive.
    for offset in (-0.25, 0.25):
        latitude, longitude = grid.geodetic(rows + offset, columns + offset)
        x, y = back * (west + (longitude - west) % 360, latitude)
        real = abs(latitude) < 90
        assert (shown[y[real].astype(int), x[real].astype(int)] == expected[real]).all(axis=-1).mean() > 0.999


def test_a_large_map_is_a_pyramid_that_gdal_reads_whole(geosar):
    grid = Grid("EPSG:4326", Affine(0.001, 0, 179, 0, -0.001, 10), (30, 2501))
    values = np.tile(np.linspace(0, 1, 2501, dtype=np.float32), (30, 1))
    values[:, 1200:1300] = np.nan
    support.write_raster("map.tif", values, grid)
    geosar("export map.tif --variable band_1 --range 0,1 -o map.kmz")
    expected = colormaps["viridis"](values, bytes=True)
    with rasterio.open("map.kmz") as file:
        assert np.array(file.bounds) % 360 == pytest.approx([179, 9.97, 181.501, 10])
        assert np.array_equal(np.moveaxis(file.read(), 0, -1), expected)
    top = picture("map.kmz", "kml_image_L1_0_0.png")
    assert top.shape == (8, 626, 4)
    assert abs(top[0] - expected[0, ::4]).max() <= 3
    for overlay in kml("map.kmz").iter("GroundOverlay"):
        west, east = (float(overlay.findtext(f"LatLonBox/{edge}")) for edge in ("west", "east"))
        assert west < east
        assert west < 180 > -east


def test_a_series_has_a_time_span_for_each_date_on_one_scale(geosar, monkeypatch):
    monkeypatch.setattr(_draping, "_MOST_ENLARGED", 1)
    shutil.copy(STORED / "timeseries.nc", "series.nc")
    series = read_series(Path("series.nc"))
    geosar("export series.nc --variable displacement --range -5,5 -o d.kmz")
    folders = kml("d.kmz").findall("Document/Folder/Folder")
    begins, ends = ([each.findtext(f"TimeSpan/{tag}") for each in folders] for tag in ("begin", "end"))
    assert begins == [f"{date.isoformat()[:19]}Z" for date in series.dates]
    assert ends[:-1] == begins[1:]
    assert ends[-1] > begins[-1]
    for k, folder in enumerate(folders):
        shown = picture("d.kmz", folder.findtext("GroundOverlay/Icon/href"))
        values = 1e3 * series.layers[f"displacement[{k}]"][:, :]
        colours = colormaps["RdBu_r"]((values[np.isfinite(values)] + 5) / 10, bytes=True)
        assert set(map(tuple, shown[shown[..., 3] > 0])) <= set(map(tuple, colours))
    geosar("export series.nc --variable pair_displacement -o pairs.kmz")
    assert not list(kml("pairs.kmz").iter("TimeSpan"))


@pytest.mark.parametrize("name", ["filtered[1]", "up[1]", "up_filtered[1]", "step[0]", "seasonal_sine"])
def test_motion_is_coloured_evenly_about_zero_in_millimetres(name):
    scale = scale_of(name, "m", np.repeat([-0.02, 0.001], 10))
    assert (scale.low, scale.high, scale.unit) == (-20, 20, "mm")


@pytest.mark.parametrize("line", ["slc.nc --variable slc", "interferogram.nc --variable interferogram --part phase"])
def test_complex_maps_are_drawn(geosar, line):
    geosar(f"export {STORED}/{line} -o a.kmz")
    assert len(np.unique(picture("a.kmz", "kml_image_L1_0_0.png")[..., 0])) > 5


def test_a_cloud_keeps_its_places_and_columns(geosar):
    cloud = read_points(STORED / "points.nc")
    geosar(f"export {STORED}/points.nc -o p.geojson")
    features = json.loads(Path("p.geojson").read_text())["features"]
    places = np.transpose([cloud.longitude_deg, cloud.latitude_deg, cloud.height_m])
    assert np.array([each["geometry"]["coordinates"] for each in features]) == pytest.approx(places, abs=1e-5)
    assert [each["properties"]["row"] for each in features] == cloud.row.tolist()
    geosar(f"export {STORED}/points.nc --geoid -30 -o p.kmz")
    points = list(kml("p.kmz").iter("Point"))
    assert {each.findtext("altitudeMode") for each in points} == {"absolute"}
    found = np.array([each.findtext("coordinates").split(",") for each in points], float)
    assert found - [0, 0, 30] == pytest.approx(places, abs=1e-3)


@pytest.fixture
def table(geosar):
    quoted = ODD.replace('"', '""')
    Path("t.csv").write_text(
        f'Station;Lat;Lon;Up (cm/yr);Post;地名\n"{quoted}";19,5;260,5;-3,0;007;東京\n'
        "12;19,6;-99,4;3,0;12;\nC;0;0;;1;\nD;1;1;0;1;\n",
        encoding="utf-8",
    )


def test_a_table_has_the_same_colours_for_every_viewer(geosar, table):
    geosar("export t.csv -o t.geojson")
    geosar("export t.csv -o t.kmz")
    features = json.loads(Path("t.geojson").read_text(encoding="utf-8"))["features"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [-99.5, 19.5]}
    assert [each["properties"]["up_mm_per_year"] for each in features] == [-30, 30, None, 0]
    colours = [tuple(bytes.fromhex(each["properties"]["marker-color"][1:])) for each in features]
    assert colours[0][2] > 2 * colours[0][0], "sinking is blue"
    assert colours[1][0] > 2 * colours[1][2], "rising is red"
    assert min(colours[3]) > 240, "still is white"

    root = kml("t.kmz")
    tints = {f"#{style.get('id')}": style.findtext("IconStyle/color") for style in root.iter("Style")}
    assert [tuple(bytes.fromhex(tints[each.text]))[:0:-1] for each in root.iter("styleUrl")] == colours
    assert not list(root.iter("altitudeMode"))

    style = ElementTree.parse("t.qml")
    for feature, colour in zip(features, colours, strict=True):
        value = feature["properties"]["up_mm_per_year"]
        (rule,) = (rule for rule in style.iter("rule") if holds(rule.get("filter"), value))
        fill = style.find(f".//symbol[@name='{rule.get('symbol')}']//Option[@name='color']").get("value")
        assert fill == "{},{},{},255".format(*colour)


def holds(rule, value):
    tests = re.findall(r'"up_mm_per_year" (>=|<) (\S+)', rule)
    if value is None:
        return rule == "ELSE"
    return bool(tests) and all((value >= float(edge)) == (sign == ">=") for sign, edge in tests)


def test_the_text_of_a_table_stays_text(geosar, table):
    geosar("export t.csv -o t.geojson")
    first, second = (each["properties"] for each in json.loads(Path("t.geojson").read_bytes())["features"][:2])
    assert (first["Station"], first["title"], first["Post"], first["地名"]) == (ODD, ODD, "007", "東京")
    assert second["Station"] == "12"
    geosar("export t.csv -o t.kmz")
    points = kml("t.kmz").find("Document/Document")
    assert points.find("Schema/SimpleField[@name='Post']").get("type") == "string"
    mark = points.find("Placemark")
    assert mark.findtext("name") == mark.findtext(".//SimpleData[@name='Station']") == ODD
    balloon = mark.findtext("description")
    assert ODD in unescape(balloon)
    assert not re.search(r"<b>|\$\[", balloon)


def test_what_cannot_be_exported_is_refused(geosar, refused, table):
    Path("swapped.csv").write_text("lat,lon\n1,2\n120,30\n")
    refused("export swapped.csv -o a.geojson", "swapped.csv", "line 3", "latitude_deg 120")
    refused("export t.csv --variable Station -o a.kmz", "t.csv", "no column of numbers", "up_mm_per_year")
    refused("export t.csv -o a.tif", "t.csv", ".geojson")
    refused(f"export {STORED}/slc.nc --variable slc -o a.geojson", "slc.nc", ".kmz")
    refused(f"export {STORED}/echoes.nc --variable echo -o a.kmz", "echoes.nc", "no place on Earth")
    assert "--variable" in geosar(f"export {STORED}/slc.nc -o a.kmz", code=2).stderr
