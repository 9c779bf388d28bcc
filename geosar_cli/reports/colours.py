"""The colour scale that suits a quantity, and its legend."""

import io
from collections.abc import Callable
from dataclasses import dataclass, replace

import matplotlib
import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geosar_cli.geometry.layover import FLAGS
from geosar_cli.reports.layout import STYLE
from geosar_cli.runtime.tiles import Array

_LAND = ListedColormap(colormaps["gist_earth"](np.linspace(0.3, 0.97, 256)))
# How the names end of quantities that have a sign.
_SIGNED = (
    *("displacement", "filtered", "velocity", "east", "north", "up", "seasonal_sine", "seasonal_cosine"),
    *("residual", "error", "ionosphere", "troposphere"),
)
_POWERS = ("sigma0", "gamma0", "nesz")
_IN_MILLIMETRES = {"m": "mm", "m year-1": "mm a year"}


@dataclass(frozen=True)
class Scale:
    """`shown` turns stored values into the `unit`, in which the colours run from `low` to `high`."""

    colours: Colormap
    low: float
    high: float
    unit: str
    shown: Callable[[Array], Array] = np.asarray

    def between(self, limits: tuple[float, float] | None) -> "Scale":
        return replace(self, low=limits[0], high=limits[1]) if limits else self

    def rgba(self, values: Array) -> Array:
        """(..., 4) bytes. What is not finite is transparent."""
        level = np.ma.masked_invalid(self.shown(values))
        return np.asarray(self.colours((level - self.low) / (self.high - self.low), bytes=True))

    def classes(self) -> tuple[Array, list[str]]:
        """About a dozen classes: the round values between them, and each one's colour as #rrggbb.

        The outer two have no end. On a scale that is even about zero, zero is the middle of a class.
        """
        edges = np.asarray(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        edges = (edges[1:] + edges[:-1]) / 2 if self.low == -self.high else edges[1:-1]
        edges = np.array([float(f"{edge:.12g}") for edge in edges])
        return edges, [to_hex(colour) for colour in self.colours(np.linspace(0.03, 0.97, len(edges) + 1))]


def scale_of(name: str, units: str, sample: Array) -> Scale:
    """By a band's name, type and units. The range leaves out the outer 0.5 % of the `sample` on either side."""
    stem = name.partition("[")[0]
    if name == "interferogram" or (units == "rad" and (name.endswith("_phase") or name.startswith("phase["))):
        angle = np.angle if sample.dtype.kind == "c" else np.asarray
        return Scale(colormaps["twilight"], -np.pi, np.pi, "phase (rad)", angle)
    if sample.dtype.kind == "c" or stem in _POWERS or name.endswith("_db"):

        def level(values: Array) -> Array:
            if name.endswith("_db"):
                return values
            return decibels(abs(values) ** 2 if values.dtype.kind == "c" else np.maximum(values, 0))

        return Scale(
            colormaps["viridis" if stem.startswith("nesz") else "gray"], *decibel_range(level(sample)), "dB", level
        )
    if stem in FLAGS:
        return Scale(colormaps["gray_r"], 0, 1, "")
    if stem.endswith("coherence"):
        return Scale(colormaps["magma"], 0, 1, "coherence")
    if stem == "component":
        return Scale(colormaps["tab10"], 0.5, 10.5, "", lambda data: np.where(data > 0, (data - 1) % 10 + 1, np.nan))
    signed = stem.endswith(_SIGNED) or stem == "step"
    small = units in _IN_MILLIMETRES and "height" not in stem and (signed or "sigma" in stem)
    factor, unit = (1e3, _IN_MILLIMETRES[units]) if small else (1.0, {"1": ""}.get(units, units))
    low, high = factor * percentiles(sample, 0.5, 99.5)
    if low == high:
        low, high = factor * percentiles(sample, 0, 100)
    if signed:
        low, high = -(reach := max(-low, high) or 1), reach
    elif low == high:
        low, high = low - (margin := abs(low) / 10 or 1), high + margin
    colours = _LAND if stem == "height" else colormaps["RdBu_r" if signed else "viridis"]
    return Scale(colours, float(low), float(high), unit, lambda values: factor * values)


def decibels(power: Array) -> Array:
    return 10 * np.log10(np.where(power == 0, 1e-30, power))


def decibel_range(level: Array) -> tuple[float, float]:
    """One that shows speckle, or else the sidelobes of a few bright points."""
    low, middle, high, peak = percentiles(level, 2, 50, 99.8, 100).tolist()
    return (peak - 45, peak) if peak - middle > 35 or low == high else (max(low, middle - 25), high)


def percentiles(values: Array, *ranks: float) -> Array:
    finite = values[np.isfinite(values)]
    return np.percentile(finite, ranks) if finite.size else np.linspace(0, 1, len(ranks))


def legend(title: str, scale: Scale, *, classes: bool = False) -> bytes:
    """A colour bar on white, as PNG: continuous, or of the scale's `classes`."""
    bar = ScalarMappable(Normalize(scale.low, scale.high), scale.colours)
    if classes:
        edges, colours = scale.classes()
        bar = ScalarMappable(BoundaryNorm(edges, len(colours), extend="both"), ListedColormap(colours))
    with matplotlib.rc_context(STYLE):
        figure, stream = Figure((3.8, 0.9), dpi=100), io.BytesIO()
        axes = figure.add_axes((0.07, 0.42, 0.86, 0.2))
        figure.colorbar(bar, axes, orientation="horizontal", format="{x:g}")
        axes.set_title(title)
        figure.savefig(stream, format="png", bbox_inches="tight", metadata={"Software": "geosar"})
    return stream.getvalue()
