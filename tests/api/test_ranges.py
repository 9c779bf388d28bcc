import numpy as np
import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.geometry import Grid, Raster, Slc
from geosar_cli.imaging import choose_for_synthesis, focus, synthesize
from geosar_cli.insar import coregister, correct_ionosphere, form_interferogram, unwrap
from geosar_cli.simulation import Scene
from geosar_cli.tomography import invert_stack
from tests import support

GRID = Grid.around(support.PAPER_SITE, 800, 8)
IMAGE = Slc(GRID, support.speckle(GRID.shape))
INPUTS = {
    focus: lambda: (
        support.echoes_of(support.survey(), support.PERIGEE, Scene(GRID, backscatter=0.1)),
        Raster.level(GRID, 0),
    ),
    coregister: lambda: (IMAGE, IMAGE),
    form_interferogram: lambda: (IMAGE, IMAGE),
    unwrap: lambda: (form_interferogram(IMAGE, IMAGE),),
    correct_ionosphere: lambda: (IMAGE, IMAGE, None),
    synthesize: lambda: ([IMAGE, IMAGE],),
    choose_for_synthesis: lambda: (np.zeros((3, 2)), 2),
    invert_stack: lambda: ([IMAGE] * 5,),
}


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        (focus, "blocks", 0),
        (focus, "blocks", 2.5),
        (coregister, "degree", 3),
        (coregister, "degree", -1),
        (coregister, "patch", 4),
        (form_interferogram, "looks", (3, 0)),
        (form_interferogram, "smooth", -5),
        (unwrap, "min_coherence", -0.1),
        (unwrap, "min_coherence", np.nan),
        (correct_ionosphere, "smooth", -1),
        (synthesize, "smooth", -1),
        (synthesize, "dem_error", np.inf),
        (choose_for_synthesis, "min_overlap", 2),
        (invert_stack, "max_scatterers", 0),
        (invert_stack, "false_alarm", 1),
        (invert_stack, "decorrelation_days", 0),
        (invert_stack, "calibration_width", 0),
        (invert_stack, "heights", (5, -5)),
        (invert_stack, "velocities_mm_per_year", (0, np.nan)),
    ],
)
def test_a_number_out_of_range_is_refused_by_name(function, name, value):
    with pytest.raises(GeosarError, match=f"^{name} .*must be"):
        function(*INPUTS[function](), **{name: value})
