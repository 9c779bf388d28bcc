import numpy as np
import pytest

from geosar_cli.errors import GeosarWarning
from geosar_cli.formats import read_unwrapped
from geosar_cli.geometry import Grid, Slc
from geosar_cli.insar import Interferogram, form_interferogram, unwrap
from tests import support
from tests.support import speckle

SHAPE = (240, 300)
GRID = Grid.unplaced(SHAPE)
ROWS, COLUMNS = np.indices(SHAPE)
PHASE = 0.05 * COLUMNS + 10 * np.exp(-((ROWS - 120) ** 2 + (COLUMNS - 100) ** 2) / 4000)


def interferogram(coherence, band=1.0, **options):
    first = speckle(SHAPE, 1, band)
    second = (coherence * first + np.sqrt(1 - coherence**2) * speckle(SHAPE, 2, band)) * np.exp(-1j * PHASE)
    return form_interferogram(Slc(GRID, first), Slc(GRID, second.astype("c8")), **options)


@pytest.mark.parametrize(
    ("looks", "smooth", "band", "method"),
    [
        (3, 0, 1, "whirlwind"),
        (3, 0, 1, "snaphu"),
        (2, 0, 1, "whirlwind"),
        (3, 0, 0.3, "whirlwind"),
        (2, 4, 1, "whirlwind"),
        (3, 20, 1, "whirlwind"),
    ],
)
def test_pure_noise_is_spoken_of_and_not_trusted(looks, smooth, band, method):
    with pytest.warns(GeosarWarning, match="noise"):
        result = unwrap(interferogram(0, band, looks=looks, smooth=smooth), method=method)
    assert not result.component.any()


@pytest.mark.parametrize("options", ["", "--coherence high.tif", "--min-coherence 0.3"])
def test_another_processors_noise_is_known_by_its_phase(geosar, options):
    support.write_raster("noise.tif", speckle((90, 90)))
    support.write_raster("high.tif", np.full((90, 90), 0.8, "f4"))
    assert "cannot be told from noise" in geosar(f"unwrap noise.tif {options} -o u.nc").stderr
    assert not read_unwrapped("u.nc").component[:, :].any()


@pytest.mark.parametrize("smooth", [0, 10])
def test_ground_on_both_sides_of_noise_is_kept_and_comes_apart(smooth):
    with pytest.warns(GeosarWarning, match="[45][0-9]% of the interferogram"):
        component = unwrap(interferogram(0.8 * ((COLUMNS < 90) | (COLUMNS >= 240)), smooth=smooth)).component
    assert (component[:, :26] == 1).mean() > 0.98
    assert (component[:, 84:] == 2).mean() > 0.98
    assert not component[:, 34:76].any()


@pytest.mark.parametrize(("coherence", "smooth"), [(0.4, 0), (0.15, 15)])
def test_low_coherence_is_not_noise(coherence, smooth):
    result = unwrap(interferogram(coherence, smooth=smooth))
    error = result.phase - PHASE[1::3, 1::3]
    assert (result.component > 0).mean() > 0.7
    assert np.mean(abs(error - np.median(error)) < np.pi) > 0.95


def test_rough_fringes_are_not_noise():
    phase = speckle((90, 90), band=0.25).real * 2.5
    product = Interferogram(Grid.unplaced((90, 90)), np.exp(1j * phase).astype("c8"), np.full((90, 90), 0.45), 9)
    assert (unwrap(product).component == 1).mean() > 0.9


@pytest.mark.parametrize(("band", "block"), [(0.03, 40), (0.06, 60), (0.1, 50)])
def test_the_looks_on_an_oversampled_grid_are_those_of_the_sinc(band, block):
    images = (Slc(Grid.unplaced((1000, 1000)), speckle((1000, 1000), seed, band)) for seed in (1, 2))
    lags = np.arange(1 - block, block)
    expected = (block / np.sum((1 - abs(lags) / block) * np.sinc(band * lags) ** 2)) ** 2
    assert form_interferogram(*images, looks=block).looks == pytest.approx(expected, rel=0.15)
