from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from affine import Affine

from geosar_cli.errors import GeosarWarning
from geosar_cli.geometry import Grid, Slc
from geosar_cli.imaging import synthesize
from geosar_cli.insar import coregister, correct_ionosphere, form_interferogram, unwrap
from tests import support
from tests.imaging.test_synthesis import passes

FIRST, SECOND, SHARED = np.s_[0:190, 0:180], np.s_[7:200, 11:200], np.s_[7:190, 11:180]


def cut(image, window):
    height = None if image.height is None else image.height[window]
    return replace(image, grid=image.grid.cropped(window), values=image.values[window], height=height)


@cache
def pair():
    return passes([(20, 0)], size=1000, backscatter=0.1)


@pytest.mark.parametrize("west", [-100, 260])
def test_an_interferogram_is_formed_on_the_overlap(west):
    values = support.speckle((200, 200))
    grids = [Grid("EPSG:4326", Affine(1e-4, 0, each, 0, -1e-4, 20), (200, 200)) for each in (-100, west)]
    with pytest.warns(GeosarWarning, match="overlap"):
        product = form_interferogram(
            cut(Slc(grids[0], values), FIRST), cut(Slc(grids[1], 1j * values), SECOND), looks=1
        )
    assert product.grid.matches(grids[0].cropped(SHARED))
    assert product.values[:, :] == pytest.approx(-1j * abs(values[SHARED]) ** 2, abs=1e-5)


def test_coregistration_does_not_take_the_frames_for_an_offset():
    grid, values = pair()[0].grid, support.speckle((200, 200), band=0.7)
    with pytest.warns(GeosarWarning, match="overlap"):
        image, fit = coregister(
            cut(Slc(grid, values), FIRST), cut(Slc(grid, support.shifted(values, 0.4, -1.3)), SECOND), patch=32
        )
    assert image.grid.matches(grid.cropped(SHARED))
    assert fit.centre == pytest.approx([0.4, -1.3], abs=0.03)


@pytest.mark.parametrize("stage", ["synthesize", "ionosphere"])
def test_a_stage_gives_what_it_would_on_images_cut_beforehand(stage):
    alike = [cut(image, SHARED) for image in pair()]

    def run(first, second):
        if stage == "synthesize":
            return synthesize([first, second]).values[:, :]
        return correct_ionosphere(first, second, unwrap(form_interferogram(*alike))).phase[:, :]

    with pytest.warns(GeosarWarning, match="overlap"):
        found = run(cut(pair()[0], FIRST), cut(pair()[1], SECOND))
    np.testing.assert_allclose(found, run(*alike), atol=1e-3)
