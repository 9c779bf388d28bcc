"""Options and mission values, as people type them."""

import shlex

import click
import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.geometry import Place
from geosar_cli.main import geosar as group
from geosar_cli.mission import Mission
from geosar_cli.mission.settings import tables_of
from geosar_cli.orbit import Instant
from tests.support import MISSION


def parsed(line):
    name, *words = shlex.split(line)
    return group.get_command(None, name).make_context(name, words).params


@pytest.mark.parametrize(
    "words",
    [
        "--reference 19.42, -99.195 u.nc",
        "--reference 19.42 -99.195 u.nc",
        "u.nc --reference 19.42 , -99.195",
        "u.nc --reference=19.42, -99.195 -q",
        "u.nc --reference '19.42 -99.195'",
        "u.nc --reference '(19.42, −99.195)'",
        "u.nc --reference 19.42°N 99.195°W",
    ],
)
def test_a_place_may_have_spaces_and_hemispheres(words):
    found = parsed(f"displacement {words}")
    assert found["reference"] == Place(19.42, -99.195)


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("interfere a b --looks 2, 8", "looks", (2, 8)),
        ("interfere --looks 2 8 a b", "looks", (2, 8)),
        ("interfere --looks 2 20250301.nc b", "looks", (2, 2)),
        ("tomo-invert a b --heights -20 80", "heights", (-20, 80)),
        ("baseline o -m m --after 1, -5, 10:14:2", "after", [1, -5, 10, 12, 14]),
        ("baseline o -m m --time 2025-03-01 07:00", "time", Instant.parse("2025-03-01T07:00Z")),
        ("info a --memory .5 GiB", "memory", 2**29),
    ],
)
def test_other_values_that_the_shell_splits_are_joined(line, name, value):
    assert parsed(line)[name] == value


def test_a_file_that_is_named_like_a_number_stays_a_file(geosar, tmp_path):
    (tmp_path / "8").touch()
    assert parsed("interfere --looks 2 8 b")["looks"] == (2, 2)


@pytest.mark.parametrize(
    ("place", "words"),
    [("19,42 -99,195", "commas and no space"), ("99W,19N", "latitude comes first"), ("-19S,99E", "keep one")],
)
def test_a_doubtful_place_is_refused(place, words):
    with pytest.raises(click.UsageError, match=words):
        parsed(f"displacement u.nc --reference {place}")


@pytest.fixture
def mission(tmp_path):
    def read(text=MISSION, changes=()):
        (tmp_path / "m.toml").write_text(text)
        return tables_of(Mission(tmp_path / "m.toml", changes=changes), checked=True)

    return read


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("orbit.eccentricity", ".07", 0.07),
        ("orbit.inclination_deg", " 053.", 53),
        ("orbit.name", "57624", "57624"),
        ("orbit.name", "1.10", "1.10"),
        ("orbit.name", "true", "true"),
        ("orbit.name", '"GEO 1"', "GEO 1"),
        ("radar.samples", "1e3", 1000),
        ("scene.geoid", "-.5", -0.5),
        ("motion.uniform_m", "0,.1,-2", [0, 0.1, -2]),
        ("motion.uniform_m", "[0, .1, -2]", [0, 0.1, -2]),
        ("ionosphere.rates_tecu", "[]", []),
    ],
)
def test_a_change_is_read_as_its_key_needs(mission, key, text, value):
    section, name = key.split(".")
    assert mission(changes=[f"{key}={text}"])[section][name] == value


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("orbit.eccentricity=0,07", "decimal point"),
        ("site.size_km=3km", "leave out the unit"),
        ("radar.snr_db=high", "takes a number, and 'high' is not one$"),
        ("motion.uniform_m=0,5 1", "list of numbers"),
        ("orbit.frame=ECEF", "the choices are .*ITRF"),
    ],
)
def test_a_bad_change_is_not_blamed_on_quotes(mission, change, words):
    with pytest.raises(GeosarError, match=words):
        mission(changes=[change])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            '[receiver]\nlongitude_deg = 0\nlatitude_deg = "5"',
            "expected a number, got text in quotes; remove the quotes",
        ),
        ('[motion]\nsource_latitude_deg = "5"', "expected a number, got text in quotes; remove the quotes"),
        ('[motion]\nuniform_m = [0, "1", 0]', "expected a number, got text in quotes; remove the quotes"),
        ("[motion]\nuniform_m = 1", "expected a list in square brackets, got a whole number"),
        ("[motion]\nraster = 1", "expected text in quotes, got a whole number; put it in quotes"),
        ("[motion]\ndays = .5", "a digit on each side"),
    ],
)
def test_a_value_of_the_wrong_kind_is_explained_in_plain_words(mission, line, words):
    with pytest.raises(GeosarError, match=words):
        mission(f"{MISSION}\n{line}\n")
