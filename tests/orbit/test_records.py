import numpy as np
import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.records import Records, from_records
from tests.support import EPOCH, paper_orbit

TIMES = np.arange(0, 2 * 86400, 900.0)


def block(times, change=0.0):
    return Records("ITRF", EPOCH, times, paper_orbit().state(EPOCH, times).position + change)


def test_files_join_in_any_order_and_interpolate_between_quarter_hours():
    orbit = from_records([block(TIMES[96:]), block(TIMES[:97])])
    between = np.linspace(9000, 160000, 999)
    assert not orbit.breaks
    assert abs(orbit.state(EPOCH, between).position - paper_orbit().state(EPOCH, between).position).max() < 1e-3


def test_one_missing_record_is_a_gap_that_nothing_crosses():
    orbit = from_records([block(np.delete(TIMES, 50))])
    assert orbit.breaks == [("gap", EPOCH + TIMES[49], EPOCH + TIMES[51])]
    with pytest.raises(GeosarError, match="break of the orbit"):
        orbit.state(EPOCH + TIMES[50])
    with pytest.raises(GeosarError, match="unbroken only"):
        orbit.state(EPOCH + TIMES[49] - 10, np.array([-60, 60]))


@pytest.mark.parametrize("burn", [TIMES[70], TIMES[70] + 300])
def test_a_burn_that_the_file_does_not_mark_is_found(burn):
    change = np.maximum(TIMES - burn, 0)[:, None] * [0.3, 0.2, 0]
    ((kind, start, stop),) = from_records([block(TIMES, change)]).breaks
    assert kind == "manoeuvre"
    assert start <= EPOCH + burn <= stop
