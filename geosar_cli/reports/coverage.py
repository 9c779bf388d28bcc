"""A coverage map's layers, with coasts and the ground track."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import LogLocator, MaxNLocator

from geosar_cli.instrument.coverage_map import Coverage
from geosar_cli.reports.coasts import draw_coasts
from geosar_cli.reports.layout import Panel
from geosar_cli.runtime.tiles import EVERYTHING, Array

_MARGIN_DEG = 5
_ON_A_LOG_SCALE = ("resolution", "dilution")


def coverage_panels(coverage: Coverage) -> dict[str, Panel]:
    """A panel for each layer, by its name, around the places that image well. Brighter is better in all."""
    grid, (latitude, longitude) = coverage.grid, coverage.nadir.T
    spacing = grid.transform.a
    imaged = np.asarray(coverage.layers["hours"][EVERYTHING]) > 0
    turn = _columns_to_turn(imaged, longitude, grid.x[0], spacing)
    west, north = grid.transform.c + turn * spacing, grid.transform.f
    extent = west, west + spacing * grid.shape[1], north + grid.transform.e * grid.shape[0], north
    track = _broken_at_edges(west + (longitude - west) % 360, latitude)
    rows, columns = np.nonzero(np.roll(imaged, -turn, axis=1))
    box = (
        _limits(np.append(grid.x[columns] + turn * spacing, track[0]), spacing, *extent[:2]),
        _limits(np.append(grid.y[rows], track[1]), spacing, *extent[2:]),
    )
    labels = {
        "hours": "hours a day that image well",
        "longest_wait": "longest wait (hours)",
        "resolution": "best resolution, on its coarser side (m)",
        "nesz_db": "best NESZ (dB)",
        "dilution": f"3-D error of the best {coverage.views} views, over that of one look",
    }

    def panel(name: str) -> Panel:
        def draw(axes: Axes) -> None:
            values = np.roll(np.where(imaged, coverage.layers[name][EVERYTHING], np.nan), -turn, axis=1)
            scale, beyond = _scale(values, name in _ON_A_LOG_SCALE)
            colours = "viridis" if name == "hours" else "viridis_r"
            image = axes.imshow(values, colours, scale, extent=extent, interpolation="nearest", alpha=0.85)
            axes.plot(*track, color="tab:red", linewidth=1.2 if np.isfinite(track[0]).all() else 0.4)
            axes.plot(track[0][:1], track[1][:1], "o", color="tab:red", markersize=3)
            axes.set(xlim=box[0], ylim=box[1], xlabel="longitude (°)", ylabel="latitude (°)", facecolor="0.94")
            axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 3, 6, 10]))
            axes.xaxis.set_major_formatter(lambda value, _: f"{180 - (180 - value) % 360:g}".replace("-", "−"))
            draw_coasts(axes)
            bar = axes.figure.colorbar(image, ax=axes, label=labels[name], location="bottom", extend=beyond, aspect=35)
            if isinstance(scale, LogNorm):
                bar.set_ticks(LogLocator(subs=(1, 2, 5)))
                bar.ax.xaxis.set_major_formatter("{x:g}")
                bar.minorticks_off()

        return draw

    return {name: panel(name) for name in coverage.layers}


def _columns_to_turn(imaged: Array, longitude: Array, first: float, spacing: float) -> int:
    """By how many a map of the whole Earth is turned, to bring a satellite that keeps to one side to its middle."""
    mean = np.nanmean(np.exp(1j * np.radians(longitude)))
    if not math.isclose(imaged.shape[1] * spacing, 360) or abs(mean) < 0.5:
        return 0
    return round((np.angle(mean, deg=True) - 180 - first) / spacing)


def _broken_at_edges(longitude: Array, latitude: Array) -> tuple[Array, Array]:
    jumps = 1 + np.flatnonzero(abs(np.diff(longitude)) > 180)
    return np.insert(longitude, jumps, np.nan), np.insert(latitude, jumps, np.nan)


def _limits(shown: Array, spacing: float, least: float, most: float) -> tuple[float, float]:
    margin = _MARGIN_DEG + spacing / 2
    return max(np.nanmin(shown) - margin, least), min(np.nanmax(shown) + margin, most)


def _scale(values: Array, may_be_log: bool) -> tuple[Normalize, str]:
    """The colours' range, and which end of it some values pass. The worst few lie along the rim, and are far out."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Normalize(0, 1), "neither"
    low, high = finite.min(), np.percentile(finite, 95) if may_be_log else finite.max()
    kind = LogNorm if may_be_log and high > 5 * low else Normalize
    return kind(low, high), "max" if finite.max() > high else "neither"
