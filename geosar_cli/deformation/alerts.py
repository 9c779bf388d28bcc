"""Alerts: areas where the ground departs from its own history, found a date at a time.

A `Watch` keeps the last 32 dates on a coarse grid, so a date always costs the same. `_departures` tests them, and
`_areas` outlines what it finds. An area keeps its number while it grows, and is left out of the tests, so it is
announced once. When its onset has left the window, its new course is its history, and it is watched afresh.
"""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.deformation import _areas
from geosar_cli.deformation._departures import AGES, HISTORY, block_mean, departures, slopes
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.grid import Grid
from geosar_cli.orbit.time import DAY, YEAR, Instant
from geosar_cli.runtime.messages import progress, warn
from geosar_cli.runtime.tiles import Array, widened

if TYPE_CHECKING:
    from geosar_cli.deformation.series import Series

WINDOW = 32  # dates
FEWEST_DATES = HISTORY + 1

_CELLS = 256  # a side, at most
# An area that is back within so many sigmas of its history, and below this share of its first size, is withdrawn.
_FADED, _SHRUNK = 2.0, 0.5
_MOST_NEW = 50  # alarms that are followed up on one date; the rest wait for the next
_NUMBER, _ANNOUNCED, _FIRST_SIZE, _ONSET, _SIZE, _RATE, _STRENGTH = range(7)  # columns of `Watch.table`


@dataclass(frozen=True)
class Alert:
    """An area that has left its former course. Its figures are against the ground around it.

    Parameters
    ----------
    number : from 1, in the order of announcement; it never changes
    status : "new" on the date that it is announced, and then "active". It ends as "withdrawn" if the ground returns to
        its course, or as "settled" once the new course has become its history
    onset : the last date on the former course
    announced, updated : the dates on which it was found, and last looked at
    displacement : m toward the satellite, from the former course, as a mean over the area
    rate : m a year beyond the former velocity, over the last five dates
    grid, mask : the cells around it, and (row, column) which of them it covers
    """

    number: int
    status: str
    onset: Instant
    announced: Instant
    updated: Instant
    displacement: float
    rate: float
    grid: Grid
    mask: Array

    @property
    def area(self) -> float:
        """In m²."""
        return float(self.mask.sum() * math.prod(self.grid.spacing()))

    @property
    def place(self) -> Place:
        """Its centroid."""
        return Place(*map(float, self.grid.geodetic(*np.argwhere(self.mask).mean(axis=0))))

    def __str__(self) -> str:
        way = "toward" if self.displacement > 0 else "away from"
        return (
            f"alert {self.number}: {self.area / 1e6:.3g} km² at {self.place} has moved "
            f"{1e3 * abs(self.displacement):.3g} mm {way} the satellite since {str(self.onset)[:10]}, "
            f"now at {1e3 * self.rate * DAY / YEAR:+.2g} mm a day"
        )


