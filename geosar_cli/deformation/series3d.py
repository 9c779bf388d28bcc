"""East, north and up through time, from the series of several views.

The views pass at different hours, so each is interpolated linearly to common times, and made zero at the first of
them. That is a sum Σ c_k·x_k over at most four of its dates, with the variance

    Σ c_k²·w_k + |p(t) − p(t₀)|,

where w_k is a date's own variance and p the rest of its sigma squared, a random walk. `_decompose` then solves each
time, and the velocities, taking the views' errors to be independent. What the ground does between two dates of a
view, other than move steadily, is not in the sigmas.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.deformation._decompose import components, judge_geometry
from geosar_cli.deformation.labels import DATED
from geosar_cli.deformation.links import are_apart
from geosar_cli.deformation.look import COMPONENTS, DISPLACEMENT, VELOCITY, Look
from geosar_cli.deformation.series import Series
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.datasets import map_dataset
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.geometry.raster import Raster, resampled
from geosar_cli.orbit.datetimes import time_coordinate
from geosar_cli.orbit.time import YEAR, Instant
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import (
    Array,
    Sliceable,
    Window,
    constant,
    extent,
    overlap,
    picked,
    square_tile,
    tiled,
    whole,
)

if TYPE_CHECKING:
    import xarray

_SAME_TIME = 1.0  # s by which a time may lie outside a view's dates, for rounding
_LOST = 2  # dates of a view outside the common span, beyond which that is warned of


@dataclass(frozen=True)
class Series3d:
    """Motion in three dimensions, through time.

    Parameters
    ----------
    grid : its pixels
    dates : the common times, in order
    layers : (row, column) each. For `east`, `north` and `up` alike: `up[k]` and `up_filtered[k]` in m since the first
        date, and `up_velocity` in m a year, with `up_sigma[k]`, `up_filtered_sigma[k]` and `up_velocity_sigma`. Also
        the `condition` number of the lines of sight, and how many `looks` have a velocity
    reference : the point at which all are zero
    """

    grid: Grid
    dates: list[Instant]
    layers: dict[str, Sliceable]
    reference: Place

    def to_xarray(self) -> xarray.Dataset:
        """`east`, `north`, `up` (time, y, x), the same filtered, their velocities (y, x) and all the sigmas, lazily."""
        time = time_coordinate("time", self.dates, "common time of the views")
        return map_dataset(self.grid, series3d_bands(self), {"time": time}, **series3d_facts(self))


def series3d_bands(series: Series3d) -> dict[str, Band]:
    notes = {"condition": ("1", "condition number of the lines of sight"), "looks": ("1", "views with a velocity")}
    bands = {}
    for name, layer in series.layers.items():
        stem = name.partition("[")[0]
        bands[name] = Band(
            layer, *notes.get(stem, (VELOCITY if "velocity" in stem else DISPLACEMENT, stem.replace("_", " ")))
        )
    return bands


def series3d_facts(series: Series3d) -> dict[str, float]:
    place = series.reference
    return {"reference_latitude_deg": place.latitude_deg, "reference_longitude_deg": place.longitude_deg}


def decompose_series(
    views: Sequence[Series], *, north: Raster | float | None = None, grid: Grid | None = None, names: Sequence[str] = ()
) -> Series3d:
    """Join the series of several views into east, north and up through time.

    The times are the dates of the view that begins last, for as long as enough views go on. A view whose reference
    is not the first's is moved to that, with a warning.

    Parameters
    ----------
    views : three or more from different directions, or two with `north`; on any grids, and at any hours
    north : the north velocity, if it is known, in m a year as a number or a raster; it is taken as exact
    grid : of the result; by default the first view's
    names : of the views, for messages
    """
    return Joint.of(views, north, grid, names).solved()


@dataclass(frozen=True)
class Joint:
    """Views that can be joined, with one reference, and their common `dates`. The rest is as of `decompose_series`."""

    views: Sequence[Series]
    north: Raster | None
    grid: Grid
    names: Sequence[str]
    dates: list[Instant]

    @classmethod
    def of(
        cls, views: Sequence[Series], north: Raster | float | None, grid: Grid | None, names: Sequence[str]
    ) -> Joint:
        grid, names = grid or views[0].grid, names or [f"series {number + 1}" for number in range(len(views))]
        looks = []
        for name, view in zip(names, views, strict=True):
            with blame(name):
                east, northward, up = _sight(view)
            # Only the directions are judged.
            looks.append(Look(view.grid, view.links[0].motion, view.links[0].sigma, east, northward, up))
        judge_geometry(looks, grid, north)
        views = [_alike(view, views[0], name) for name, view in zip(names, views, strict=True)]
        fixed = north.on(grid) if isinstance(north, Raster) else None if north is None else Raster.level(grid, north)
        return cls(views, fixed, grid, names, _common_dates(views, names, 3 if north is None else 2))

    def sources(self) -> list[list[list[int]]]:
        """For each common date and each view, the dates of that view that it is made from."""
        return [[sorted(each[k]) for each in self._weights] for k in range(len(self.dates))]

    def solved(self, since: int = 0) -> Series3d:
        """With the velocities, and the layers of the common dates from that index on."""
        views, grid, dates, wanted = self.views, self.grid, self.dates, range(since, len(self.dates))
        parts = [f"{name}{{}}{suffix}" for name in COMPONENTS for suffix in ("", "_sigma")]
        used = [sorted({0}.union(*each[since:])) for each in self._weights]

        def compute(window: Window) -> dict[str, Array]:
            stacks = [_stack(view, own, grid, window) for view, own in zip(views, used, strict=True)]
            data = np.array([steady for steady, _ in stacks], np.float32)
            rate = np.asarray(self.north.values[window], np.float32) if self.north else np.empty((0, 0), np.float32)
            found = components(data, rate)
            layers = {name: found[name] for name in ("condition", "looks")}
            layers |= {part.format("_velocity"): found[part.format("")] for part in parts}
            for k in wanted:
                each = zip(stacks, used, self._weights, strict=True)
                moved = np.array([_since(dated, own, weights[k]) for (_, dated), own, weights in each])
                for kind, values in (("", moved[:, :2]), ("_filtered", moved[:, 2:])):
                    data[:, :2] = values
                    found = components(data, rate * np.float32((dates[k] - dates[0]) / YEAR))
                    layers |= {f"{part.format(kind)}[{k}]": found[part.format("")] * bool(k) for part in parts}
            return layers

        labels = [part.format("_velocity") for part in parts] + ["condition", "looks"]
        labels += [f"{part.format(kind)}[{k}]" for kind in ("", "_filtered") for part in parts for k in wanted]
        tile = square_tile(grid.shape, 64 * len(wanted) + 48 * sum(map(len, used)) + 256, 1024)
        reference = views[0].reference
        assert isinstance(reference, Place)
        return Series3d(
            grid, dates, {**tiled(grid.shape, tile, compute, **dict.fromkeys(labels, np.float32))}, reference
        )

    @cached_property
    def _weights(self) -> list[list[dict[int, float]]]:
        """For each view and common date, the c_k by the index k; none after the view has ended."""
        found = []
        for view in self.views:
            seconds, times = (np.array([date - view.dates[0] for date in each]) for each in (view.dates, self.dates))
            places = np.interp(times, seconds, np.arange(len(seconds))).round(6).tolist()
            ends = [{k: 1 - abs(k - place) for k in (math.floor(place), math.ceil(place))} for place in places]
            changes = [{k: end.get(k, 0) - ends[0].get(k, 0) for k in ends[0] | end} for end in ends]
            found.append(
                [each if time <= seconds[-1] + _SAME_TIME else {} for each, time in zip(changes, times, strict=True)]
            )
        return found


def _sight(view: Series) -> Sequence[Sliceable]:
    """Its own map of the line of sight, or else the one at its middle."""
    if not view.grid.crs:
        raise GeosarError("has no place on Earth, so it cannot be joined with other views")
    if view.sight:
        return view.sight
    if not (known := [link.sight for link in view.links if np.isfinite(link.sight).all()]):
        raise GeosarError("has no line of sight; import its interferograms together with their geometry files")
    return [constant(view.grid.shape, each) for each in np.mean(known, axis=0)]


def _alike(view: Series, first: Series, name: str) -> Series:
    """With the first's reference, and with every layer, which a series from an earlier release lacks."""
    if are_apart(view.reference, first.reference) or view.radius != first.radius:
        with blame(name):
            moved = view.referred_to(first.reference, first.radius)
        warn(f"{name} has another reference, and is moved to the first's, {first.reference}, at some cost in noise")
        return moved
    return view if "date_sigma[0]" in view.layers else view.fitted()


