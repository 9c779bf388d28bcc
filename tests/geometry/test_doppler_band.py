"""The Doppler, the azimuth resolution and the critical along-track baseline, against their closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from geosar_cli.geometry import Place, tabulate_passes
from tests import support
from tests.support import EQUATOR, PERIGEE, SQUINTED_SITE, survey

RECEIVERS = pytest.mark.parametrize(("bistatic", "legs"), [(False, 2), (True, 1)], ids=["monostatic", "bistatic"])


def row_of(watch, time, bistatic=False):
    """The receiver stands on a tower over the site."""
    tower = Place(watch.site.latitude_deg, watch.site.longitude_deg, 500) if bistatic else None
    return {name: values[0] for name, values in tabulate_passes(replace(watch, receiver=tower), [time]).items()}


def sight_of(watch, time):
    """The vector from the site to the satellite."""
    return watch.orbit.state(time).position - support.cartesian(watch.site.latitude_deg, watch.site.longitude_deg, 0)


@RECEIVERS
def test_doppler_counts_only_the_legs_that_move(bistatic, legs):
    watch = survey(SQUINTED_SITE)
    before, after = (np.linalg.norm(sight_of(watch, EQUATOR + step)) for step in (-0.5, 0.5))
    assert row_of(watch, EQUATOR, bistatic)["doppler_hz"] == pytest.approx(legs * (before - after) / 0.24, rel=1e-5)


@RECEIVERS
def test_a_fixed_receiver_doubles_the_azimuth_cell(bistatic, legs):
    """0.886 λR / (legs · vT), at broadside."""
    watch = survey()
    slant_range, speed = np.linalg.norm([sight_of(watch, PERIGEE), watch.orbit.state(PERIGEE).velocity], axis=1)
    expected = 0.886 * 0.24 * slant_range / (legs * speed * 120)
    assert row_of(watch, PERIGEE, bistatic)["azimuth_resolution_m"] == pytest.approx(expected, rel=1e-3)


def test_the_critical_along_track_baseline_is_the_aperture_seen_from_the_site():
    """Two apertures share no Doppler once one begins where the other ends."""
    watch = survey(SQUINTED_SITE)
    sight, velocity = sight_of(watch, EQUATOR), watch.orbit.state(EQUATOR).velocity
    expected = 120 * np.linalg.norm(np.cross(velocity, sight)) / np.linalg.norm(sight)
    assert row_of(watch, EQUATOR)["critical_along_track_baseline_m"] == pytest.approx(expected, rel=1e-6)
