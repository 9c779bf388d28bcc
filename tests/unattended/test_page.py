"""The status page, as a file and in a browser, on a series whose every value is known."""

import base64
import json
import re
import zlib

import numpy as np
import pytest

from geosar_cli.deformation.alerts import Alert
from geosar_cli.deformation.series3d import Series3d
from geosar_cli.formats import write_alerts, write_series3d
from geosar_cli.formats.maps import Map, write_map
from geosar_cli.formats.times import time_variable
from geosar_cli.geometry import Grid, Place
from geosar_cli.orbit import Instant
from geosar_cli.runtime.labelled import Band, described
from geosar_cli.unattended import _excerpt, _page
from geosar_cli.unattended._chain import Pass
from geosar_cli.unattended._page import page_of
from tests import support
from tests.unattended import browser as chromium

SITE, START, DAY = Place(-17, 179.9999), Instant.parse("2025-03-01T01:00Z"), 86400
GRID = Grid.around(SITE, 6000, 100).cropped((slice(10, 50), slice(0, 60)))
SLIDE, LAKE = (slice(6, 12), slice(44, 52)), (slice(26, 38), slice(4, 18))
ODD = '</script><img src=x onerror="document.title=1"> & $site `ü`.nc'


def rate(rows, columns):
    """In mm a day: it names the pixel."""
    return (columns - 30) / 100 + rows / 10_000


def histories(days, factor):
    """The slide sinks by 5 mm a day more. Measured values are 2 mm above the filtered, and the lake has none."""
    daily, ones = 1e-3 * rate(*np.indices(GRID.shape)), np.ones(GRID.shape)
    daily[SLIDE] -= 5e-3
    daily[LAKE] = ones[LAKE] = np.nan
    layers = {"velocity": 365 * daily, "velocity_sigma": 3e-4 * ones}
    for k in range(days):
        layers |= {f"displacement[{k}]": k * daily + 2e-3, f"displacement_sigma[{k}]": 3e-3 * ones}
        layers |= {f"filtered[{k}]": k * daily, f"filtered_sigma[{k}]": 1e-3 * ones}
    return {name: np.float32(values * (abs(factor) if "sigma" in name else factor)) for name, values in layers.items()}


def write_series(path, days, factor=1, start=START, sight=(-0.6, 0, 0.8)):
    seconds = DAY * np.arange(days, dtype=float)
    variables = {
        "time": time_variable("time", start, seconds, "time"),
        "pair_stop": time_variable("pair", start, seconds[1:], "later pass"),
        "pair_coherence": described(("pair",), np.full(days - 1, 0.7), "1", "mean coherence"),
        "pair_sight": described(("pair", "enu"), [sight] * (days - 1), "1", "toward the satellite"),
    }
    facts = {"reference_latitude_deg": SITE.latitude_deg, "reference_longitude_deg": SITE.longitude_deg}
    bands = {name: Band(values) for name, values in histories(days, factor).items()}
    write_map(path, Map("timeseries", GRID, bands, facts, variables))
    return path


def write_motion(path, days):
    """East, north and up are 3, −4 and 5 times what view 1 sees."""
    layers = {
        f"{component}_{name}".replace("_displacement", ""): values
        for component, factor in {"east": 3, "north": -4, "up": 5}.items()
        for name, values in histories(days, factor).items()
    }
    write_series3d(path, Series3d(GRID, [START + DAY * k for k in range(days)], layers, SITE))
    return path


def alert(number=7, status="active"):
    return Alert(
        number, status, START, START + DAY, START + DAY, -0.045, -1.8, GRID.cropped(SLIDE), np.ones((6, 8), bool)
    )


def write_page(directory, series, alerts=(), views=(), motion=None):
    """`series` is that of the only view, or one for each; `views` see the alerts."""
    write_alerts(file := directory / "alerts.geojson", alerts)
    if views:
        collection = json.loads(file.read_text())
        for feature in collection["features"]:
            feature["properties"]["views"] = views
        file.write_text(json.dumps(collection))
    series = series if isinstance(series, dict) else {1: series}
    passes, told = [Pass(ODD, START + 60 * view, ODD, view) for view in series], {ODD: ODD}
    text = page_of(series, SITE, passes, told, told, [ODD], file, motion)
    (directory / "status.html").write_text(text, encoding="utf-8")
    return directory / "status.html"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    home = tmp_path_factory.mktemp("page")
    return write_page(home, write_series(home / "series.nc", 10), [alert(), alert(8, "withdrawn")])


