"""Panels laid out on a page."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Panel = Callable[[Axes], None]

# Without parse_math, a dollar sign in a file's name stays a dollar sign.
STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 10, "axes.formatter.useoffset": False}


def lay_out(panels: Sequence[tuple[str, Panel]], columns: int | None = None) -> Figure:
    """Each panel under its caption, in rows."""
    columns = min(columns or (2 if len(panels) == 4 else 3 if len(panels) < 10 else 4), len(panels))
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(STYLE):
        figure = Figure((4.9 * columns, 4.1 * rows), dpi=100, layout="constrained")
        for index, (caption, draw) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, index)
            draw(axes)
            axes.set_title(caption)
    return figure


def label_axes(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.3)
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        axes.legend(dict(zip(labels, handles, strict=True)).values(), dict.fromkeys(labels), fontsize=8)
