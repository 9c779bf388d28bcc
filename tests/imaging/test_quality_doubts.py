import json
from dataclasses import replace

import numpy as np
import pytest

from geosar_cli.errors import GeosarWarning
from geosar_cli.geometry import Grid, Place, Raster, Slc
from geosar_cli.imaging import focus_stack, measure_quality
from geosar_cli.imaging.quality import measure_stack
from geosar_cli.simulation import Scene, Targets
from tests import support
from tests.imaging.test_circular import NOON, SITE, circle, loaded

GRID = Grid.around(support.SQUINTED_SITE, 1000, 5)


def sinc(row, column, band=0.4):
    return np.outer(np.sinc(band * (np.arange(200) - row)), np.sinc(band * (np.arange(200) - column))).astype("c8")


def measured(values, row, column, grid=GRID):
    found = measure_quality(Slc(grid, values), Place(*map(float, support.pixel_places(grid, row, column)))).figures
    return [found[name] for name in ("row", "column", "peak_amplitude")]


@pytest.mark.parametrize("band", [0.15, 0.4, 0.8])
@pytest.mark.parametrize("start", [(100, 119), (55, 100), (130, 135)])
def test_a_sidelobe_leads_to_its_target_and_is_spoken_of(start, band):
    with pytest.warns(GeosarWarning, match="sidelobe"):
        assert measured(sinc(100.3, 99.6, band), *start) == pytest.approx([100.3, 99.6, 1], abs=0.03)


def test_the_flank_of_a_main_lobe_leads_to_its_top():
    assert measured(sinc(100.3, 99.6, 0.1), 100, 112) == pytest.approx([100.3, 99.6, 1], abs=0.03)


def test_a_faint_target_is_not_given_up_for_a_bright_neighbour():
    with pytest.warns(GeosarWarning, match="brighter"):
        found = measured(sinc(100, 100) + 0.2 * sinc(115, 115), 116, 116)
    assert found == pytest.approx([115, 115, 0.2], abs=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_speckle_is_spoken_of_and_a_target_in_it_is_not(seed):
    speckle = support.speckle((200, 200), seed, 0.5)
    with pytest.warns(GeosarWarning, match="speckle"):
        measured(speckle, 100, 100)
    assert measured(speckle + 12 * sinc(100, 100, 0.5), 103, 97)[:2] == pytest.approx([100, 100], abs=0.3)


def test_pixels_are_not_called_metres(geosar, tmp_path):
    support.write_raster("plain.tif", sinc(100, 100))
    result = geosar("quality plain.tif --plot q.svg")
    found = json.loads(result.stdout)
    assert found["range_width_px"] == pytest.approx(0.8859 / 0.4, rel=0.01)
    assert found["range_width_m"] is found["cell_area_m2"] is None
    assert "pixels in range" in result.stderr
    picture = (tmp_path / "q.svg").read_text()
    assert "(pixels)" in picture
    assert "(m)" not in picture
    geosar("quality plain.tif -o q.csv")
    assert {"range_width_m", "cell_area_px2"} <= set(support.rows_of((tmp_path / "q.csv").read_text())[0])


def test_a_stack_gives_the_height_despite_a_void_in_its_corner_or_a_rough_place():
    grid = Grid.around(SITE, 30, 0.3)
    scene = Scene(grid, targets=Targets(replace(SITE, height_m=3.2).position[None], np.ones(1)))
    surface = np.zeros(grid.shape, np.float32)
    surface[0, 0] = np.nan
    echoes = support.echoes_of(circle(), NOON, scene)
    layers = [loaded(each) for each in focus_stack(echoes, Raster(grid, surface), np.arange(2, 4.6, 0.5))]
    assert measure_stack(layers).figures["height_m"] == pytest.approx(3.2, abs=0.1)
    with pytest.warns(GeosarWarning, match="sidelobe"):
        found = measure_stack(layers, Place(*map(float, support.pixel_places(grid, 50, 68)))).figures
    assert (found["height_m"], found["peak_amplitude"]) == pytest.approx((3.2, 1), abs=0.1)