@pytest.fixture(scope="module")
def joined(page, tmp_path_factory):
    """View 3 begins two days and six hours later, and sees twice the motion, reversed. View 2 has no series."""
    home = tmp_path_factory.mktemp("joined")
    third = write_series(home / "series-3.nc", 9, -2, START + 2.25 * DAY, (0.5, -0.5, 0.707))
    series = {1: page.with_name("series.nc"), 3: third}
    return write_page(home, series, [alert()], [3, 1], write_motion(home / "motion.nc", 7))


@pytest.fixture(scope="module")
def _browser(tmp_path_factory):
    if not chromium.PROGRAM:
        pytest.skip("there is no Chromium")
    browser = chromium.Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(_browser):
    """No page may throw, break its own policy, or ask for anything but itself."""
    yield _browser
    assert _browser.seen("Runtime.exceptionThrown") == []
    assert [each for each in _browser.seen("Log.entryAdded") if each["entry"]["level"] == "error"] == []
    assert len(_browser.seen("Network.requestWillBeSent")) == 1


def on_screen(browser, row, column):
    """The centre of a pixel, while the whole map is shown."""
    corner, size = browser.box("#map")
    return corner + size / 2 + (np.array([column, row]) - [29.5, 19.5]) * min(size / [60, 40])


def picked(browser):
    """The row and column of the place that the page names."""
    return pytest.approx(np.array(GRID.locate(*map(float, browser.text("#place").split(",")))), abs=0.02)


def reading(browser):
    """Velocity, its sigma, displacement and its sigma."""
    return [float(each) for each in re.findall(r"-?\d+\.\d+", browser.text("#reading").replace("−", "-"))]


def choose(browser, title):
    """By the keyboard."""
    browser.run("document.getElementById('source').focus()")
    browser.press("Home")
    for _ in range([each.split(",")[0] for each in titles(browser)].index(title)):
        browser.press("ArrowDown")


def titles(browser):
    return browser.run("[...document.getElementById('source').options].map(each => each.text)")


def colour(browser, row, column):
    x, y = on_screen(browser, row, column).astype(int)
    return browser.screenshot()[y, x]


def test_a_click_gives_the_history_of_that_pixel_with_its_band(browser, page):
    browser.open(page)
    for row, column in ((3, 5), (35, 57)):  # on either side of 180°
        browser.click(on_screen(browser, row, column))
        assert picked(browser) == [row, column]
        assert reading(browser) == pytest.approx([365 * rate(row, column), 0.3, 9 * rate(row, column), 1], abs=0.06)
    shapes = "[...document.querySelectorAll('#history [points]')].map(each => [...each.points].map(point => point.y))"
    measured, filtered, line = map(np.array, browser.run(shapes))
    millimetre = (line[0] - line[-1]) / (9 * rate(35, 57))
    assert millimetre > 0
    assert (line - filtered[:10]) / millimetre == pytest.approx(np.full(10, 2), abs=0.05)
    assert (line - measured[:10]) / millimetre == pytest.approx(np.full(10, 2 + 6), abs=0.1)
    assert (line - measured[:9:-1]) / millimetre == pytest.approx(np.full(10, 2 - 6), abs=0.1)
    browser.click(on_screen(browser, 32, 10))
    assert browser.text("#place") == "No data here"


def test_the_map_pans_and_zooms_about_the_pointer(browser, page):
    browser.open(page)
    here, there = on_screen(browser, 14, 20), on_screen(browser, 22, 36)
    browser.wheel(here, -np.log(2) / 0.002)
    browser.click(there)
    assert picked(browser) == [18, 28]
    browser.drag(here, there)
    assert picked(browser) == [18, 28], "a drag is no click"
    browser.click(there)
    assert picked(browser) == [14, 20]
    browser.click("#whole")
    browser.click(there)
    assert picked(browser) == [22, 36]


