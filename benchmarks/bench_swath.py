"""A swath that grows from 50 to 200 km, within --memory 2G.

Inclination 16°, L band, 18 MHz, 400 s, 12 m pixels and clutter in clear air. The error is against a float64 sum over
all the pulses, at the corners and the middle.
"""

from pathlib import Path

import numpy as np

from benchmarks.harness import geosar, table
from geosar_cli.formats import read_echoes
from geosar_cli.importers import read_slc
from tests import support

BY_NAME = True  # it takes four minutes, and 13 GB of disk
TIME = "2025-03-01T00:30Z"
MISSION = """
[orbit]
epoch = 2025-03-01T00:00:00Z
semi_major_axis_km = 42164.17
eccentricity = 0
inclination_deg = 16
argument_of_perigee_deg = 0
mean_anomaly_deg = 0
mean_longitude_deg = 90

[radar]
wavelength_m = 0.24
bandwidth_mhz = 18
aperture_s = 400

[site]
latitude_deg = 17
longitude_deg = 121
size_km = 100
spacing_m = 12

[scene]
backscatter_db = -10
scatterer_spacing_m = 10
"""
NEAR = 1024  # samples on either side of an echo; the sinc beyond them is tapered away


def main():
    Path("m.toml").write_text(MISSION)
    geosar("propagate m.toml --days 1 -o orbit.nc")
    rows, first = [], {}
    for side in (50, 100, 200):
        size = f"-m m.toml --set site.size_km={side}"
        lines = {"simulate-raw": f"orbit.nc {size} --time {TIME} -o e.nc", "focus": f"e.nc {size} -o s.nc"}
        for stage, arguments in lines.items():
            done = geosar(f"{stage} {arguments}", 2 if side == 50 else 1)
            cost = 1e9 * done.cpu / (1e3 * side / 12) ** 2
            error = f"{error_db():.0f}" if stage == "focus" else ""
            rows.append(
                f"{side} | {stage} | {done} | {cost:.0f} | {cost / first.setdefault(stage, cost):.2f} | {error}"
            )
        for name in ("e.nc", "s.nc"):
            Path(name).unlink()
    table("Side, km | Stage | Seconds | CPU seconds | MiB | CPU ns a pixel | Over 50 km | Error, dB", *rows)


def error_db():
    echoes, image = read_echoes("e.nc"), read_slc("s.nc")
    last, track = image.grid.shape[0] - 1, echoes.track
    pixels = np.array([[0, 0, last, last, last // 2], [0, last, 0, last, last // 2]])
    expected = []
    for point in support.cartesian(*support.pixel_places(image.grid, *pixels), 0):
        delay, total = support.delays(track, point), 0
        position = (delay - track.window_delay) * echoes.sample_rate
        columns = np.arange(
            max(int(position.min()) - NEAR, 0), min(int(position.max()) + NEAR, echoes.samples.shape[1])
        )
        for pulses in np.array_split(np.arange(len(track)), len(track) // 512):
            block = echoes.samples[pulses[0] : pulses[-1] + 1, columns[0] : columns[-1] + 1]
            distance = position[pulses, None] - columns
            weights = np.sinc(distance) * np.exp(-((3 * distance / NEAR) ** 2))
            total += (block * weights).sum(axis=1) @ np.exp(2j * np.pi * echoes.carrier_frequency * delay[pulses])
        expected.append(total / len(track))
    return support.error_db(image.values[tuple(pixels)], np.array(expected))
