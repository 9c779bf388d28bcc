import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.geometry import Place
from geosar_cli.geometry.smooth import smoothly
from geosar_cli.simulation import Fault
from tests.support import ROOT, east_north_up, read_bands

PLACE = Place(21, 81)
THRUST = Fault(PLACE, 12e3, 36e3, 16e3, 300, 35, 80, 1.2)


def around(east, north, up=0.0):
    return PLACE.position + np.column_stack(np.broadcast_arrays(east, north, up)) @ east_north_up(PLACE)


@pytest.mark.parametrize(
    ("rake", "expected"), [(0, [-8.689e-3, -4.298e-3, -2.747e-3]), (90, [-4.682e-3, -3.527e-2, -3.564e-2])]
)
def test_okadas_own_table(rake, expected):
    """His case 2: x = 2, y = 3, d = 4, δ = 70°, L = 3 and W = 2. With the strike to the east, his y is north."""
    dip = math.radians(70)
    fault = Fault(PLACE, 4 - math.sin(dip), 3, 2, 90, 70, rake, 1)
    assert fault.at(around([2 - 1.5], [3 - math.cos(dip)]))[0] == pytest.approx(expected, abs=6e-6)


def test_a_long_upright_fault_is_a_pair_of_screw_dislocations():
    """Left-lateral along a strike to the north: the east side goes north."""
    east = np.array([-9e3, -2e3, 0, 3e3])
    found = Fault(PLACE, 6e3, 4e6, 8e3, 0, 90, 0, 2).at(around(east, 0))
    assert found[:, 1] == pytest.approx(2 / np.pi * (np.arctan(east / 2e3) - np.arctan(east / 10e3)), abs=1e-3)
    assert abs(found[:, [0, 2]]).max() < 1e-3


def test_many_points_move_as_each_would_alone():
    points = around(*np.random.default_rng(0).uniform(-9e3, 9e3, (2, 20000)))
    assert THRUST.at(points)[:200] == pytest.approx(THRUST.at(points[:200]), abs=3e-5)
    assert THRUST.at(points)[:, 2].max() > 0.3


def test_a_fault_must_be_buried():
    with pytest.raises(GeosarError, match="above the ground"):
        replace(THRUST, depth=4e3)


@pytest.mark.parametrize(("length", "calls"), [(3e5, 2), (2e3, 3)])
def test_a_function_is_interpolated_only_if_it_is_smooth(length, calls):
    random, asked = np.random.default_rng(0), []
    points = around(*random.uniform(-2e4, 2e4, (2, 20000)), random.uniform(0, 3e3, 20000))

    def function(places):
        asked.append(len(places))
        return np.cos((places - PLACE.position) @ [1, -2, 3] / length)

    found = smoothly(function, np.ascontiguousarray(points.T), 1e-5)
    assert len(asked) == calls
    assert found == pytest.approx(function(points), abs=1e-5)


def test_the_commands_follow_a_missions_fault_and_find_a_target_out_of_place(geosar):
    mission = f"-m {ROOT / 'recipes/swath/mission.toml'} --set site.size_km=4 --set instrument="
    geosar(f"propagate {ROOT / 'recipes/swath/mission.toml'} --days 1.1 -o orbit.nc")
    geosar(f"scene corners {mission} --amplitude 3000 -o corners.csv")
    simulate = f"simulate-raw orbit.nc {mission} --set scene.targets=corners.csv --set motion.fault_slip_m=12"
    offsets = []
    for day in (1, 2):
        geosar(f"{simulate} --time 2025-03-0{day}T00:30Z --truth truth.tif --truth-looks 8 -o echoes.nc")
        geosar(f"focus echoes.nc {mission} -o slc.nc")
        geosar("compare slc.nc corners.csv -o score.json")
        offsets.append(json.loads(Path("score.json").read_text()))
    before, after = (each["targets"]["worst_offset_px"] for each in offsets)
    assert (before < 0.02, after > 0.2) == (True, True)
    up = read_bands("truth.tif")["up"]
    assert (up.shape, up[12, 12]) == ((25, 25), pytest.approx(10 * THRUST.at(around([0], [0]))[0, 2], rel=1e-3))
