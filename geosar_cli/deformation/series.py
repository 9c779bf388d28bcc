"""Displacement by date, and velocity, from a small-baseline network of interferograms.

Each pair k measures d(later) − d(earlier) at every pixel. Loops of pairs repair unwrapping errors, weighted
least squares gives d at each date, and a line through the dates gives the velocity: see `network`. The
atmosphere is first measured on a sample of the pixels, so that its stratification can be taken out and the rest
counted in every sigma: see `atmosphere`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from geosar_cli.deformation._closure import AMBIGUOUS, SOUND, WRONG
from geosar_cli.deformation.atmosphere import Atmosphere, Datum
from geosar_cli.deformation.baselines import between_nodes, drift_at_nodes
from geosar_cli.deformation.filtering import filter_dates
from geosar_cli.deformation.gauge import Gauge
from geosar_cli.deformation.labels import CLOSURE, DATED, series_bands, series_facts
from geosar_cli.deformation.links import (
    SPLIT,
    Link,
    Reference,
    rereferenced,
    stacked,
    stacked_around,
    usual_sigma,
)
from geosar_cli.deformation.network import Closure, Network, Solution
from geosar_cli.deformation.terms import Terms, in_order, sigma_name
from geosar_cli.geometry.datasets import map_dataset
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.orbit.datetimes import time_coordinate
from geosar_cli.orbit.time import YEAR, Instant
from geosar_cli.runtime import workers
from geosar_cli.runtime.labelled import described
from geosar_cli.runtime.tiles import Array, Lazy, Shape, Sliceable, Window, extent, mapped, square_tile, tiled, windows

if TYPE_CHECKING:
    import xarray

_COHERENT = 0.08  # cycles; noise of a smaller sigma hardly ever opens a loop by half a cycle
_USUAL_PAIRS = 5  # whose sigmas show which pixels are quiet enough to measure the atmosphere on


@dataclass(frozen=True)
class Series:
    """A time series. Everything is computed from its links, so one that grew by updates equals one made at once.

    Parameters
    ----------
    grid : its pixels
    links : the pairs in order of time, each as metres toward the satellite from its earlier pass to its later
    wavelength : m
    reference : the point at which every link is zero
    radius : m around it, over which that zero is the mean
    dem_error : whether the error of the surface that was focused on is estimated too
    steps : times at which the ground jumps, in order
    seasonal : whether a yearly cycle is fitted
    stratification : whether the part of the atmosphere that follows the `height` is taken out
    height : (row, column) m, of the terrain, if it is known
    sight : (row, column) east, north and up toward the satellite, if they are known
    """

    grid: Grid
    links: tuple[Link, ...]
    wavelength: float
    reference: Reference
    radius: float = 0.0
    dem_error: bool = False
    steps: tuple[Instant, ...] = ()
    seasonal: bool = False
    stratification: bool = True
    height: Sliceable | None = None
    sight: tuple[Sliceable, ...] | None = None

    @property
    def dates(self) -> list[Instant]:
        """The time of each pass, in order."""
        return self._network.dates

    @property
    def ends(self) -> Array:
        """(pair, 2) the indices of each link's earlier and later date."""
        return self._network.ends

    @property
    def corrections(self) -> frozenset[str]:
        """What screens took out of its pairs: some of "troposphere", "ionosphere" and "tide"."""
        return frozenset().union(*(link.corrections for link in self.links)) - {SPLIT}

    @cached_property
    def layers(self) -> dict[str, Lazy]:
        """`velocity` (m a year), `displacement[k]` and `filtered[k]` (m since the first date), perhaps `dem_error`,
        `step[j]`, `seasonal_cosine` and `seasonal_sine` (m), and the sigma of each. `date_sigma[k]` is the part of a
        date's error that it shares with no other. `closure_errors` counts the loops that fail, `closure_repairs` the
        pairs that were put right, and `closure_ambiguous` those that the loops cannot prove to be the wrong ones."""
        terms = ["velocity", "dem_error", *self._terms.names]
        dated = [f"{name}[{k}]" for name in DATED for k in range(len(self.dates))]
        names = [*terms, *map(sigma_name, terms), *CLOSURE, *dated]

        def compute(window: Window) -> dict[str, Array]:
            found, *_, closure = self._solved(window)
            counts = (
                closure.failures,
                (closure.verdict != SOUND).sum(axis=1),
                (closure.verdict == AMBIGUOUS).sum(axis=1),
            )
            filtered = filter_dates(self._network.years, found.displacement, found.sigma, found.own, self._step_years)
            histories = (found.displacement, found.sigma, *filtered, np.sqrt(found.own))
            layers = (
                *found.terms.T,
                *found.term_sigma.T,
                *(count.astype(np.float32) + 0 * found.terms[:, 0] for count in counts),
                *(date for each in histories for date in each.T),
            )
            return {name: each.reshape(extent(window)) for name, each in zip(names, layers, strict=True)}

        wanted = [name for name in names if self.dem_error or not name.startswith("dem_error")]
        return tiled(self.grid.shape, self._tile, compute, **dict.fromkeys(wanted, np.float32))

    @cached_property
    def atmosphere(self) -> Atmosphere:
        """What the atmosphere and the orbit add to each date. It takes three dates to tell any of it from motion."""
        usual = self.links[:: -(-len(self.links) // _USUAL_PAIRS)]
        sigma = Lazy(self.grid.shape, np.float32, lambda window: usual_sigma(usual, window))
        gauge = Gauge.of(self.grid, sigma, self._datum.height, self._step_years)
        displacement, noise = self._sampled(np.vstack([gauge.pixels, self._datum.pixel]))
        # A pair's sigma counts the reference's noise too, which is no part of a difference between two pixels.
        shared = np.nan_to_num(noise[:, -1:]) / (1 + self._datum.points.shape[1])
        noise = np.sqrt(np.maximum(noise - shared, noise / 2))
        for years, *date in zip(self._network.years, displacement[:, :-1], noise[:, :-1], strict=True):
            gauge.add(years, *date)
        return gauge.atmosphere()

    def fitted(
        self,
        *,
        steps: Sequence[Instant] | None = None,
        seasonal: bool | None = None,
        stratification: bool | None = None,
        dem: Raster | None = None,
    ) -> Series:
        """The same pairs, solved again. What is not given stays as it is, and an update keeps it too.

        Parameters
        ----------
        steps : times at which the ground jumps; a date at that very time is after it
        seasonal : also fit a yearly cycle
        stratification : take out the part of the atmosphere that follows the height
        dem : the terrain, in place of the surface that the images were focused on
        """
        changes: dict[str, Any] = {"seasonal": seasonal, "stratification": stratification}
        changes["steps"] = None if steps is None else in_order(steps)
        if dem:
            dem.require_cover(self.grid, "the DEM")
            changes["height"] = mapped(dem.on(self.grid).values, np.asarray, np.float32)
        series = dataclasses.replace(self, **{name: each for name, each in changes.items() if each is not None})
        if steps or seasonal:
            series._terms.judge(self.dates, self.dem_error)
        # Closure does not depend on any of this.
        vars(series).update({name: each for name, each in vars(self).items() if name in ("_offsets", "_shares")})
        return series

    def referred_to(self, reference: Reference, radius: float = 0.0) -> Series:
        """The same series, zero at another place. Its sigmas count the noise of both references.

        Parameters
        ----------
        reference, radius : as of the series
        """
        links = rereferenced(self.links, self.grid, reference, radius, self._tile)
        return dataclasses.replace(self, links=links, reference=reference, radius=radius)

    def histories(self) -> Iterator[tuple[Window, Array, Array]]:
        """Each tile, with its displacement and the noise that its coherence gives each date: (date, row, column) m."""
        for window in windows(self.grid.shape, self._tile):
            found, motion, variance, _ = self._solved(window)
            noise, shape = np.sqrt(self._network.noise_on_arrival(motion, variance)), (-1, *extent(window))
            yield window, found.displacement.T.reshape(shape), noise.T.reshape(shape)

    @cached_property
    def rejected(self) -> Array:
        """The share of each link's pixels that the closure of its loops shows to be wrongly unwrapped."""
        return self._shares[0]

    @cached_property
    def ambiguous(self) -> Array:
        """The share of each link's pixels where it is the likeliest to be wrongly unwrapped, but others could be."""
        return self._shares[1]

    def to_xarray(self) -> xarray.Dataset:
        """`displacement` (time, y, x), `velocity` (y, x), the other layers and the pairs (pair, y, x), lazily."""
        coordinates = {
            "time": time_coordinate("time", self.dates, "time of the pass"),
            "pair_start": time_coordinate("pair", [link.earlier for link in self.links], "earlier pass"),
            "pair_stop": time_coordinate("pair", [link.later for link in self.links], "later pass"),
        }
        if self.steps:
            coordinates["step_time"] = time_coordinate("step_time", self.steps, "time of the step")
        coherence = described(("pair",), [link.coherence for link in self.links], "1", "mean coherence")
        variables = series_bands(self) | {"pair_coherence": coherence}
        return map_dataset(self.grid, variables, coordinates, **series_facts(self))

    @cached_property
    def _network(self) -> Network:
        return Network.of([(link.earlier, link.later) for link in self.links])

    @cached_property
    def _per_metre(self) -> Array | None:
        return self._network.by_date(np.array([link.per_metre for link in self.links])) if self.dem_error else None

    @cached_property
    def _per_metre_at_nodes(self) -> Array | None:
        """(date, node), unless no pair knows more than its middle."""
        if self._per_metre is None or not any(drifts := [link.drift for link in self.links]):
            return None
        return self._per_metre[:, None] + self._network.by_date(drift_at_nodes(drifts, self.grid))

    def _per_metre_in(self, window: Window, pixels: Array | slice = slice(None)) -> Array | None:
        """(pixel, date), or (date,) for them all."""
        nodes = self._per_metre_at_nodes
        return self._per_metre if nodes is None else between_nodes(nodes, self.grid.shape, window)[pixels]

    @property
    def _terms(self) -> Terms:
        return Terms(self.steps, self.seasonal)

    @property
    def _step_years(self) -> Array:
        return np.array([step - self.dates[0] for step in self.steps]) / YEAR

    @cached_property
    def _datum(self) -> Datum:
        return Datum.of(self.grid, self.reference, self.radius, self.height if self.stratification else None)

    @property
    def _tile(self) -> Shape:
        return square_tile(self.grid.shape, 40 * len(self.links) + 80 * len(self.dates) + 256, 1024)

    @cached_property
    def _shares(self) -> Array:
        """(3, pair) of each link's pixels: wrong, ambiguous, and ambiguous although it is coherent there."""

        def count(window: Window) -> Array:
            motion, variance, closure = self._repaired(window)
            unsure = closure.verdict == AMBIGUOUS
            coherent = variance < (_COHERENT * self.wavelength / 2) ** 2
            measured = np.isfinite(motion) | (closure.verdict != SOUND)
            kinds = closure.verdict == WRONG, unsure, unsure & coherent, measured
            return np.array([each.sum(axis=0) for each in kinds])

        parts = windows(self.grid.shape, self._tile) if self._network.has_loops else []
        counts = sum(workers.each(count, parts), np.zeros((4, len(self.links))))
        return counts[:3] / np.maximum(counts[3], 1)

    def _sampled(self, pixels: Array) -> tuple[Array, Array]:
        """(date, pixel) the displacement in clear air, and the variance of the noise that changes from date to date."""
        network, samples = self._network, np.full((2, len(pixels), len(self.dates)), np.nan, np.float32)
        for window in windows(self.grid.shape, self._tile) if len(self.dates) > 2 else ():
            within = pixels - [part.start for part in window]
            here = ((within >= 0) & (within < extent(window))).all(axis=1)
            chosen = within[here] @ [extent(window)[1], 1]
            (motion, variance, closure), per_metre = self._repaired(window, chosen), self._per_metre_in(window, chosen)
            clear = np.zeros((len(motion), len(self.dates)), np.float32)
            found = network.solve(motion, variance, closure.doubt, per_metre, self._terms.at(self.dates), clear)
            walk = np.maximum(found.sigma**2 - found.own - found.own[:, :1], 0) / np.maximum(range(len(self.dates)), 1)
            noise = np.fmax(found.own, network.noise_by_date(motion, variance)) + np.nan_to_num(walk)
            samples[:, here] = found.displacement, noise
        return samples[0].T, samples[1].T

    def _solved(self, window: Window) -> tuple[Solution, Array, Array, Closure]:
        """The solution of a window without the stratification, and what `_repaired` gives."""
        network, air = self._network, self.atmosphere
        motion, variance, closure = self._repaired(window)
        if air.stratification.any():
            rise = self._datum.rise(window).reshape(-1, 1)
            motion -= rise * np.diff(air.stratification[network.ends]).T.astype(np.float32)
            closure.doubt[:, :-1] += (rise * air.drift_sigma * np.append(network.years, 1)) ** 2
        weather = air.variance(self._datum, window).reshape(len(motion), -1)
        per_metre = self._per_metre_in(window)
        found = network.solve(motion, variance, closure.doubt, per_metre, self._terms.at(self.dates), weather)
        return found, motion, variance, closure

    def _repaired(self, window: Window, pixels: Array | slice = slice(None)) -> tuple[Array, Array, Closure]:
        """The motion and variance (pixel, pair) of a window, or of some of its `pixels`, after phase closure."""
        motion, variance = stacked(self.links, window, pixels)
        motion += self._offsets
        return motion, variance, self._network.repair(motion, variance, self.wavelength / 2, self._per_metre)

    @cached_property
    def _offsets(self) -> Array:
        """(pair,) m to add, where an unwrapping error covers part of the reference's area.

        The mean over that area then puts a fraction of a cycle into the whole pair. Against one of its pixels, the
        errors are whole cycles again, and so closure finds them.
        """
        offsets, cycle = np.zeros(len(self.links), np.float32), self.wavelength / 2
        if self.radius and self._network.has_loops:
            motion, variance = stacked_around(self.links, self.grid, self.reference, self.radius, self._tile)
            if len(motion):
                motion -= motion[np.argmin(np.nan_to_num(variance + 0 * motion, nan=1).sum(axis=1))]
                repaired = motion.copy()
                self._network.repair(repaired, variance, cycle, self._per_metre)
                cycles = np.nansum(motion - repaired, axis=0) / cycle / np.maximum(np.isfinite(motion).sum(axis=0), 1)
                offsets += cycle * (cycles - np.rint(cycles))
        return offsets
