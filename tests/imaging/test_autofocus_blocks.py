from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from geosar_cli.geometry import Grid, Raster
from geosar_cli.imaging import focus
from geosar_cli.simulation import Scene, Targets
from tests import support
from tests.imaging.test_circular import INCLINED, NOON, SITE, circle
from tests.support import EQUATOR, SQUINTED_SITE, echoes_of

VIEWS = {
    "straight": (lambda: INCLINED, EQUATOR, Grid.around(SQUINTED_SITE, 1200, 6)),
    "circle": (circle, NOON, Grid.around(SITE, 80, 0.4)),
}
ERRORS = {
    "quadratic": lambda x: 12 * x**2,
    "slight": lambda x: 3 * x**2,
    "severe": lambda x: 40 * x**2,
    "cubic": lambda x: 15 * x**3,
    "vibration": lambda x: 1.2 * np.cos(22 * np.pi * x),  # its paired echoes look like targets
    "random": lambda x: np.random.default_rng(0).normal(0, 1, x.shape),
}


def image(view, samples, **options):
    return focus(replace(clutter(view), samples=samples.astype("c8")), Raster.level(VIEWS[view][2], 0), **options)


@cache
def clutter(view):
    watch, time, grid = VIEWS[view]
    return echoes_of(watch(), time, Scene(grid, backscatter=0.1))


def target(view, place, decibels):
    """The samples of one that stands so far above the clutter."""
    watch, time, grid = VIEWS[view]
    amplitude = support.rms(abs(image(view, clutter(view).samples).values[:, :])) * 10 ** (decibels / 20)
    scene = Scene(grid, backscatter=0.1, targets=Targets(grid.position(*place)[None], np.array([amplitude])))
    return echoes_of(watch(), time, scene).samples - clutter(view).samples


def turned(samples, error):
    return samples * np.exp(1j * ERRORS[error](np.linspace(-1, 1, len(samples))[:, None]))


def by_block(first, second):
    parts = (each.reshape(4, 50, 4, 50).swapaxes(1, 2).reshape(16, -1) for each in (first, second))
    return np.array([support.coherence(*pair) for pair in zip(*parts, strict=True)])


@pytest.mark.parametrize(
    ("view", "place", "decibels", "error"),
    [
        ("straight", (99.6, 100.2), 60, "quadratic"),
        ("straight", (52, 140), 60, "quadratic"),
        ("straight", (99.6, 100.2), 80, "quadratic"),
        ("straight", (99.6, 100.2), 40, "slight"),
        ("straight", (75.3, 70.6), 40, "severe"),
        ("straight", (99.6, 100.2), 40, "cubic"),
        ("straight", (99.6, 100.2), 60, "vibration"),
        ("straight", (75.3, 70.6), 60, "random"),
        ("circle", (99.6, 100.2), 60, "quadratic"),
        ("circle", (52, 140), 50, "vibration"),
    ],
)
def test_a_block_that_loses_a_neighbours_smear_keeps_the_correction(view, place, decibels, error):
    samples = clutter(view).samples + target(view, place, decibels)
    sharp = image(view, samples).values[:, :]
    one, many = (
        by_block(sharp, image(view, turned(samples, error), autofocus=True, blocks=count).values[:, :])
        for count in (1, 4)
    )
    assert (many > one - 0.01).all()
    if (view, error) == ("straight", "quadratic"):
        assert many.min() > 0.95


@pytest.mark.parametrize(("decibels", "error"), [(25, "severe"), (40, "quadratic"), (40, "vibration"), (30, "random")])
def test_a_sharp_target_is_not_blurred_by_the_error_of_a_brighter_one(decibels, error):
    steady = clutter("straight").samples + target("straight", (170, 30), decibels)
    samples = steady + turned(target("straight", (30, 125), 55), error)
    sharp = abs(image("straight", steady + target("straight", (30, 125), 55)).values[:, :])
    one, many = (abs(image("straight", samples, autofocus=True, blocks=count).values[:, :]) for count in (1, 4))
    assert one[170, 30] < 0.8 * sharp[170, 30]
    assert many[[170, 30], [30, 125]] == pytest.approx(sharp[[170, 30], [30, 125]], rel=0.1)
