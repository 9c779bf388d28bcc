"""The closing line of the stages that write a passes table."""

from typing import Any


def summary(table: dict[str, Any]) -> str:
    perpendicular, rotation = table["perpendicular_baseline_m"] / 1e3, table["rotation_coherence"]
    if len(perpendicular) == 2:
        return (
            f"2 passes; baseline {perpendicular[1]:.2f} km perpendicular and "
            f"{table['along_track_baseline_m'][1] / 1e3:.2f} km along track; rotation coherence {rotation[1]:.3f}, "
            f"height ambiguity {table['height_ambiguity_m'][1]:.0f} m"
        )
    return (
        f"{len(perpendicular)} passes; perpendicular baselines {perpendicular.min():.2f} to "
        f"{perpendicular.max():.2f} km; least rotation coherence {rotation.min():.3f}"
    )
