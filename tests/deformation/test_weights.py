"""Sigmas and weights at their edges: parallel looks, a ramp with a reference, a short sight, and sigmas of 0."""

from dataclasses import replace

import numpy as np
import pytest

from geosar_cli.deformation import Look, decompose, measure_displacement
from geosar_cli.deformation._ramp import fit_ramp
from geosar_cli.errors import GeosarWarning
from geosar_cli.geometry import Place
from geosar_cli.simulation.score import score
from tests.deformation.stacks import GRID, pair

SIGHTS = np.array([[-0.6, 0, 0.8], [0.6, 0, 0.8], [-0.8, 0, 0.6]])
MOTION = np.array([0.01, 0, -0.03])
ONES = np.ones(GRID.shape)


def look(sight):
    return Look(GRID, sight @ MOTION * ONES, 1e-3 * ONES, *(part * ONES for part in sight))


def seen(length):
    """Still ground whose phase has a sigma of 1 mm, along a line of sight of that length."""
    unwrapped = pair(0, 1, grid=replace(GRID))
    return replace(unwrapped, origin=replace(unwrapped.origin, sight=tuple(length * part * ONES for part in SIGHTS[0])))


@pytest.mark.parametrize(("north", "parallel"), [(0.0, 2), (None, 2), (None, 3)])
def test_parallel_looks_solve_no_pixel(north, parallel):
    sights = np.random.default_rng(0).normal([0, 0, 2], 1, (3, *GRID.shape, 3))[: 3 if north is None else 2]
    sights /= np.linalg.norm(sights, axis=-1, keepdims=True)
    sights[:parallel, 1:] = sights[0, 1:]
    sights[:, 0] = np.array([[-0.6, 0, 0.8], [0.6, 0, 0.8], [0, 0.6, 0.8]])[: len(sights), None]
    looks = [Look(GRID, each @ MOTION, ONES, *np.moveaxis(each, -1, 0)) for each in sights]
    up = decompose(looks, north=north).layers["up"][:, :]
    assert up[0] == pytest.approx(MOTION[2], abs=1e-6)
    assert np.isnan(up[1:]).all()


def test_a_fill_of_zeros_is_left_out_and_spoken_of():
    looks = [look(sight) for sight in SIGHTS]
    looks[2].displacement[:20, :20] = looks[2].sigma[:20, :20] = 0
    with pytest.warns(GeosarWarning, match="c.tif has a motion and a sigma of 0 on 400 pixels"):
        layers = decompose(looks, north=0.0, names=["a.tif", "b.tif", "c.tif"]).layers
    assert layers["east"][:, :] == pytest.approx(MOTION[0], abs=1e-6)
    assert layers["up"][:, :] == pytest.approx(MOTION[2], abs=1e-6)


def test_a_look_that_claims_no_error_weighs_as_the_others_do():
    looks = [look(sight) for sight in SIGHTS]
    looks[2].displacement[:] += 2e-3
    looks[2].sigma[:] = 0
    with pytest.warns(GeosarWarning, match="look 3 claims a sigma of 0"):
        layers = decompose(looks, north=0.0).layers
    expected = np.linalg.lstsq(SIGHTS[:, ::2], SIGHTS @ MOTION + [0, 0, 2e-3])[0]
    assert [layers["east"][3, 4], layers["up"][3, 4]] == pytest.approx(expected, abs=1e-6)


def test_one_reference_pixel_may_claim_no_error():
    looks = [look(sight) for sight in SIGHTS[:2]]
    for each in looks:
        each.displacement[5, 5] = each.sigma[5, 5] = 0
    assert decompose(looks, north=0.0).layers["up"][5, 5] == 0


def test_the_error_of_a_ramp_counts_from_the_reference(monkeypatch):
    rows, columns = np.array([[18, 18, 22, 22], [18, 22, 18, 22]], float)
    ramp = fit_ramp(rows, columns, np.zeros(4), np.full(4, 1e-3), GRID.shape, 1, "pixels")
    monkeypatch.setattr("geosar_cli.deformation.displacement._fit_to_still_ground", lambda *_: ramp)
    reference = Place(*map(float, GRID.geodetic(2, 35)))
    sigma = measure_displacement(seen(1), reference=reference, deramp="plane").sigma[:, :]
    # Each slope has the variance σ²/Σ(x − x̄)², which is σ²/16.
    down, across = np.indices(GRID.shape)
    assert sigma == pytest.approx(1e-3 * np.sqrt(2 + ((down - 2) ** 2 + (across - 35) ** 2) / 16), rel=1e-4)


def test_the_mean_around_a_reference_lessens_its_noise_along_a_short_sight_too():
    reference = Place(*map(float, GRID.geodetic(20, 20)))
    sigma = measure_displacement(seen(0.5), reference=reference, radius=15).sigma[:, :]
    assert sigma == pytest.approx(2e-3 * np.sqrt(1 + 1 / 9), rel=1e-4)


def test_a_score_gives_no_credit_for_a_sigma_of_zero_and_outlives_a_missing_one():
    with pytest.warns(GeosarWarning, match="2 pixels have an error but claim a sigma of 0"):
        figures = score(np.array([[3.0, -3, 5, 5, 0, 7]]), np.array([[2.0, 2, 0, 0, 0, np.nan]]))
    assert figures.normalised == pytest.approx(1.5)
    assert figures.within_two_sigma == pytest.approx(3 / 5)
    assert figures.sigma == pytest.approx(np.sqrt(8 / 5))
    assert figures.rmse == pytest.approx(np.sqrt(117 / 6))
