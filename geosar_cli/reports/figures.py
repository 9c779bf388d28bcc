"""Measured figures as text, JSON or CSV."""

import json
import math
from pathlib import Path
from typing import Any

from geosar_cli.formats.tables import write_table
from geosar_cli.formats.text import printable

Row = dict[str, Any]


def write_scores(path: Path, rows: list[Row], history: str = "") -> None:
    if path.suffix == ".csv":
        write_table(path, {name: [row[name] for row in rows] for name in rows[0]})
    elif path.suffix == ".json":
        write_json(path, {row["band"]: row for row in rows})
    else:
        path.write_text("".join(f"{_sentence(row)}\n" for row in rows), encoding="utf-8")


def write_json(path: Path, facts: Any, history: str = "") -> None:
    """With null for what is not a number, which JSON lacks."""
    plain = json.loads(json.dumps(facts, default=float), parse_constant=lambda _: None)
    path.write_text(json.dumps(plain, indent=2) + "\n")


def _sentence(row: Row) -> str:
    if "stray" in row:
        return printable(
            f"{row.get('label', '')} {row['points']} points, stray {row['stray']:.1%}, "
            f"targets found {row['found']:.1%}; still ones: "
            f"height RMSE {row['still_height_rmse_m']:.3g} m, velocity RMSE "
            f"{row['still_velocity_rmse_mm_per_year']:.3g} mm a year"
        )
    if "worst_offset_px" in row:
        offsets = f"{row['mean_offset_px']:.2g} pixel out of place, and at worst {row['worst_offset_px']:.2g}"
        return printable(f"{row.get('label', '')} {row['targets']} targets, {offsets}")
    small = row["units"] in ("m", "m year-1") and row["band"] not in ("height", "band_1")
    scale, units = (1e3, "m" + row["units"].replace("year-1", "a year")) if small else (1, row["units"])
    text = f"{row['band']}: RMSE {row['rmse'] * scale:.3g} {units}, bias {row['bias'] * scale:+.2g} {units}"
    if math.isfinite(row["sigma"]):
        text += f", stated sigma {row['sigma'] * scale:.3g} {units}, error/sigma {row['normalised']:.2f}"
    return printable(f"{row.get('label', '')} {text}, on {row['covered']:.1%} of the grid")
