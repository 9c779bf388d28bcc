"""Pairs of the same dates, and pairs whose frames differ."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from geosar_cli.deformation import invert_series
from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.formats import read_series, write_series, write_unwrapped
from geosar_cli.geometry import Place
from geosar_cli.geometry.frames import in_frame
from tests.deformation.stacks import CORNER, GRID, STEP, neighbours, pair, trials

MIDDLE = Place(*map(float, GRID.geodetic(20, 20)))
BOWL = -1e-5 * np.sum((np.indices(GRID.shape) - 20) ** 2, axis=0)  # m a date


@pytest.mark.parametrize(
    "other", [pair(0, 1, 0.02), pair(1, 0, 0.01), pair(0, 1, 0.01, 2e-3)], ids=["motion", "backward", "sigma"]
)
def test_two_different_pairs_of_the_same_dates_are_refused_in_any_order(other):
    for order in permutations({"a.nc": pair(0, 1, 0.01), "b.nc": other, "c.nc": pair(1, 2, 0.01)}.items()):
        names, pairs = zip(*order, strict=True)
        with pytest.raises(GeosarError, match=r"b\.nc.*same dates as a\.nc"):
            invert_series(pairs, names=names)


def test_copies_count_once_even_backward_and_do_not_sway_the_reference():
    first, second = pair(0, 1, 0.01), pair(1, 2, 0.01)
    backward = pair(1, 0, -0.01)
    for each, best in (first, (5, 5)), (backward, (5, 5)), (second, (9, 9)):
        each.coherence[:] = 0.5
        each.coherence[best] = 0.9 if each is second else 0.8
    series = invert_series([first, backward, first, second])
    assert len(series.links) == 2
    assert GRID.locate(series.reference.latitude_deg, series.reference.longitude_deg) == pytest.approx((9, 9), abs=1e-3)


@pytest.mark.parametrize("suffix", ["nc", "tif"])
def test_a_reprocessed_pair_replaces_the_old_only_when_asked(geosar, refused, tmp_path, suffix):
    for name, each in {"old": pair(0, 1, 0.01), "new": pair(0, 1, 0.03), "next": pair(1, 2, 0.01)}.items():
        write_unwrapped(tmp_path / f"{name}.nc", each)
    update = f"--update s.{suffix} -o s.{suffix}"

    def last():
        return trials(read_series(tmp_path / f"s.{suffix}"), "displacement[2]")

    geosar(f"timeseries old.nc next.nc --reference {CORNER.latitude_deg},{CORNER.longitude_deg} -o s.{suffix}")
    assert geosar(f"timeseries old.nc -q {update}").stderr == ""
    said = geosar(f"timeseries new.nc -q {update}").stderr
    assert "new.nc is left out" in said
    assert "--replace" in said
    assert last() == pytest.approx(0.02, abs=1e-6)
    assert "(0 new, 1 replaced)" in geosar(f"timeseries new.nc next.nc --replace {update}").stderr
    assert last() == pytest.approx(0.04, abs=1e-6)
    refused(f"timeseries old.nc new.nc --replace {update}", "same dates")
    refused("timeseries old.nc --replace -o x.nc", "--update")


def framed(a, b, rows, columns):
    whole = pair(a, b, BOWL * (b - a), grid=replace(GRID))
    return in_frame(whole, GRID.cropped((slice(*rows), slice(*columns))))


def test_frames_that_differ_by_whole_pixels_give_a_series_on_their_overlap():
    pairs = [framed(0, 1, (0, 38), (1, 40)), framed(1, 2, (3, 40), (0, 36))]
    for order in pairs, pairs[::-1]:
        with pytest.warns(GeosarWarning, match="overlap"):
            series = invert_series(order, reference=MIDDLE)
        assert series.grid.matches(GRID.cropped((slice(3, 38), slice(1, 36))))
        assert series.layers["velocity"][:, :] == pytest.approx(BOWL[3:38, 1:36] / STEP, abs=1e-5)


def test_an_update_keeps_the_frame_and_the_dates_that_a_new_pair_does_not_cover():
    series = invert_series([framed(0, 1, (0, 38), (0, 40))], reference=MIDDLE)
    with pytest.warns(GeosarWarning, match="covers 73.7% of the series"):
        updated = invert_series([framed(1, 2, (10, 40), (0, 40))], update=series)
    assert updated.grid.matches(series.grid)
    assert updated.layers["displacement[1]"][:, :] == pytest.approx(BOWL[:38], abs=1e-6)
    assert updated.layers["displacement[2]"][10:, :] == pytest.approx(2 * BOWL[10:38], abs=1e-6)
    assert np.isnan(updated.layers["displacement[2]"][:10, :]).all()


@pytest.mark.long
@pytest.mark.parametrize("suffix", ["nc", "tif"])
def test_a_series_of_over_a_thousand_pairs_is_stored_and_updated(tmp_path, suffix):
    pairs = [pair(a, b, 1e-3 * (b - a)) for a, b in neighbours(400, (1, 2, 3))]
    write_series(tmp_path / f"a.{suffix}", invert_series(pairs[:-3], reference=CORNER))
    write_series(tmp_path / f"b.{suffix}", invert_series(pairs[-3:], update=read_series(tmp_path / f"a.{suffix}")))
    series = read_series(tmp_path / f"b.{suffix}")
    assert len(series.links) == 1194
    assert trials(series, "displacement[399]") == pytest.approx(0.399, abs=1e-3)


def test_a_geotiff_of_many_bands_gives_each_its_own_values_in_any_order(tmp_path):
    pairs = [pair(a, a + 1, 1e-3 * a) for a in range(20)]
    write_series(tmp_path / "s.tif", invert_series(pairs, reference=CORNER))
    layers = read_series(tmp_path / "s.tif").layers
    for k, rows in [(1, 9), (2, 9), (3, 9), (4, 5), (5, 5), (9, 5), (9, 5), (10, 5), (6, 5), (20, 5)]:
        assert layers[f"displacement[{k}]"][1:rows, :] == pytest.approx(
            np.full((rows - 1, 40), 5e-4 * k * (k - 1)), abs=1e-6
        )
