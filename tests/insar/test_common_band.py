"""Passes of different carrier and bandwidth."""

from dataclasses import replace

import numpy as np
import pytest

from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.formats import write_slc
from geosar_cli.geometry import Grid, Radar, Raster
from geosar_cli.imaging import geocode
from geosar_cli.importers import read_rslc
from geosar_cli.insar import coregister, form_interferogram
from geosar_cli.simulation import Scene
from tests import support
from tests.beams import lit_place
from tests.importers.nisar_writer import write_rslc
from tests.support import C, cartesian, pixel_places

GRID = Grid.around(lit_place(0), 640, 4)
_RANDOM = np.random.default_rng(2)
POINTS = cartesian(*pixel_places(GRID, *_RANDOM.uniform(-8, 168, (2, 6000))), 0)
AMPLITUDES = np.exp(2j * np.pi * _RANDOM.random(len(POINTS)))


@pytest.fixture
def image(tmp_path):
    def make(megahertz, width, **options):
        path = tmp_path / "rslc.h5"
        write_rslc(path, POINTS, AMPLITUDES, carrier=megahertz * 1e6, bandwidth=width * 1e6, **options)
        made = geocode(read_rslc(path), Raster.level(GRID, 0))
        return replace(made, values=made.values[:, :])

    return make


@pytest.mark.parametrize("aligned", [False, True])
def test_the_products_wavelength_gives_the_phase_of_a_longer_path(image, aligned):
    # The bands share 1240 to 1250 MHz. Either carrier would be 0.4 rad or more off.
    first, second = image(1235, 30), image(1255, 30, farther=1.0)
    product = form_interferogram(first, coregister(first, second)[0] if aligned else second, looks=16, common_band=True)
    assert product.pair.reference.wavelength == product.pair.secondary.wavelength == pytest.approx(C / 1245e6, rel=1e-5)
    assert product.pair.reference.bandwidth == pytest.approx(10e6, rel=1e-3)
    assert abs(np.angle(product.values[:, :].sum() * np.exp(-4j * np.pi * 1245e6 / C))) < 0.04
    assert product.coherence[1:-1, 1:-1].mean() > 0.97


def test_a_narrow_band_at_the_edge_of_a_wide_one_is_found(image):
    product = form_interferogram(image(1238, 6), image(1250, 30), looks=20, common_band=True)
    assert product.coherence[1:-1, 1:-1].mean() > 0.95


def test_a_baseline_brings_bands_together_that_share_no_frequency(image):
    first = image(1240, 20)
    with pytest.raises(GeosarError, match="do not overlap"):
        form_interferogram(first, image(1262, 20), common_band=True)
    # The ground's wavenumber goes as f·sin(incidence), and moving toward the scene steepens the look.
    second = image(1262, 20, north=-9000)
    assert form_interferogram(first, second, looks=16, common_band=True).coherence[1:-1, 1:-1].mean() > 0.95


def test_without_the_flag_carriers_are_refused_and_bandwidths_doubted(image, refused):
    first = image(1240, 20)
    write_slc("a.nc", first)
    write_slc("b.nc", image(1245, 20))
    refused("interfere a.nc b.nc -o ifg.nc", "1240 and 1245 MHz", "--common-band")
    with pytest.warns(GeosarWarning, match="--common-band"):
        form_interferogram(first, image(1240, 30))


@pytest.mark.parametrize("windows", [("hamming", "none"), ("taylor", "hann")])
def test_simulated_passes_agree_once_their_windows_are_undone(windows):
    scene, images = Scene(Grid.around(support.PAPER_SITE, 1100, 5), backscatter=0.1), []
    for (carrier, bandwidth), window in zip([(1250e6, 20e6), (1262e6, 30e6)], windows, strict=True):
        watch = replace(support.survey(), radar=Radar(C / carrier, bandwidth, 120))
        images.append(support.image_of(watch, support.PERIGEE, scene, window=window))
    product = form_interferogram(*images, looks=20, common_band=True)
    assert product.coherence[1:-1, 1:-1].mean() > 0.98
    assert abs(np.angle(product.values[:, :].sum())) < 0.02
    if "hann" not in windows:
        # A flat band of 1247 to 1260 MHz: each image has σ⁰ times its cell, times the share of its band that is kept.
        cell = 16.658 * 21.290 * 18 / 20
        assert abs(product.values[1:-1, 1:-1].mean()) == pytest.approx(0.1 * cell * 13 / 30, rel=0.08)
        assert product.pair.reference.carrier_frequency == pytest.approx(1253.5e6, abs=1e4)
