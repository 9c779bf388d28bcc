"""Two radars with real antennas, and their echoes as a plain float64 sum that shares nothing with the simulator."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import j1

from geosar_cli.geometry import Place, Radar, Survey
from geosar_cli.instrument import Antenna, Instrument
from geosar_cli.orbit import from_elements, propagate
from geosar_cli.simulation import Recording, simulate
from tests.support import EPOCH, C, cartesian, geodetic

DISH = Instrument(Antenna.circular(20, 0.24, 0.6), 20e3, 0.1, 3, 3)
PLANK = Instrument(Antenna.rectangular(15, 1.5, 0.056, 0.6), 4e3, 0.05, 3, 3, pointing="satellite")
OVERHEAD = EPOCH + 600


def quiet(instrument):
    """With a receiver so cold that its noise is lost in rounding."""
    return replace(instrument, noise_figure_db=-300)


def dish_gain(u, v, diameter=20):
    x = np.pi * diameter / 0.24 * np.hypot(u, v) + 1e-12
    return (2 * j1(x) / x) ** 2


def plank_gain(u, v):
    return (np.sinc(15 / 0.056 * u) * np.sinc(1.5 / 0.056 * v)) ** 2


@cache
def low_orbit():
    angles = {"inclination": math.radians(98), "argument_of_perigee": 0, "mean_anomaly": 0, "mean_longitude": 0.3}
    return propagate(from_elements(EPOCH, semi_major_axis=7e6, eccentricity=0, **angles), days=0.02)


def low_survey(seconds, bandwidth=15e6, ahead=0.0):
    """Its site is 330 km to the right of the ground track, and `ahead` metres along it."""
    state = low_orbit().state(OVERHEAD)
    up, forward = (each / np.linalg.norm(each) for each in (state.position, state.velocity))
    latitude, longitude, _ = geodetic(6.37e6 * up + 330e3 * np.cross(forward, up) + ahead * forward)
    return Survey(low_orbit(), Place(latitude, longitude), Radar(0.056, bandwidth, seconds))


def recorded(watch, time, scene, instrument, prf, seed=0, **more):
    echoes = simulate(watch, time, scene, recording=Recording(prf=prf, instrument=instrument, **more), seed=seed)
    return replace(echoes, samples=echoes.samples[:, :])


def plain_sum(watch, echoes, targets, gain, orders=(0,), every=16):
    """Every sixteenth pulse's window, from the orbit itself; the beam's directions are those that the echoes state."""
    track, beam, prf = echoes.track[::every], echoes.beam[::every], 1 / np.diff(echoes.track.time).mean()
    lags = track.window_delay[:, None] + np.arange(echoes.samples.shape[1]) / echoes.sample_rate
    total = np.zeros(lags.shape, complex)
    for order in orders:
        sent = track.time - order / prf
        start = watch.orbit.state(track.epoch, sent).position
        for point, amplitude in zip(targets.position, targets.amplitude, strict=True):
            delay = track.window_delay + order / prf
            for _ in range(3):
                end = watch.orbit.state(track.epoch, sent + delay).position
                delay = (np.linalg.norm(point - start, axis=1) + np.linalg.norm(point - end, axis=1)) / C
            sight = point - (start + end) / 2
            u, v = (
                np.sum(sight * axis, axis=1) / np.linalg.norm(sight, axis=1)
                for axis in (beam.azimuth_axis, np.cross(beam.boresight, beam.azimuth_axis))
            )
            value = amplitude * gain(u, v) * (1 - order / prf / delay) ** 2
            value = value * np.exp(-2j * np.pi * (echoes.carrier_frequency * delay % 1))
            late = lags + order / prf - delay[:, None]
            chirp = np.exp(1j * np.pi * echoes.chirp_rate * late**2) * (abs(late) <= echoes.pulse_duration / 2)
            total += value[:, None] * (chirp if echoes.chirp_rate else np.sinc(echoes.bandwidth * late))
    return total


def ambiguous_place(watch, time, prf, azimuth_order, range_order):
    """The ground whose range and Doppler are so many intervals and PRFs from the site's, by Newton's method."""
    site, wavelength = watch.site, watch.radar.wavelength
    middle = watch.orbit.state(time, np.linalg.norm(watch.orbit.state(time).position - site.position) / C)

    def seen(place):
        sight = cartesian(*place, 0) - middle.position
        return np.array([distance := np.linalg.norm(sight), 2 * sight @ middle.velocity / distance / wavelength])

    place = np.array([site.latitude_deg, site.longitude_deg])
    wanted = seen(place) + np.array([range_order * C / prf / 2, azimuth_order * prf])
    for _ in range(30):
        slopes = np.column_stack([(seen(place + step) - seen(place - step)) / 2e-4 for step in 1e-4 * np.eye(2)])
        place = place + np.linalg.solve(slopes, wanted - seen(place))
    return Place(*place)
