"""Ten times the pixels and ten times the pulses, within --memory 2G."""

from pathlib import Path

from benchmarks.harness import PERIGEE, geosar, prepare_scene, table


def main():
    prepare_scene()
    cases = {
        "2048² pixels, 16,384 pulses": "",
        "Ten times the pixels": "--set site.spacing_m=3.1623",
        "Ten times the pulses": f"--set radar.prf_hz={163840 / 120}",
    }
    rows, first = [], {}
    for name, change in cases.items():
        lines = {
            "simulate-raw": f"orbit.nc -m m.toml {change} --time {PERIGEE} -o e.nc",
            "focus": f"e.nc -m m.toml {change} -o s.nc",
            "interfere": "s.nc s.nc -o i.nc",
        }
        for stage, arguments in lines.items():
            done = geosar(f"{stage} {arguments}", 1 if change else 2)
            rows.append(f"{name} | {stage} | {done} | {done.wall / first.setdefault(stage, done).wall:.1f}")
        Path("e.nc").unlink()
    table("Size | Stage | Seconds | CPU seconds | MiB | Times as long", *rows)