@dataclass
class Watch:
    """The running search. Every field but the grid is a number or an array, of a size that does not grow with time.

    Parameters
    ----------
    grid : of the series
    false_alarms : a year, in the whole scene
    years : (32,) of the last dates, since 2000; NaN before the first
    values, noise : (32, row, column) the cells' displacement on them, and its stated variance
    latest : (row, column) the last displacement that each pixel had
    total : (row, column) the same for the cells
    areas : (row, column) the number of the alert that covers a cell, and minus that on its margin
    table : (alert, 7) the open alerts
    count : of all alerts so far
    """

    grid: Grid
    false_alarms: float
    years: Array
    values: Array
    noise: Array
    latest: Array
    total: Array
    areas: Array
    table: Array
    count: int = 0

    @classmethod
    def of(cls, grid: Grid, false_alarms: float = 1.0) -> Watch:
        """A watch with no dates yet.

        Parameters
        ----------
        grid : of the series; its pixels are averaged into at most 256 cells a side
        false_alarms : how many a year to allow in the whole scene
        """
        if not 0 < false_alarms < math.inf:
            raise GeosarError("the rate of false alarms must be above 0")
        cells = [math.ceil(size / cell_side(grid)) for size in grid.shape]
        values, noise = np.full((2, WINDOW, *cells), np.nan, np.float32)
        latest, total, areas = np.full(grid.shape, np.nan, np.float32), np.zeros(cells), np.zeros(cells, np.int32)
        return cls(grid, false_alarms, np.full(WINDOW, np.nan), values, noise, latest, total, areas, np.zeros((0, 7)))

    def add(self, time: Instant, displacement: Array, noise: Array) -> list[Alert]:
        """Take the next date, beginning with the first. Gives the open alerts, and those that this date ends.

        Parameters
        ----------
        time : of the pass
        displacement : (row, column) m since the first date; NaN for none
        noise : (row, column) m, the sigma that this date's coherence gives, to within any constant factor
        """
        # A cell sums its pixels' changes, so that it does not jump when one of them drops out.
        change = np.where(np.isnan(self.latest), 0 * displacement, displacement - self.latest)
        alerts = self._advance(time, *(block_mean(each, cell_side(self.grid)) for each in (change, noise**2)))
        self.latest = np.where(np.isfinite(displacement), displacement, self.latest).astype(np.float32)
        return alerts

    def _advance(self, time: Instant, change: Array, noise: Array) -> list[Alert]:
        if (now := (time - _epoch()) / YEAR) <= self.years[-1]:
            raise ValueError("the dates must be added in order")
        self.total = self.total + np.nan_to_num(change)
        self.years = np.append(self.years[1:], now)
        self.values = np.concatenate([self.values[1:], [self.total + 0 * change]], dtype=np.float32)
        self.noise = np.concatenate([self.noise[1:], [noise]], dtype=np.float32)
        if len(years := self.years[filled := np.isfinite(self.years)]) <= HISTORY:
            return []
        values = slopes(self.values[filled], (years - now).astype(np.float32)[:, None, None])[1]
        alerts = [self._alert(row, self._follow(row, years, values)) for row in self.table]
        for ended in (each.number for each in alerts if each.status != "active"):
            self.table = self.table[self.table[:, _NUMBER] != ended]
            self.areas = np.where(abs(self.areas) == ended, 0, self.areas)
        known = len(self.table)
        self._search(years, values, self.noise[filled])
        return alerts + [self._alert(row, "new") for row in self.table[known:]]

    def _follow(self, row: Array, years: Array, values: Array) -> str:
        """Bring an open alert up to date, and give its status."""
        number = int(row[_NUMBER])
        if row[_ONSET] < years[0]:
            return "settled"
        area, taken = self.areas == number, (self.areas != 0) & (abs(self.areas) != number)
        if np.sum(years <= row[_ONSET]) < HISTORY // 2:
            return "active"
        if course := _areas.course_of(
            years, values, area, taken, years[(years < row[_ANNOUNCED]) | (years <= row[_ONSET])]
        ):
            row[_ONSET:] = astuple(course)
            shrunk = course.size * row[_FIRST_SIZE] < _SHRUNK * row[_FIRST_SIZE] ** 2
            if course.strength < _FADED and shrunk and np.sum(years > row[_ANNOUNCED]) >= 2:
                return "withdrawn"
            if course.strength >= _FADED:
                self._claim(number, _areas.outline(years, values, course.onset, area, taken))
        return "active"

    def _search(self, years: Array, values: Array, noise: Array) -> None:
        chance = self.false_alarms * np.diff(years).mean()
        levels = departures(years, np.where(self.areas == 0, values, np.nan), noise, chance, cell_side(self.grid) == 1)
        alarms = [
            (level.excess[tuple(index)], k, *index)
            for k, level in enumerate(levels)
            for index in np.argwhere(level.excess > 1).tolist()
        ]
        explained, followed = self.areas > 0, 0
        for _, k, age, row, column in sorted(alarms, reverse=True):
            near = widened(levels[k].cells(row, column), levels[k].side)
            if explained[tuple(slice(max(part.start, 0), part.stop) for part in near)].any() or followed == _MOST_NEW:
                continue
            taken, followed = self.areas != 0, followed + 1
            candidates = []
            for cells in _areas.seeds_of(levels, levels[k], age, row, column):
                seed = np.zeros(taken.shape, bool)
                seed[cells] = ~taken[cells]
                if seed.any():
                    area = _areas.outline(years, values, years[-1 - AGES[age]], seed, taken)
                    if course := _areas.course_of(years, values, area, taken, years[-2 * AGES[-1] :]):
                        candidates.append((area, course))
            if candidates:
                # Of a patch that sinks and the ground around it that seems to rise, the patch is the clearer.
                area, course = max(candidates, key=lambda each: each[1].strength)
                explained |= _areas.around(area, _areas.margin_of(area))
                self._enter(area, course)

    def _enter(self, area: Array, course: _areas.Course) -> None:
        """As a new alert, or as part of the open one beside it, whose outline is that of its strongest part."""
        if not (number := self._beside(area)):
            self.count = number = int(self.count) + 1
            self.table = np.vstack([self.table, [number, self.years[-1], course.size, *astuple(course)]])
        else:
            (k,) = np.flatnonzero(self.table[:, _NUMBER] == number)
            if area.sum() * course.size**2 <= np.sum(self.areas == number) * self.table[k, _SIZE] ** 2:
                self.areas = np.where(area, -number, self.areas)
                return
            self.table[k, _FIRST_SIZE:] = course.size, *astuple(course)
        self._claim(number, area)

    def _beside(self, area: Array) -> int:
        """The open alert whose fringe this is, or 0."""
        for number in self.table[:, _NUMBER].astype(int).tolist():
            reach = _areas.margin_of(area) + _areas.margin_of(self.areas == number)
            if (abs(self.areas[_areas.around(area, reach)]) == number).any():
                return number
        return 0

    def _claim(self, number: int, area: Array) -> None:
        margin = (self.areas == number) | (_areas.around(area, _areas.margin_of(area)) & (self.areas == 0))
        self.areas = np.where(area, number, np.where(margin, -number, self.areas)).astype(np.int32)

    def _alert(self, row: Array, status: str) -> Alert:
        cells, side = np.argwhere(self.areas == row[_NUMBER]), cell_side(self.grid)
        (top, left), (bottom, right) = cells.min(axis=0).tolist(), (cells.max(axis=0) + 1).tolist()
        grid = self.grid.cropped((slice(top * side, bottom * side), slice(left * side, right * side)))
        onset, announced, now = (
            _epoch() + round(YEAR * each, 3) for each in (*row[[_ONSET, _ANNOUNCED]], self.years[-1])
        )
        mask = self.areas[top:bottom, left:right] == row[_NUMBER]
        figures = float(row[_SIZE]), float(row[_RATE])
        return Alert(int(row[_NUMBER]), status, onset, announced, now, *figures, grid.coarsened((side, side)), mask)


