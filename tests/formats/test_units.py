import math

import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.formats.units import conversion, unit_of

SPELLINGS = {
    ("m", 1): ["m", "M", "metre", "Meters", "[m]", "m a.s.l.", "meters above sea level", "m (EGM96)"],
    ("m", 1e-3): ["mm", "MILLIMETRES", "millimeter", "0.001 m", "1e-3 m"],
    ("m", 1e-6): ["µm", "microns"],
    ("m", 0.3048): ["ft", "feet", "Foot", "international feet"],
    ("m", 1200 / 3937): ["ftUS", "Foot_US", "US survey feet", "U.S. survey foot", "us-ft", "ft (US)"],
    ("m year-1", 1e-3): ["mm/yr", "mm/y", "mm a-1", "mm·yr⁻¹", "mm yr^-1", "mm_per_year", "mm a year", "mm_yr", "mm/a"],
    ("m year-1", 3.6525): ["cm/day", "centimetres per day", "cm d**-1"],
    ("m s-1", 1): ["m/s", "ms-1", "m.s-1", "meters/second", "m s^-1"],
    ("m s-1", 1e3): ["km/s", "km s-1"],
    ("rad", math.pi / 180): ["deg", "°", "Degrees", "degrees_north", "decimal degrees", "°N"],
    ("rad", 2 * math.pi): ["cycles"],
    ("s", 1e-3): ["ms", "milliseconds"],
    ("Hz", 1e6): ["MHz"],
    ("1", 0.01): ["%", "percent"],
    ("1", 1): ["1", "m2/m2"],
}


@pytest.mark.parametrize(("wanted", "size"), SPELLINGS)
def test_every_spelling_has_its_size(wanted, size):
    spellings = SPELLINGS[wanted, size]
    assert {each: conversion(each, wanted, "it") for each in spellings} == pytest.approx(dict.fromkeys(spellings, size))


@pytest.mark.parametrize("text", ["", "furlongs", "m2", "m^2", "m/s2", "kg", "max", "may", "mad", "1/m", "DN", "nm"])
def test_what_is_not_known_is_not_taken_for_anything(text):
    assert unit_of(text) is None


@pytest.mark.parametrize(("stated", "words"), [("cubits", "no unit that geosar knows"), ("mm/yr", "unit of speed")])
def test_a_wrong_unit_is_named(stated, words):
    with pytest.raises(GeosarError, match=f"the height is in '{stated}'.*{words}"):
        conversion(stated, "m", "the height")