def test_the_map_follows_the_dates(browser, page):
    browser.open(page)
    assert colour(browser, 10, 45)[2] > 3 * colour(browser, 10, 45)[0], "sinking is blue"
    browser.click(on_screen(browser, 7, 50))
    browser.click("#earlier")
    assert browser.text("#when") == "2025-03-09 01:00"
    assert reading(browser)[2] == pytest.approx(8 * (rate(7, 50) - 5), abs=0.06)
    corner, size = browser.box("#history")
    browser.click(corner + np.array([50, size[1] / 2]))
    assert browser.text("#when") == "2025-03-01 01:00"
    assert colour(browser, 10, 45).min() > 0.9, "nothing has moved on the first date"


def test_an_alert_is_outlined_listed_and_found(browser, page, tmp_path):
    browser.open(write_page(tmp_path, page.with_name("series.nc"), [alert()]))
    assert browser.text(".banner") == "1 open alert"
    assert browser.text("#alerts tbody").startswith("7active2025-03-012025-03-021-45.0")
    corners, shot = [on_screen(browser, 5.5, 43.5), on_screen(browser, 11.5, 51.5)], browser.screenshot()
    top = int(corners[0][1]) - 3  # below its number
    y, x = np.nonzero(abs(shot[top:] - np.array([0xD4, 0, 0x8C]) / 255).max(axis=-1) < 0.03)
    assert np.array([[x.min(), top + y.min()], [x.max(), top + y.max()]]) == pytest.approx(np.array(corners), abs=2)
    browser.click(on_screen(browser, 30, 30))
    browser.click("#alerts button")
    assert reading(browser)[0] < -1500
    browser.click("#map")
    assert reading(browser)[0] < -1500, "the map is centred on it"


def test_each_view_and_component_shows_its_own_motion_at_the_same_place(browser, joined):
    browser.open(joined)
    assert titles(browser) == [
        "View 1, from the west at 37° of incidence",
        "View 3, from the south-east at 45° of incidence",
        *(f"{name}, from all views" for name in ("East", "North", "Up")),
    ]
    browser.click(on_screen(browser, 35, 57))
    for title, factor, days, sense in (
        ("Up", 5, 6, "upward"),
        ("View 1", 1, 9, "toward the satellite"),
        ("North", -4, 6, "northward"),
        ("View 3", -2, 8, "toward the satellite"),
        ("East", 3, 6, "eastward"),
    ):
        choose(browser, title)
        assert picked(browser) == [35, 57]
        expected = [365 * factor * rate(35, 57), 0.3 * abs(factor), days * factor * rate(35, 57), abs(factor)]
        assert reading(browser) == pytest.approx(expected, abs=0.2)
        assert f"Millimetres {sense}," in browser.text("#key")
        red, _, blue = colour(browser, 10, 45)
        assert (red > blue) == (factor < 0)
        assert (browser.box("#coherence")[1][1] > 0) == title.startswith("View")


def test_another_view_keeps_the_zoom_and_the_nearest_date(browser, joined):
    browser.open(joined)
    choose(browser, "View 1")
    here, there = on_screen(browser, 14, 20), on_screen(browser, 22, 36)
    browser.wheel(here, -np.log(2) / 0.002)
    for _ in range(4):
        browser.click("#earlier")
    assert browser.text("#when") == "2025-03-06 01:00"
    browser.run("document.getElementById('source').focus()")
    browser.press("ArrowDown")
    assert browser.text("#when") == "2025-03-06 07:00"
    browser.click(there)
    assert picked(browser) == [18, 28]
    assert reading(browser)[2] == pytest.approx(-2 * 3 * rate(18, 28), abs=0.1)


def test_alerts_and_passes_say_their_view_and_an_alert_opens_in_its_own(browser, joined):
    browser.open(joined)
    assert reading(browser)[0] > 3000
    assert browser.text("#alerts td:nth-child(5)") == "3, 1"
    cells = "[...document.querySelectorAll('.rows:last-of-type tr > :nth-child(2)')].map(each => each.textContent)"
    assert browser.run(cells) == ["View", "3", "1"]
    choose(browser, "Up")
    browser.click("#alerts button")
    assert browser.text("#source :checked").startswith("View 3")
    assert reading(browser)[0] > 3000


