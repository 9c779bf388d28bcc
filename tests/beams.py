"""A low orbit under a real beam, and its echoes as a plain float64 sum that shares nothing with the simulator."""

import numpy as np

from geosar_cli.geometry import Beam, Echoes, Pattern, Place, Track
from geosar_cli.orbit import Instant
from tests.support import C, cartesian, delays, geodetic

WAVELENGTH, LENGTH, WIDTH, RADIUS, SPEED = 0.056, 15.0, 1.5, 7.0e6, 7500.0
PATTERN = Pattern("rectangular", (0.8858929 * WAVELENGTH / LENGTH, 0.8858929 * WAVELENGTH / WIDTH))


def frames(seconds, squint_deg, north=0.0):
    """Position, velocity, boresight and azimuth axis on a circle over the equator, looking 30° to the south."""
    angle = SPEED / RADIUS * seconds
    up, ahead = (np.column_stack([np.cos(angle + turn), np.sin(angle + turn), 0 * angle]) for turn in (0, np.pi / 2))
    side, squint = -np.cos(np.pi / 6) * up + [0, 0, -0.5], np.radians(squint_deg)
    boresight, length = np.cos(squint) * side + np.sin(squint) * ahead, np.cos(squint) * ahead - np.sin(squint) * side
    return RADIUS * up + [0, 0, north], SPEED * ahead, boresight, length


def lit_place(second, squint_deg=0.0):
    """Where the boresight meets the ellipsoid."""
    position, _, boresight, _ = (each[0] for each in frames(np.array([second]), squint_deg))
    distance = 7e5
    for _ in range(30):
        latitude, longitude, height = geodetic(position + distance * boresight)
        distance += height
    return Place(latitude, longitude)


def strip_echoes(
    points, amplitudes, seconds, squint_deg=0.0, *, stare=None, north=0.0, bandwidth=15e6, prf=1300, day=1
):
    """Range-compressed, of targets (n, 3). With `stare` the beam follows that place."""
    time = (np.arange(count := round(seconds * prf)) - (count - 1) / 2) / prf
    middle = frames(np.zeros(1), squint_deg, north)[0][0]
    flight = 2 * np.linalg.norm(lit_place(0, squint_deg).position - middle) / C
    sent, (heard, velocity, *_) = frames(time, squint_deg, north)[0], frames(time + flight, squint_deg, north)
    origin, heading, boresight, length = frames(time + flight / 2, squint_deg, north)
    if stare:
        boresight = cartesian(stare.latitude_deg, stare.longitude_deg, 0) - origin
    beam = Beam.toward(PATTERN, boresight, heading if stare else length)
    rate, samples = 1.25 * bandwidth, 256
    opens = np.full(count, flight - samples / 2 / rate)
    track = Track(
        Instant.parse(f"2024-01-{day:02}"), time, opens, sent, heard - velocity * samples / 2 / rate, velocity
    )
    echo = np.zeros((count, samples), complex)
    for point, amplitude in zip(points, amplitudes, strict=True):
        delay, sight = delays(track, point), (point - origin) / np.linalg.norm(point - origin, axis=1)[:, None]
        u, v = (
            np.sum(sight * axis, axis=1) for axis in (beam.azimuth_axis, np.cross(beam.boresight, beam.azimuth_axis))
        )
        gain = (np.sinc(LENGTH * u / WAVELENGTH) * np.sinc(WIDTH * v / WAVELENGTH)) ** 2
        envelope = np.sinc(bandwidth * ((opens - delay)[:, None] + np.arange(samples) / rate))
        echo += (amplitude * gain * np.exp(-2j * np.pi * (C / WAVELENGTH * delay % 1)))[:, None] * envelope
    return Echoes(echo.astype(np.complex64), track, C / WAVELENGTH, bandwidth, rate, beam=beam)
