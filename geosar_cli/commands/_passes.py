"""What the stages that write a passes table share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from geosar_cli.errors import GeosarError

if TYPE_CHECKING:
    from geosar_cli.geometry import Grid
    from geosar_cli.mission import Mission

_NOTABLE = 0.005  # of rotation coherence, that some place must lose beyond the site for the closing line to say so


def grid_if_any(mission: Mission) -> Grid | None:
    """Passes can be planned for a site that has no size yet."""
    try:
        return mission.grid()
    except GeosarError:
        return None


def summary(table: dict[str, Any]) -> str:
    return _at_the_site(table) + _over_the_grid(table)


def _over_the_grid(table: dict[str, Any]) -> str:
    least = table.get("least_rotation_coherence", table["rotation_coherence"])
    if not (table["rotation_coherence"] - least > _NOTABLE).any():
        return ""
    worst = least.argmin()
    return (
        f"; over the grid the rotation coherence falls to {least[worst]:.3f}, and OMRD comes "
        f"{table['earliest_omrd_s'][worst]:+.1f} to {table['latest_omrd_s'][worst]:+.1f} s from pass {worst}"
    )


def _at_the_site(table: dict[str, Any]) -> str:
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