def test_many_views_share_the_room_of_two(browser, page, tmp_path, monkeypatch):
    def values_held(count, **more):
        text = write_page(tmp_path, dict.fromkeys(range(1, count + 1), page.with_name("series.nc")), **more).read_text()
        return sum(len(zlib.decompress(base64.b64decode(each))) for each in re.findall(r'"bytes":"(.*?)"', text))

    for name, value in {"MOST_PIXELS": 60, "MOST_VALUES": 24_000}.items():
        monkeypatch.setattr(_excerpt, name, value)
    monkeypatch.setattr(_page, "MOST_VIEWS", 8)
    assert values_held(2) == 2 * values_held(1) > 0.9 * values_held(100, alerts=[alert()], views=[77])
    browser.open(tmp_path / "status.html")
    assert [each.split(",")[0] for each in titles(browser)] == [f"View {k}" for k in (*range(1, 8), 77)]
    assert "8 of the 100 views" in browser.text("#thinned")


def test_it_fits_a_phone_and_obeys_fingers(browser, joined):
    browser.open(joined, 360, 740, phone=True)
    assert browser.run("[innerWidth, document.documentElement.scrollWidth]") == [360, 360]
    middle, step = on_screen(browser, 20, 30), on_screen(browser, 20, 36) - on_screen(browser, 20, 30)
    assert browser.box("#map")[1][0] > 320
    browser.touch([middle + step])
    assert picked(browser) == [20, 36]
    browser.touch([middle - step, middle + step], [middle - 3 * step, middle + 3 * step])
    browser.touch([middle + step])
    assert picked(browser) == [20, 32]


def test_the_text_of_users_stays_text(browser, page):
    browser.open(page)
    assert browser.run("[...document.querySelectorAll('td')].map(cell => cell.textContent)").count(ODD) == 7
    assert browser.run("[document.images.length, document.scripts.length]") == [0, 2]
    assert browser.text(".banner") == "1 open alert"


def test_a_series_of_the_first_release_is_shown(browser, tmp_path):
    browser.open(write_page(tmp_path, support.ROOT / "tests/formats/v1/timeseries.nc"))
    assert "mm a year" in browser.text("#reading")
    assert browser.run("document.querySelectorAll('#history .band').length") == 1


def test_a_long_and_wide_series_is_thinned_and_stays_true(browser, tmp_path, monkeypatch):
    for name, value in {"MOST_PIXELS": 30, "MOST_DATES": 8, "RECENT": 4, "MOST_VALUES": 400}.items():
        monkeypatch.setattr(_excerpt, name, value)
    short = write_page(tmp_path, write_series(tmp_path / "short.nc", 8)).stat().st_size
    long = write_page(tmp_path, write_series(tmp_path / "long.nc", 40))
    assert long.stat().st_size < short + 1500
    browser.open(long)
    assert reading(browser)[0] < -1500, "it opens on what moves most"
    assert "8 of the 40 dates" in browser.text("#thinned")
    browser.click(on_screen(browser, 17, 25))
    row, column = np.rint(picked(browser).expected)
    assert max(abs(row - 17), abs(column - 25)) <= 4
    assert reading(browser) == pytest.approx([365 * rate(row, column), 0.3, 39 * rate(row, column), 1], abs=0.06)
    browser.click("#lately")
    assert browser.run("document.querySelectorAll('#history circle').length") == 4


@pytest.mark.parametrize("count", [2, 48, 49, 365, 10_000])
def test_the_first_date_and_the_latest_are_kept(count):
    kept = _excerpt.kept_dates(count)
    assert len(set(kept)) == len(kept) == min(count, 48)
    assert {0, *range(count)[-24:]} <= set(kept)


def test_alerts_that_cannot_be_read_are_said_to_be_so(tmp_path):
    (file := tmp_path / "alerts.geojson").write_text('{"type": "FeatureCollection", "features": [{')
    assert "alerts.geojson</td><td>cannot be read" in page_of(None, SITE, [], {}, {}, [], file)
