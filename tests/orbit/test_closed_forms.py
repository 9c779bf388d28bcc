"""Orbits against Kepler's laws and the pressure of sunlight."""

import math

import numpy as np
import pytest

from geosar_cli.orbit import Instant, from_elements, propagate
from tests.support import EPOCH, C

GM = 3.986004415e14
GEOSYNCHRONOUS = 42164.17e3


def circular(epoch, radius=GEOSYNCHRONOUS, **given):
    angles = dict.fromkeys(("inclination", "argument_of_perigee", "mean_anomaly", "mean_longitude"), 0.0)
    return from_elements(epoch, semi_major_axis=radius, eccentricity=0, **angles | given)


def test_sunlight_pushes_the_satellite_away_from_the_sun():
    """By ½at², with a = (flux / c) · Cr·A/m."""
    noon, seconds = Instant.parse("2015-06-21T12:00:00Z"), 600
    # At this solstice the Sun is 1.0162 AU away, and crosses Greenwich 1.7 minutes after noon.
    latitude, longitude = math.radians(23.435), math.radians(1.7 / 4)
    sun = np.array([math.cos(longitude), math.sin(longitude), math.tan(latitude)]) * math.cos(latitude)
    pushed, free = (
        propagate(circular(noon + -seconds, cr_area_to_mass=each), days=0.01).state(noon).position for each in (1.0, 0)
    )
    assert pushed - free == pytest.approx(-1361 / C / 1.0162**2 * seconds**2 / 2 * sun, abs=2e-3)


def test_a_geostationary_satellite_stands_over_its_mean_longitude_whatever_its_anomaly():
    state = circular(EPOCH, mean_longitude=1.0, argument_of_perigee=0.4, mean_anomaly=2.1)
    x, y, _ = propagate(state, days=0.01).state(EPOCH).position
    assert math.atan2(y, x) == pytest.approx(1.0, abs=1e-5)


@pytest.mark.parametrize("radius", [7000e3, 26560e3, GEOSYNCHRONOUS])
def test_the_period_is_that_of_keplers_third_law(radius):
    orbit = propagate(circular(EPOCH, radius, inclination=0.9), days=0.01)
    assert orbit.period(EPOCH) == pytest.approx(2 * math.pi * math.sqrt(radius**3 / GM), rel=1e-5)
