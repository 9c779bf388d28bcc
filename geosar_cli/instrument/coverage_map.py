"""The product of `map_coverage`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from geosar_cli.geometry.access import Criteria
from geosar_cli.geometry.datasets import map_dataset
from geosar_cli.geometry.grid import Grid
from geosar_cli.orbit.datetimes import datetimes
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime.labelled import Band, Variable, described
from geosar_cli.runtime.tiles import Array, Sliceable

if TYPE_CHECKING:
    import xarray

LAYERS = {
    "hours": ("hour day-1", "hours a day that image well"),
    "longest_wait": ("hour", "longest wait for a moment that images well"),
    "resolution": ("m", "best resolution, the coarser of range and azimuth"),
    "nesz_db": ("dB", "best noise-equivalent sigma nought"),
    "dilution": ("1", "3-D error of the best views, over the error of one look"),
}


@dataclass(frozen=True)
class Coverage:
    """How well a radar can image each place on Earth.

    Parameters
    ----------
    grid : of longitude and latitude
    layers : (row, column) each: `hours` a day that image well, and the `longest_wait` for such a moment, in hours;
        the best `resolution`, m, and with an instrument the best `nesz_db`, among those moments; and the `dilution`,
        the 3-D error of the best `views` over that of one look. All but `hours` are NaN where no moment images well
    start : the first moment that was tried
    step : s from each to the next
    nadir : (moment, 2) latitude and longitude below the satellite, degrees; NaN at a break of the orbit
    criteria : what imaging well means
    views : how many the dilution is for
    """

    grid: Grid
    layers: dict[str, Sliceable]
    start: Instant
    step: float
    nadir: Array
    criteria: Criteria
    views: int

    def to_xarray(self) -> xarray.Dataset:
        """Each layer (y, x), and the ground track as `nadir_latitude` and `nadir_longitude` (time)."""
        time = Variable(("time",), datetimes(self.start, seconds_of(self)))
        return map_dataset(self.grid, coverage_bands(self) | ground_track(self), {"time": time}, **settings_of(self))


def seconds_of(coverage: Coverage) -> Array:
    """(moment,) after its start."""
    return coverage.step * np.arange(len(coverage.nadir))


def coverage_bands(coverage: Coverage) -> dict[str, Band]:
    return {name: Band(values, *LAYERS[name]) for name, values in coverage.layers.items()}


def ground_track(coverage: Coverage) -> dict[str, Variable]:
    return {
        f"nadir_{name}": described(("time",), values, "degree", f"{name} below the satellite")
        for name, values in zip(("latitude", "longitude"), coverage.nadir.T, strict=True)
    }


def settings_of(coverage: Coverage) -> dict[str, Any]:
    """What the map was made with, as attributes."""
    criteria = coverage.criteria
    return {
        "start": str(coverage.start),
        "days": len(coverage.nadir) * coverage.step / DAY,
        "step_s": coverage.step,
        "min_incidence_deg": criteria.incidence_deg[0],
        "max_incidence_deg": criteria.incidence_deg[1],
        "min_angle_deg": criteria.min_angle_deg,
        "views": coverage.views,
    } | ({"max_resolution_m": criteria.max_resolution} if criteria.max_resolution else {})
