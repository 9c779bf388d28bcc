"""Each part of a series' sigma, where it is the only part that matters."""

import numpy as np
import pytest

from geosar_cli.deformation import decompose_series
from geosar_cli.deformation._structure import stratification
from geosar_cli.deformation.filtering import filter_dates
from tests.deformation.skies import Sky, layer
from tests.support import rms


def test_the_sigma_of_the_stratification_is_what_shrinking_leaves_of_it():
    random = np.random.default_rng(0)
    true = random.normal(0, 2, 1000)
    measured = true + random.normal(size=1000)
    taken, sigma, _ = stratification(measured, measured, np.ones(1000), np.arange(1000.0)[None])
    assert sigma == pytest.approx(np.std(true - taken), rel=0.07)


def test_the_gauge_allows_for_what_a_line_through_few_dates_takes_of_each():
    """Variances add, so a ramp on each date in turn sums to that of independent ramps on all of them."""
    sky = Sky(dates=4, side=24, turbulence=0, ramp=(0, 0), noise=1e-5, walk=0, reference=(12, 2))
    ramp = 1e-3 * np.indices((24, 24))[1]
    variances = [layer(sky.series(0, each[:, None, None] * ramp), "date_sigma")[:, 12, 22] ** 2 for each in np.eye(4)]
    assert np.sum(variances, axis=0).mean() == pytest.approx(0.02**2, rel=0.1)


def test_the_filtered_sigma_keeps_a_random_walk_which_no_filter_can_tell_from_motion():
    random, days = np.random.default_rng(0), np.arange(20)
    x = random.normal(size=(500, 20)) + random.normal(size=(500, 20)).cumsum(axis=1)
    own = np.ones(x.shape)
    filtered, sigma = filter_dates(days / 365, x - x[:, :1], np.sqrt(2 * own + days), own)
    assert rms(filtered[:, -1] / sigma[:, -1]) == pytest.approx(1, abs=0.15)


def test_east_north_and_up_keep_the_random_walk_of_each_view():
    quiet = {"dates": 8, "side": 24, "turbulence": 0, "ramp": (0, 0), "noise": 1e-4, "walk": 2e-3}
    sights = (0.6, 0.0, 0.8), (-0.48, 0.6, 0.64), (-0.36, -0.48, 0.8)
    found = decompose_series([Sky(**quiet, sight=sight).series(k, radius=500) for k, sight in enumerate(sights)])
    for name in ("east", "north", "up"):
        assert rms(layer(found, name)[-1] / layer(found, f"{name}_sigma")[-1]) == pytest.approx(1, abs=0.25)