def _common_dates(views: Sequence[Series], names: Sequence[str], needed: int) -> list[Instant]:
    latest = max(range(len(views)), key=lambda k: views[k].dates[0])
    start, stop = views[latest].dates[0], sorted(view.dates[-1] for view in views)[-needed]
    dates = [date for date in views[latest].dates if date - stop <= _SAME_TIME]
    if len(dates) < 2:
        raise GeosarError(
            f"begins on {start}, and has no second date by {stop}, where too few views are left", names[latest]
        )
    for name, view in zip(names, views, strict=True):
        if (lost := sum(not dates[0] <= date <= dates[-1] for date in view.dates)) > _LOST:
            warn(
                f"{lost} dates of {name} lie outside the span that the views share, {str(dates[0])[:10]} to "
                f"{str(dates[-1])[:10]}; they count only in the velocities"
            )
    return dates


def _stack(view: Series, used: Sequence[int], grid: Grid, window: Window) -> tuple[Array, Array]:
    """In a window of `grid`, the velocity, its sigma and the sight (5, ...), and the layers (`DATED`, used, ...)."""
    names = ["velocity", "velocity_sigma", *(f"{name}[{k}]" for name in DATED for k in used)]
    source = window
    if not grid.matches(view.grid):
        pixels = view.grid.locate(*grid.cropped(window).geodetic(*outline(grid.cropped(window))))
        rows, columns = (slice(math.floor(each.min()) - 2, math.ceil(each.max()) + 3) for each in np.nan_to_num(pixels))
        source = overlap((rows, columns), whole(view.grid.shape))
    if min(extent(source)) > 0:
        values = picked([view.layers[name] for name in names], *source)
        if source is not window:
            values = np.array(resampled(view.grid.cropped(source), list(values), grid, window), np.float32)
    else:
        values = np.full((len(names), *extent(window)), np.nan, np.float32)
    steady = np.array([*values[:2], *resampled(view.grid, _sight(view), grid, window)], np.float32)
    return steady, values[2:].reshape(len(DATED), len(used), *extent(window))


def _since(dated: Array, used: Sequence[int], change: dict[int, float]) -> Array:
    """(4, row, column) Σ c_k·x_k and its sigma, as measured and then filtered. `dated` has the dates `used`."""
    if not change:
        return np.full((4, *dated.shape[2:]), np.nan, np.float32)
    measured, sigma, filtered, filtered_sigma, own = dated[:, np.searchsorted(used, list(change))]
    weights = np.array(list(change.values()))
    walked = np.maximum(sigma**2 - own**2 - np.nan_to_num(dated[-1, 0]) ** 2, 0)
    moved, walk, smooth, doubt = (
        np.tensordot(weights, each, 1) for each in (measured, walked, filtered, filtered_sigma**2)
    )
    return np.array([moved, np.sqrt(np.tensordot(weights**2, own**2, 1) + abs(walk)), smooth, np.sqrt(abs(doubt))])
