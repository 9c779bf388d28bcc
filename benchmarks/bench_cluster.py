"""Two Dask workers of one thread against one, on a scene of 100 km.

The workers are started, and have loaded their kernels, before anything is timed. What the calling process and the
scheduler compute cannot be shared out, so the workers' CPU seconds over theirs is the most that a cluster can give.
SIZE_KM picks another size, and REPEATS the runs of which the quickest counts.
"""

import os
from pathlib import Path

import psutil

from benchmarks.bench_swath import MISSION, TIME
from benchmarks.harness import geosar, table

BY_NAME = True

STAGES = {"simulate-raw": (f"orbit.nc --time {TIME}", "e.nc"), "focus": ("e.nc", "s.nc")}


def seconds_of(processes):
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def measure(count, repeats):
    """For each stage its quickest run, and the CPU seconds of the scheduler and of the workers in it."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60, "memory_limit": 0}
    with LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster:
        groups = [psutil.Process()], [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]

        def once(stage, more=""):
            source, output = STAGES[stage]
            Path(output).unlink(missing_ok=True)
            before = [seconds_of(group) for group in groups]
            done = geosar(f"{stage} {source} -m m.toml {more} --scheduler {cluster.scheduler_address} -o {output}")
            return done, *(seconds_of(group) - earlier for group, earlier in zip(groups, before, strict=True))

        for stage in STAGES:
            once(stage, "--set site.size_km=8 --memory 16M")
        return {stage: min(once(stage) for _ in range(repeats)) for stage in STAGES}


def main():
    Path("m.toml").write_text(MISSION.replace("size_km = 100", f"size_km = {os.environ.get('SIZE_KM', 100)}"))
    geosar("propagate m.toml --days 0.1 -o orbit.nc")
    found, rows = {count: measure(count, int(os.environ.get("REPEATS", "2"))) for count in (1, 2)}, []
    for stage in STAGES:
        for count, runs in found.items():
            done, scheduler, workers = runs[stage]
            rows.append(
                f"{stage} | {count} | {done.wall:.1f} | {found[1][stage][0].wall / done.wall:.2f} | {done.cpu:.1f} | "
                f"{scheduler:.1f} | {workers:.1f} | {workers / (done.cpu + scheduler):.0f}"
            )
    table("Stage | Workers | Seconds | Speed-up | CPU seconds: caller | Scheduler | Workers | Most speed-up", *rows)
