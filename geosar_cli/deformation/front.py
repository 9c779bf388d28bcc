"""A series that takes one more date at a cost that does not grow: a fixed-lag smoother.

A pair reaches back only a few dates, so a date hardly changes once `lag` more have come. It is then *settled*, and
the later ones are *open*. Each new date solves a `Series` of only the last 2·lag + 2, with its own closure, noise and
atmosphere. That gives x' and σ' since its own first date, which each pixel ties to its last settled date a:

    x_k = x_a + (x'_k − x'_a),    c_k = c_a + (c'_k − c'_a),    σ_k² = c_k + w_k.

w is a date's own variance, and c = σ² − w what it shares with the later ones: the first date's own, and a random walk.
A pixel that has been without data for the whole window is carried across by its velocity, whose error goes into c.
The velocity is a `RunningFit` to all the dates. `filtered` is the window's smoothed level, less that of the first date.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.deformation._closure import AMBIGUOUS, SOUND
from geosar_cli.deformation._doubts import report_closure
from geosar_cli.deformation.atmosphere import DIRECTIONS, Atmosphere
from geosar_cli.deformation.filtering import filter_dates, filter_levels
from geosar_cli.deformation.labels import CLOSURE, DATED
from geosar_cli.deformation.links import stacked
from geosar_cli.deformation.network import Closure, Solution
from geosar_cli.deformation.running import RunningFit
from geosar_cli.deformation.series import Series
from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.tiles import Array, Sliceable, Window, extent, tiled

LEAST_LAG = 7  # dates; the atmosphere is measured against four on either side, and the filter wants more

# What each pixel carries from one date to the next, beside the sums of its fit.
_ANCHOR = ("anchor_date", "anchor_displacement", "anchor_shared", "anchor_own")
_FIRST = ("first_own", "first_level", "first_level_variance")
_COUNTS = tuple(f"settled_{name}" for name in CLOSURE)
_SUMS = {name: [f"sum_{name}_{k}" for k in range(len(each))] for name, each in vars(RunningFit.of(())).items()}


@dataclass(frozen=True)
class Front:
    """The open end of a series, and all that the next date needs of the earlier ones.

    Parameters
    ----------
    grid : of the series
    count : of its dates so far
    first : the earliest date that has layers here
    layers : those of a `Series` from that date on; `noise`, the sigma that the last date's coherence gives; and what
        each pixel carries
    atmosphere : of all the dates
    shares : (2, pair) `rejected` and `ambiguous` of all the pairs, in order of their later date and then their earlier
    """

    grid: Grid
    count: int
    first: int
    layers: dict[str, Sliceable]
    atmosphere: Atmosphere
    shares: Array

    def dated(self, dates: Sequence[int]) -> dict[str, Sliceable]:
        return {f"{name}[{k}]": self.layers[f"{name}[{k}]"] for name in DATED for k in dates}

    def completing(self, series: Series) -> Series:
        """The series whose end this is, with only the layers that are here."""
        shares, network = np.empty_like(self.shares), series._network
        shares[:, np.lexsort(series.ends.T)] = self.shares
        layers = {name: self.layers[name] for name in ("velocity", "velocity_sigma", *CLOSURE)}
        layers |= self.dated(range(self.first, self.count))
        vars(series := replace(series)).update(_network=network, layers=layers)
        vars(series).update(atmosphere=self.atmosphere, rejected=shares[0], ambiguous=shares[1])
        return series


def lag_of(series: Series) -> int:
    """No pair may join a settled date to one that has yet to come."""
    return max(LEAST_LAG, int(np.diff(series.ends).max()))


def span_of(lag: int) -> int:
    """The dates in a window, and so in the first front."""
    return 2 * lag + 2


def advance(series: Series, before: Front | None, *, quietly: bool = False) -> Front:
    """The front of one more date of a `series` than the one `before`, computed as it is read.

    The first front is just the series of its dates. No steps, seasons or DEM error are fitted. Unless `quietly`, new
    unwrapping errors are warned of.
    """
    lag, ends = lag_of(series), series.ends
    count = before.count + 1 if before else span_of(lag)
    inside = (ends[:, 0] >= count - span_of(lag)) & (ends[:, 1] < count)
    window = replace(series, links=tuple(series.links[k] for k in np.flatnonzero(inside)))
    step = _Step(window, series._network.years, np.unique(ends[inside]), count, count - 1 - lag, before)

    order = np.lexsort(ends.T)
    place = np.argsort(order)[inside]
    shares = np.zeros((2, int(np.sum(ends[:, 1] < count))))
    if before:
        shares[:, : before.shares.shape[1]] = before.shares
    if not quietly:
        report_closure(window, shares[:, place])
    shares[:, place] = np.where(ends[inside, 1] >= step.first, window._shares[:2], shares[:, place])

    dated = [f"{name}[{k}]" for name in DATED for k in range(step.first, count)]
    single = ["velocity", "velocity_sigma", "noise", *CLOSURE, *dated, *_ANCHOR, *_FIRST, *_COUNTS]
    dtypes = dict.fromkeys(single, np.float32) | {name: np.float64 for names in _SUMS.values() for name in names}
    layers = tiled(series.grid.shape, window._tile, step.compute, **dtypes)  # type: ignore[arg-type]
    return Front(series.grid, count, step.first, {**layers}, step.atmosphere(), shares)


@dataclass(frozen=True)
class _Step:
    """`dates` are those of the `window` among all the `years`, and `settling` is the one that now has its lag."""

    window: Series
    years: Array
    dates: Array
    count: int
    settling: int
    before: Front | None

    @property
    def first(self) -> int:
        return self.settling if self.before else 0

    def atmosphere(self) -> Atmosphere:
        new = self.window.atmosphere
        old = self.before.atmosphere if self.before else new
        nearest = abs(np.log(new.scales[:, None] / old.scales)).argmin(axis=1)
        turbulence = new.turbulence @ np.eye(len(old.scales))[nearest]
        settled = np.flatnonzero(self.dates < self.first)[-1:]
        tie = (old.stratification[self.dates[settled]] - new.stratification[settled]).sum()
        values = (turbulence, new.ramps, new.stratification + tie, new.stratification_sigma)
        joined = [np.zeros((self.count, *shape)) for shape in ((len(old.scales),), (DIRECTIONS,), (), ())]
        for whole, earlier, later in zip(joined, _by_date(old), values, strict=True):
            whole[self.dates] = later
            whole[: self.first] = earlier[: self.first]
        turbulence, ramps, stratification, sigma = joined
        return Atmosphere(old.scales, turbulence, ramps, stratification, sigma, new.drift_sigma)

    def compute(self, part: Window) -> dict[str, Array]:
        found, motion, variance, closure = self.window._solved(part)
        years, own = self.years[self.dates], found.own
        x, shared = found.displacement, found.sigma**2 - own
        shared[:, 0] = own[:, 0]
        level, level_variance = filter_levels(years, x, own)
        if self.before:
            kept = {name: self.before.layers[name][part].ravel() for name in (*_ANCHOR, *_FIRST, *_COUNTS)}
            sums = ([self.before.layers[name][part].ravel() for name in names] for names in _SUMS.values())
            fit = RunningFit(*map(np.array, sums))
            shift, more = self._tie(found, shared, kept, fit)
            first_own, first_level, first_variance = (kept[name][:, None] for name in _FIRST)
            x, shared = x + shift, np.maximum(shared + more, first_own)
            filtered = level + shift - first_level, np.sqrt(level_variance + first_variance + shared - first_own)
            sigma = np.sqrt(shared + own)
        else:
            kept = {name: np.full(len(x), np.nan, np.float32) for name in _ANCHOR} | dict.fromkeys(_COUNTS, 0 * x[:, 0])
            kept |= zip(_FIRST, np.nan_to_num([own[:, 0], level[:, 0], level_variance[:, 0]]), strict=True)
            fit, sigma = RunningFit.of(x.shape[:1]), found.sigma
            filtered = filter_dates(years, x, sigma, own)

        def add(to: RunningFit, j: np.integer) -> None:
            to.add([years[j]], x[:, j].astype(float), own[:, j], np.maximum(shared[:, j] - kept["first_own"], 0))

        for j in np.flatnonzero((self.first <= self.dates) & (self.dates <= self.settling)):
            add(fit, j)
            for name, value in zip(_ANCHOR, (self.dates[j], x[:, j], shared[:, j], own[:, j]), strict=True):
                kept[name] = np.where(np.isfinite(x[:, j]), value, kept[name])
        layers = kept | {name: getattr(fit, field)[k].copy() for field in _SUMS for k, name in enumerate(_SUMS[field])}
        for j in np.flatnonzero(self.dates > self.settling):
            add(fit, j)
        layers["velocity"], layers["velocity_sigma"] = (each[1] for each in fit.solve())

        counts = self._counts(part, closure)
        for name, settled, (now, later) in zip(CLOSURE, _COUNTS, counts, strict=True):
            layers[settled] = np.nan_to_num(kept[settled]) + now
            layers[name] = layers[settled] + later + 0 * layers["velocity"]

        column, none = {k: j for j, k in enumerate(self.dates.tolist())}, np.full(len(x), np.nan, np.float32)
        for name, values in zip(DATED, (x, sigma, *filtered, np.sqrt(own)), strict=True):
            layers |= {
                f"{name}[{k}]": values[:, column[k]] if k in column else none for k in range(self.first, self.count)
            }
        noise = np.sqrt(self.window._network.noise_by_date(motion, variance)[:, -1])
        layers["noise"] = noise if self.count - 1 in column else none
        return {name: values.reshape(extent(part)) for name, values in layers.items()}

    def _tie(self, found: Solution, shared: Array, kept: dict[str, Array], fit: RunningFit) -> tuple[Array, Array]:
        """What to add to the window's x' and c', each (pixel, 1)."""
        date, x, c, own = (np.nan_to_num(kept[name]) for name in _ANCHOR)
        date, pixels, known = date.astype(int), np.arange(len(x)), np.isfinite(found.displacement)
        j = np.minimum(np.searchsorted(self.dates, date), len(self.dates) - 1)
        tied = (self.dates[j] == date) & known[pixels, j] & np.isfinite(kept["anchor_date"])
        # Else from the anchor to the window's first date that has data. The errors of both stay in all later dates.
        j = np.where(tied, j, known.argmax(axis=1))
        if len(lost := np.flatnonzero(~tied & known.any(axis=1))):
            so_far = RunningFit(*(each[:, lost] for each in vars(fit).values())).solve()
            lately = found.terms[lost, 0], found.term_sigma[lost, 0]
            velocity, sigma = (np.where(so_far[1][1] < lately[1], a[1], b) for a, b in zip(so_far, lately, strict=True))
            gap = self.years[self.dates[j[lost]]] - self.years[date[lost]]
            x[lost] += velocity * gap
            c[lost] += own[lost] + found.own[lost, j[lost]] + (sigma * gap) ** 2
        return (x - found.displacement[pixels, j])[:, None], (c - shared[pixels, j])[:, None]

    def _counts(self, part: Window, closure: Closure) -> list[tuple[Array, Array]]:
        """For each of `CLOSURE`, the count (pixel,) of what ends on the dates that settle now, and on the open ones."""
        window, network = self.window, self.window._network
        later, loops = self.dates[network.ends[:, 1]], network.loops
        failed = np.zeros((len(closure.failures), len(loops)), bool)
        if len(faulty := np.flatnonzero(closure.failures)):
            motion = stacked(window.links, part, faulty)[0] + window._offsets
            failed[faulty] = abs(motion[:, loops] @ [1, 1, -1]) > window.wavelength / 4
        kinds = (failed, later[loops[:, 2]]), (closure.verdict != SOUND, later), (closure.verdict == AMBIGUOUS, later)
        return [
            (
                flags[:, (self.first <= end) & (end <= self.settling)].sum(axis=1),
                flags[:, end > self.settling].sum(axis=1),
            )
            for flags, end in kinds
        ]


def _by_date(air: Atmosphere) -> tuple[Array, Array, Array, Array]:
    return air.turbulence, air.ramps, air.stratification, air.stratification_sigma


def beginning_of(series: Series, count: int) -> Series:
    """As it was when it had so many dates."""
    return replace(series, links=tuple(series.links[k] for k in np.flatnonzero(series.ends[:, 1] < count)))
