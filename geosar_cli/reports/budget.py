"""The radar budget: the footprint on a map, the timing diagram, and each figure against the PRF."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from geosar_cli.geometry.earth import LIGHT_SPEED, norm, to_geodetic
from geosar_cli.instrument.ambiguities import Pixel
from geosar_cli.instrument.budget import Budget, Design
from geosar_cli.instrument.timing import USUAL_AMBIGUITY
from geosar_cli.reports.coasts import draw_coasts
from geosar_cli.reports.layout import Panel, label_axes
from geosar_cli.runtime.tiles import Array

_KILOMETRES = LIGHT_SPEED / 2e3  # of slant range in a second of delay
_FAINTEST_DB = -50.0  # of the ambiguities that are drawn
_PRFS = 64  # at which the curves are computed
_WINDOWS = 4  # pulses in flight, more and fewer than at the PRF in use, that the timing diagram spans
_PULSE, _NADIR, _GRID, _FOOTPRINT = "tab:red", "tab:orange", "tab:green", "tab:blue"


def budget_panels(budget: Budget, design: Design) -> dict[str, Panel]:
    figures = budget.figures
    low, high = figures["prf_searched_hz"]
    prfs = np.geomspace(low, high, _PRFS)
    curves = design.ambiguity_curves(prfs)
    grounds = _grounds(design)

    def ambiguities(axes: Axes) -> None:
        for kind, label, style in (
            ("azimuth", "azimuth, at the site", {"color": "tab:purple"}),
            ("range", "range, at the site", {"color": "tab:brown"}),
            ("total", "all, at the site", {"color": "black"}),
            ("worst", "all, footprint's worst", {"color": _FOOTPRINT, "linestyle": "--"}),
        ):
            axes.plot(prfs, curves[kind], label=label, linewidth=1.2, **style)  # type: ignore[arg-type]
        axes.axhline(10 * math.log10(USUAL_AMBIGUITY), color="0.5", linewidth=0.8)
        axes.set_ylim(min(_FAINTEST_DB, max(figures["total_ambiguity_db"] - 10, -100)), 12)
        _against_prf(axes, budget, "ambiguity over signal (dB)")

    def data_rate(axes: Axes) -> None:
        for name, colour, index in grounds:
            axes.plot(prfs, design.data_rate(design.timings[index], prfs), color=colour, label=name)
            windows = np.reshape(figures[("prf_windows_hz", "footprint_prf_windows_hz")[index]], (-1, 2))
            bars = np.column_stack([windows[:, 0], np.diff(windows)])
            axes.broken_barh(
                bars.tolist(), (0.05 * index, 0.04), color=colour, transform=axes.get_xaxis_transform(), lw=0
            )
        axes.set_ylim(-0.13 * axes.get_ylim()[1], None)
        _against_prf(axes, budget, "Mbit/s")

    def sensitivity(axes: Axes) -> None:
        axes.fill_between(prfs, *figures["footprint_nesz_db"], color=_FOOTPRINT, alpha=0.2, lw=0, label="footprint")
        axes.plot(prfs, np.full(_PRFS, figures["nesz_db"]), color="black", label="site")
        # Ambiguities grow with the ground's own σ⁰, so they are shown for ground of −10 dB.
        floor = 10 * np.log10(10 ** (figures["nesz_db"] / 10) + 10 ** (curves["total"] / 10 - 1))
        axes.plot(prfs, floor, color="tab:purple", label="with ghosts of −10 dB ground")
        _against_prf(axes, budget, "noise-equivalent σ⁰ (dB)")

    return {
        f"footprint at {figures['time'][:19]}Z": lambda axes: _footprint(axes, budget, design),
        "timing: blind ranges, over the whole aperture": lambda axes: _diamonds(axes, budget, design),
        f"echoes between two pulses, at {figures['prf_hz']:.10g} Hz": lambda axes: _arrivals(axes, budget, design),
        "ambiguities": ambiguities,
        "sensitivity, at one mean power": sensitivity,
        "data rate, and below it the clear PRFs": data_rate,
    }


def _grounds(design: Design) -> list[tuple[str, str, int]]:
    """The name, the colour and the place in `Design.timings` of each."""
    return [("footprint", _FOOTPRINT, 1)] + [("grid", _GRID, 0)] * (design.grid is not None)


def _footprint(axes: Axes, budget: Budget, design: Design) -> None:
    site = design.light.survey.site

    def mapped(points: Array) -> tuple[Array, Array]:
        latitude, longitude, _ = to_geodetic(points)
        return site.longitude_deg + (longitude - site.longitude_deg + 180) % 360 - 180, latitude

    x, y = mapped(np.concatenate([budget.footprint, budget.footprint[:, :1]], axis=1))
    levels = np.concatenate([budget.nesz_db, budget.nesz_db[:, :1]], axis=1)
    if np.isfinite(levels).any():
        axes.figure.colorbar(axes.contourf(x, y, levels, 12, cmap="viridis_r"), ax=axes, label="NESZ (dB)")
    axes.plot(x[-1], y[-1], color=_FOOTPRINT, linewidth=1, label="half power")
    shown = [np.append(x, site.longitude_deg), np.append(y, site.latitude_deg)]
    if (grid := design.grid) is not None:
        corners = np.array([[0, 0, 1, 1, 0], [0, 1, 1, 0, 0]]) * np.array(grid.shape)[:, None] - 0.5
        edge = mapped(grid.position(corners[0], corners[1], site.height_m))
        axes.plot(*edge, color=_GRID, label="grid")
        shown = [np.append(*pair) for pair in zip(shown, edge, strict=True)]
    axes.plot(site.longitude_deg, site.latitude_deg, "*", color="tab:red", markersize=9, label="site")
    found = Pixel(design.light, site.position, rough=True).ambiguities(budget.figures["prf_hz"])
    strong = mapped(found.position[found.ratio > 10 ** (_FAINTEST_DB / 10)])
    stretch = 1 / max(math.cos(math.radians(site.latitude_deg)), 0.1)
    reach = 1.1 * max(np.ptp(shown[0]) / stretch, np.ptp(shown[1]))
    east, north = ((each.min() + each.max()) / 2 for each in shown)
    if ((abs(strong[0] - east) < reach * stretch) & (abs(strong[1] - north) < reach)).any():
        axes.plot(*strong, "x", color="tab:purple", markersize=5, label="its ambiguities")
    wide = min(reach * stretch, 180)
    axes.set(xlim=(east - wide, east + wide), ylim=np.clip([north - reach, north + reach], -90, 90), aspect=stretch)
    draw_coasts(axes)
    _label(axes, "longitude (°)", "latitude (°)")


def _site_delays(design: Design, index: int) -> Array:
    origins = design.light.at(design.timings[index].offsets)[0].position
    return 2 * norm(origins - design.light.survey.site.position) / LIGHT_SPEED


def _diamonds(axes: Axes, budget: Budget, design: Design) -> None:
    """Ranges from the site's at which, at some moment, an echo meets a pulse or the nadir's echo."""
    prf, timing, site = budget.figures["prf_hz"], design.timings[1], _site_delays(design, 1)
    prfs = np.linspace(max(prf - _WINDOWS / site.mean(), prf / 2), min(prf + _WINDOWS / site.mean(), 2 * prf), 200)
    spans = {}
    for name, colour, index in _grounds(design):
        each, own = design.timings[index], _site_delays(design, index)
        spans[name] = low, high = (each.near - own).min(), (each.far - own).max()
        axes.axhline(_KILOMETRES * low, color=colour, linewidth=1, label=name)
        axes.axhline(_KILOMETRES * high, color=colour, linewidth=1)
        for start, stop in each.windows(prfs[0], prfs[-1]):
            axes.fill_between([start, stop], _KILOMETRES * low, _KILOMETRES * high, color=colour, alpha=0.5, lw=0)
            axes.plot([start, stop], [0, 0], color=colour, linewidth=4 * (1 - index), solid_capstyle="butt")
    low, high = min(span[0] for span in spans.values()), max(span[1] for span in spans.values())
    low, high = low - 0.3 * (high - low), high + 0.3 * (high - low)
    for label, colour, delay in (("pulse sent", _PULSE, site), ("nadir's echo", _NADIR, site - timing.nadir)):
        counts = np.outer([delay.min() + low, delay.max() + high], prfs[[0, -1]])
        for k in np.arange(math.floor(counts.min()), math.ceil(counts.max()) + 1)[:200]:
            edges = (k - timing.duty_cycle) / prfs - delay.max(), (k + timing.duty_cycle) / prfs - delay.min()
            axes.fill_between(prfs, *(_KILOMETRES * np.array(edges)), color=colour, alpha=0.4, lw=0, label=label)
    axes.set(xlim=prfs[[0, -1]], ylim=(_KILOMETRES * low, _KILOMETRES * high))
    _mark_prfs(axes, budget)
    _label(axes, "PRF (Hz); filled where it is clear", "slant range from the site's (km)")


def _arrivals(axes: Axes, budget: Budget, design: Design) -> None:
    """Each echo from its first sample to its last, through the aperture."""
    interval, whole = 1e3 / budget.figures["prf_hz"], design.timings[1]
    pulse = whole.duty_cycle * interval
    bands = [("pulse sent", _PULSE, whole.offsets, 0 * whole.nadir, 0 * whole.nadir)]
    for name, colour, index in _grounds(design):
        timing = design.timings[index]
        bands.append((name, colour, timing.offsets, timing.near, timing.far))
    bands.append(("nadir's echo", _NADIR, whole.offsets, whole.nadir, whole.nadir))
    for label, colour, offsets, near, far in bands:
        first, last = 1e3 * near, 1e3 * far + pulse
        for k in np.arange(math.floor(first.min() / interval) - 2, math.ceil(last.max() / interval) + 1)[:200]:
            axes.fill_between(
                offsets, first - k * interval, last - k * interval, color=colour, alpha=0.6, lw=0, label=label
            )
    axes.set(xlim=whole.offsets[[0, -1]], ylim=(0, interval + pulse))
    _label(axes, "seconds from the middle of the pass", "time since a pulse began (ms)")


def _against_prf(axes: Axes, budget: Budget, label: str) -> None:
    low, high = budget.figures["prf_searched_hz"]
    axes.set(xscale="log", xlim=(low, high))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5) if high < 30 * low else (1, 3)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    _mark_prfs(axes, budget)
    _label(axes, "PRF (Hz)", label)


def _mark_prfs(axes: Axes, budget: Budget) -> None:
    prf, recommended = budget.figures["prf_hz"], budget.figures["recommended_prf_hz"]
    if prf != recommended:
        axes.axvline(prf, color="black", linewidth=1, linestyle="-.", label=f"{prf:.10g} Hz, in use")
    if axes.get_xlim()[0] <= recommended <= axes.get_xlim()[1]:
        axes.axvline(
            recommended, color="black", linewidth=1, linestyle=":", label=f"{recommended:.10g} Hz, recommended"
        )


def _label(axes: Axes, x: str, y: str) -> None:
    """With the legend below the axes, where it hides nothing."""
    label_axes(axes, x, y)
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(
        handles.values(), handles, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, fontsize=7, frameon=False
    )