def find_alerts(series: Series, *, false_alarms: float = 1.0) -> list[Alert]:
    """Where the ground has departed from its own history, as a watch would have found it date by date.

    Parameters
    ----------
    series : of nine dates or more, on a map
    false_alarms : how many a year to allow in the whole scene, for Gaussian errors; an unwrapping error that closure
        cannot repair is a departure too

    Returns
    -------
    Each alert as it last stood, in the order of their announcement.
    """
    if not series.grid.crs:
        raise GeosarError("alerts are areas on a map, and this series has no place on Earth")
    if len(series.dates) < FEWEST_DATES:
        warn(f"alerts need {FEWEST_DATES} dates, and the series has {len(series.dates)}")
    return watch_over(series, false_alarms)[1]


def watch_over(series: Series, false_alarms: float) -> tuple[Watch, list[Alert]]:
    """A watch that has been given all the dates of a series, and what it found."""
    side = cell_side(series.grid)
    watch = Watch.of(series.grid, false_alarms)
    sums = np.zeros((3, len(series.dates), *watch.total.shape), np.float32)
    for window, displacement, noise in series.histories():
        rows, columns = np.mgrid[window] // side
        latest, cell = np.full(rows.shape, np.nan), (rows * watch.total.shape[1] + columns)
        for k, (now, sigma) in enumerate(zip(displacement, noise, strict=True)):
            known = np.isfinite(now)
            for total, each in zip(sums[:, k], (np.nan_to_num(now - latest), sigma**2, known), strict=True):
                total += np.bincount(cell[known], each[known], total.size).reshape(total.shape)
            latest = np.where(known, now, latest)
        watch.latest[window] = latest
    sums[:2] /= np.where(sums[2] > 0, sums[2], np.nan)
    found: dict[int, Alert] = {}
    for k in progress(range(len(series.dates)), "alerts"):
        found |= {each.number: each for each in watch._advance(series.dates[k], *sums[:2, k])}
    return watch, list(found.values())


def cell_side(grid: Grid) -> int:
    """In pixels."""
    return math.ceil(max(grid.shape) / _CELLS)


def _epoch() -> Instant:
    return Instant.parse("2000-01-01T00:00:00Z")
