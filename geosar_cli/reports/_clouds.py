"""Point clouds, and the front of a choice of passes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from geosar_cli.geometry.earth import local_axes, to_cartesian
from geosar_cli.reports.layout import Panel, label_axes
from geosar_cli.runtime.tiles import Array

_MOST_POINTS = 200_000


def cloud_panels(points: Mapping[str, Array]) -> dict[str, Panel]:
    """From above and from the east, with the velocity if there is one."""
    points = {name: values[:: len(values) // _MOST_POINTS + 1] for name, values in points.items()}
    places, height = to_cartesian(points["latitude_deg"], points["longitude_deg"]), points["height_m"]
    middle = places.mean(axis=0)
    east, north, _ = local_axes(middle) @ (places - middle).T
    motion = next((name for name in ("velocity_mm_per_year", "up_mm_per_year") if name in points), None)

    def view(x: Array, y: Array, labels: tuple[str, str], colour: str) -> Panel:
        def draw(axes: Axes) -> None:
            style = {"cmap": "viridis"} if colour == "height_m" else {"cmap": "coolwarm", "norm": CenteredNorm()}
            dots = axes.scatter(x, y, 6, points[colour], linewidths=0, **style)  # type: ignore[arg-type]
            label = "height (m)" if colour == "height_m" else f"{colour.partition('_')[0]} (mm a year)"
            axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.8)
            axes.set_aspect("equal", "datalim")
            label_axes(axes, *labels)

        return draw

    return {
        "from above": view(east, north, ("east (m)", "north (m)"), "height_m"),
        "from the east": view(north, height, ("north (m)", "height (m)"), motion or "height_m"),
    }


def front_panels(front: Mapping[str, Array]) -> dict[str, Panel]:
    def draw(axes: Axes) -> None:
        coupling, height = np.maximum(front["coupling"], 1e-9), front["unambiguous_height_m"]
        axes.figure.colorbar(axes.scatter(coupling, height, 18, front["passes"]), ax=axes, label="passes")
        chosen = front["preferred"] > 0
        axes.plot(
            coupling[chosen], height[chosen], "o", color="tab:red", fillstyle="none", markersize=11, label="preferred"
        )
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        label_axes(axes, "coupling of baseline and time", "unambiguous height (m)")

    return {"front": draw}
