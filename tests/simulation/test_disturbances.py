from dataclasses import replace

import numpy as np
import pytest
from scipy.special import gamma, kv

from geosar_cli.geometry import Grid, place_passes
from geosar_cli.simulation import Decorrelation, Ionosphere, OrbitError, Scene, Targets, Troposphere, VolumeSource
from geosar_cli.simulation.atmosphere import Sky
from tests import support
from tests.support import EQUATOR, PAPER_SITE, PERIGEE, SQUINTED_SITE, C, echoes_of, error_db, survey

GRID = Grid.around(PAPER_SITE, 1200, 10)
TARGET = Scene(GRID, targets=Targets(PAPER_SITE.position[None], np.ones(1)))
AXES = support.east_north_up(PAPER_SITE)


def test_the_volume_source_is_the_sum_of_its_blocks():
    source = VolumeSource(PAPER_SITE, 2e-3, 1000, 1500, 100)
    east, north = np.meshgrid(*[np.arange(-4000, 4001, 50.0)] * 2)
    change = 2e-3 * np.exp(-(east**2 + north**2) / 1000**2) * 50 * 50 * 100
    for place in ([0, 0, 0], [700, -1900, 0]):
        apart = np.array([place[0] - east, place[1] - north, 1500 + 0 * east])
        expected = (1.25 / (3 * np.pi) * change * apart / np.linalg.norm(apart, axis=0) ** 3).sum(axis=(1, 2))
        assert source.at(PAPER_SITE.position[None] + place @ AXES)[0] == pytest.approx(expected, rel=1e-3, abs=1e-8)


def test_coherence_falls_with_time_as_equation_25_says():
    orbit, times = place_passes(survey(), PERIGEE, [(0, 0)] * 12, interval=86400)
    scene = Scene(Grid.around(PAPER_SITE, 2500, 10), backscatter=0.1, decorrelation=Decorrelation(3 * 86400, 0.9, 0.3))
    first, *later = (
        support.image_of(replace(survey(), orbit=orbit), times[day], scene).values for day in (0, 1, 3, 12)
    )
    expected = 0.6 * np.exp(-np.array([1, 3, 12]) / 3) + 0.3
    assert [support.coherence(first, each) for each in later] == pytest.approx(expected, abs=0.02)


def test_the_ionosphere_advances_the_phase_and_disperses_while_the_troposphere_only_delays():
    plain = echoes_of(survey(), PERIGEE, TARGET).samples[128]
    frequency = C / 0.24 + np.fft.fftfreq(len(plain), 1 / 22.5e6)
    band = abs(frequency - C / 0.24) < 8e6
    sine = np.sin(np.radians(29.9937))
    paths = {
        "ionosphere": -2 * 40.308 * 20e16 / frequency**2 / np.sqrt(1 - (sine * 6371 / 6771) ** 2),
        "troposphere": 2 * 2.3 / np.sqrt(1 - (sine * 6371 / 6373) ** 2),
    }
    for name, layer in (("ionosphere", Ionosphere(mean=20)), ("troposphere", Troposphere(mean=2.3))):
        delayed = echoes_of(survey(), PERIGEE, replace(TARGET, **{name: layer})).samples[128]
        expected = np.fft.fft(plain) * np.exp(-2j * np.pi * frequency * paths[name] / C)
        assert error_db(np.fft.fft(delayed)[band], expected[band]) < -45


def test_clutter_gets_the_atmosphere_that_single_targets_get(monkeypatch):
    random = np.random.default_rng(0)
    targets = Targets(GRID.position(*random.uniform(0, 120, (2, 200))), np.ones(200))
    scene = replace(
        TARGET,
        targets=targets,
        ionosphere=Ionosphere(10, (1e-3,), 0.5, 20e3, 0.3, 0.2, drift=10),
        troposphere=Troposphere(2.3, 0.01, 5e3, 5),
    )
    by_knots = echoes_of(survey(), PERIGEE, scene).samples
    monkeypatch.setattr("geosar_cli.simulation._recorder._FEW_TARGETS", 200)
    assert error_db(by_knots, echoes_of(survey(), PERIGEE, scene).samples) < -35


def test_turbulence_has_von_karmans_structure_function_and_scintillation_has_its_indices():
    random = np.random.default_rng(1)
    points = PAPER_SITE.position + random.uniform(-2e5, 2e5, (20000, 2)) @ AXES[:2]
    sky = Sky(
        survey(), PERIGEE, Ionosphere(scintillation=0.4, s4=0.3), Troposphere(turbulence=0.01, outer_scale=50e3), 0
    )
    here, near, far = (sky.delays(points + step * AXES[0], np.zeros(1)) for step in (0, 250, 1000))
    assert here.troposphere.std() == pytest.approx(2 * 0.01 / np.cos(np.radians(30)), rel=0.1)
    growth = np.var(far.troposphere - here.troposphere) / np.var(near.troposphere - here.troposphere)
    x = 2 * np.pi * np.array([250, 1000]) / 50e3
    von_karman = 1 - 2 ** (1 / 6) / gamma(5 / 6) * x ** (5 / 6) * kv(5 / 6, x)
    assert growth == pytest.approx(von_karman[1] / von_karman[0], rel=0.08)
    assert (2 * np.pi / 0.24 * here.ionosphere).std() == pytest.approx(0.4, rel=0.05)
    assert (np.mean(here.gain**2), np.std(here.gain**2)) == pytest.approx((1, 0.3), abs=0.02)


def test_an_orbit_error_changes_the_recorded_track_along_its_axes_and_not_the_echoes():
    scene = Scene(Grid.around(SQUINTED_SITE, 500, 10), backscatter=0.1)
    true, believed = (
        echoes_of(survey(SQUINTED_SITE), EQUATOR, scene, orbit_error=error)
        for error in (None, OrbitError((1, 2, 3), (86.4, 0, 0)))
    )
    assert np.array_equal(true.samples, believed.samples)
    state = support.paper_orbit().state(true.track.epoch, true.track.time[-1])
    normal = np.cross(state.position, state.velocity + np.cross([0, 0, 7.292115e-5], state.position))
    axes = np.array([state.position, np.cross(normal, state.position), normal])
    error = believed.track.tx_position[-1] - true.track.tx_position[-1]
    assert axes @ error / np.linalg.norm(axes, axis=1) == pytest.approx([1.06, 2, 3], abs=1e-3)
