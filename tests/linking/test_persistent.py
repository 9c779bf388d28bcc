"""The noise of a persistent scatterer, measured from its steps."""

import numpy as np
import pytest

from geosar_cli.insar.linking._persistent import measured_variance


@pytest.mark.parametrize("sigma", [0.2, 0.6])
def test_the_steps_from_date_to_date_give_the_variance_of_one_date(sigma):
    steps = np.diff(np.random.default_rng(0).normal(0, sigma, (61, 500)), axis=0)
    found = measured_variance(np.exp(1j * steps).sum(axis=0), len(steps), np.zeros(500))
    assert found.mean() == pytest.approx(sigma**2, rel=0.06)
