"""A day of `daily` in its third week and after a year, on images of 1024² pixels.

Every pass is the same recording with new noise, a sidereal day later, and with a track that is metres off. Two
directories are really run up to their day. Their next five days are then timed in turn.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import geosar, table
from geosar_cli.formats import read_echoes, write_echoes

BY_NAME = True  # it takes a quarter of an hour, and 7 GB of disk
DAYS, TIMED, BATCH = (20, int(os.environ.get("DAYS", 365))), 5, 30
MISSION = """
[orbit]
epoch = 2025-03-01T00:00:00Z
semi_major_axis_km = 42164.17
eccentricity = 0
inclination_deg = 53
argument_of_perigee_deg = 0
mean_anomaly_deg = 0
mean_longitude_deg = 75

[radar]
wavelength_m = 0.24
bandwidth_mhz = 30
aperture_s = 120
recording_s = 130

[site]
latitude_deg = 25
longitude_deg = 95
size_km = 8.192
spacing_m = 8

[scene]
backscatter_db = -10
"""


def main():
    Path("m.toml").write_text(MISSION)
    geosar("propagate m.toml --days 1 -o orbit.nc")
    geosar("simulate-raw orbit.nc -m m.toml --time 2025-03-01T01:00Z -o first.nc")
    first = read_echoes(Path("first.nc"))
    samples, track = first.samples[:, :], first.track

    def run(home, days):
        (inbox := Path(f"inbox{home}")).mkdir(exist_ok=True)
        for day in days:
            random = np.random.default_rng(day)
            noise = random.standard_normal((*samples.shape, 2), np.float32).view(np.complex64)[..., 0]
            off = random.normal(0, 5, 3)
            moved = {"tx_position": track.tx_position + off, "rx_position": track.rx_position + off}
            later = replace(track, epoch=track.epoch + 86164.0 * day, **moved)
            write_echoes(
                inbox / f"{day}.nc", replace(first, samples=samples + 0.2 * samples.std() * noise, track=later)
            )
        done = geosar(f"daily {inbox} out{home} -m m.toml --settle 0")
        for day in days:
            (inbox / f"{day}.nc").unlink()
        return done

    for middle in DAYS:
        # The last two come alone, as every day's does, which gives the series its twin.
        last = middle - TIMED // 2 - 2
        for start in range(1, last - 1, BATCH):
            run(middle, range(start, min(start + BATCH, last - 1)))
        for day in range(last - 1, last + 2):
            run(middle, [day])
    runs = [[run(middle, [middle - TIMED // 2 + k]) for middle in DAYS] for k in range(TIMED)]
    early, late = np.median(
        [[(each.wall, each.cpu, each.memory, each.written) for each in both] for both in runs], axis=0
    )
    rows = {f"Day {DAYS[0]}": early, f"Day {DAYS[1]}": late, "Ratio": late / early}
    table(
        "Median of five days | Seconds | CPU seconds | MiB | MB written",
        *(" | ".join([name, *(f"{value:.3g}" for value in values)]) for name, values in rows.items()),
    )
