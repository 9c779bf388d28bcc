from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.geometry import Grid, Slc
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.simulation import Scene, Targets
from geosar_cli.tomography import invert_stack
from tests import support
from tests.support import PAPER_SITE, PERIGEE

GRID = Grid.around(PAPER_SITE, 160, 8)
SCENE = Scene(GRID, targets=Targets(GRID.position(10, 10)[None], np.ones(1)))
ORDER = np.array([3, 9, 0, 6, 11, 1, 7, 4, 10, 2, 8, 5]) - 5.5
DAYS = 30.0 * np.arange(12)


@cache
def first():
    echoes = support.echoes_of(support.survey(), PERIGEE, SCENE)
    return echoes, support.image_of(support.survey(), PERIGEE, SCENE), support.survey().view(PERIGEE)


def stack(baselines, days, velocities=(0.0,)):
    """Scatterers on the surface in one pixel, seen from one track that is moved across the line of sight."""
    echoes, image, view = first()
    images = []
    for seed, (baseline, day) in enumerate(zip(baselines, days, strict=True)):
        step = baseline * view.elevation_axis
        track = replace(
            echoes.track, tx_position=echoes.track.tx_position + step, rx_position=echoes.track.rx_position + step
        )
        track = replace(track, epoch=track.epoch + day * 86400)
        aperture = Aperture.of(track, echoes.carrier_frequency, echoes.bandwidth, "none")
        signal = np.exp(4j * np.pi / 0.24 * np.divide(velocities, 1e3) * day / 365.25).sum()
        values = signal * image.values + 0.02 * support.speckle(GRID.shape, seed)
        images.append(Slc(GRID, values.astype("c8"), image.height, aperture))
    return images


def brightest(points, *names):
    return [getattr(points, name)[points.amplitude.argmax()] for name in names]


@pytest.mark.parametrize("spacing", [0, 0.2])
def test_without_baselines_the_height_is_held_and_there_is_no_layover(spacing):
    with pytest.warns(GeosarWarning, match="baselines are too small.*held at 0 m"):
        points = invert_stack(stack(spacing * ORDER, DAYS, (-80, 80)), heights=(-60, 60), calibrate=False)
    assert points.scatterers.max() == 1
    assert brightest(points, "height_m", "height_sigma_m") == pytest.approx([0, 120 / np.sqrt(12)], abs=0.5)


def test_baselines_that_cannot_resolve_the_search_give_no_layover():
    with pytest.warns(GeosarWarning, match="layover cannot be seen"):
        points = invert_stack(stack(400 * ORDER, DAYS, (-80, 80)), heights=(-30, 30), calibrate=False)
    assert points.scatterers.max() == 1


def test_without_a_spread_in_time_the_velocity_is_held():
    with pytest.warns(GeosarWarning, match="too close in time.*held at 0 mm"):
        points = invert_stack(stack(2000 * ORDER, DAYS / 1e4), heights=(-60, 60), calibrate=False)
    found = brightest(points, "height_m", "velocity_mm_per_year", "velocity_sigma_mm_per_year")
    assert found == pytest.approx([0, 0, 200 / np.sqrt(12)], abs=1)


def test_baselines_in_step_with_time_hold_one_quantity_and_the_sigmas_say_what_that_costs():
    images = stack(100 * DAYS, DAYS, (20,))
    with pytest.warns(GeosarWarning, match="coupled by 1.0000.*velocity is held"):
        points = invert_stack(images, heights=(-80, 80), velocities_mm_per_year=(-40, 40), calibrate=False)
    height, sigma = brightest(points, "height_m", "height_sigma_m")
    # All of the height is mistaken motion: 20 mm a year, where the span's sigma is 80/√12.
    assert abs(height) / sigma == pytest.approx(20 / (80 / np.sqrt(12)), rel=0.1)


def test_a_stack_that_tells_nothing_is_refused():
    with pytest.raises(GeosarError, match="baselines are too small and the passes are too close"):
        invert_stack(stack(0 * ORDER, DAYS / 1e4))


def test_one_image_under_two_dates_is_refused():
    images = stack(2000 * ORDER, DAYS)
    images[7] = replace(images[7], values=images[2].values)
    with pytest.raises(GeosarError, match="image 8 has the pixels of image 3"):
        invert_stack(images)


def test_frames_that_differ_are_inverted_on_their_overlap():
    images, window = stack(2000 * ORDER, DAYS, (30,)), np.s_[2:20, 3:18]
    images[4] = Slc(GRID.cropped(window), images[4].values[window], images[4].height[window], images[4].aperture)
    with pytest.warns(GeosarWarning, match="overlap"):
        points = invert_stack(images, heights=(-60, 60), calibrate=False)
    assert brightest(points, "row", "column", "velocity_mm_per_year") == pytest.approx([8, 7, 30], abs=0.8)
