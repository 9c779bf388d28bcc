"""Displacement by date, and velocity, from a small-baseline network of interferograms.

Each pair k measures d(later) − d(earlier) at every pixel. Loops of three pairs find unwrapping errors, weighted
least squares gives d at each date, and a line through the dates gives the velocity: see `network`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.deformation.links import Link, best_reference, link_of
from geosar_cli.deformation.network import SAME_PASS, Network
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.datasets import map_dataset
from geosar_cli.geometry.earth import Place, norm
from geosar_cli.geometry.grid import Grid, require_same_grid
from geosar_cli.insar.products import Unwrapped
from geosar_cli.orbit.datetimes import time_coordinate
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Band, described
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Shape, Window, extent, square_tile, tiled, windows

if TYPE_CHECKING:
    import xarray

RATES = ("velocity", "dem_error", "velocity_sigma", "dem_error_sigma")

_COUPLED = 0.9  # correlation of baseline with time; it multiplies the sigmas by 1/√(1 − ρ²), here 2.3
_SUSPECT = 0.02  # share of a pair's pixels in error that is worth a warning; noise alone fails a few
_SAME_LOOK = 0.2  # rad between lines of sight; repeats differ by far less, ascending and descending by far more

_LAYERS = {
    "velocity": ("m year-1", "velocity toward the satellite"),
    "displacement": ("m", "displacement toward the satellite since the first date"),
    "dem_error": ("m", "height of the ground above the surface focused on, less that at the reference"),
    "closure_errors": ("1", "loops of three pairs that miss by more than half a cycle"),
}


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
    """

    grid: Grid
    links: tuple[Link, ...]
    wavelength: float
    reference: Place
    radius: float = 0.0
    dem_error: bool = False

    @property
    def dates(self) -> list[Instant]:
        """The time of each pass, in order."""
        return self._network.dates

    @cached_property
    def layers(self) -> dict[str, Lazy]:
        """`velocity` (m a year), `displacement[k]` (m since the first date), perhaps `dem_error` (m), the sigma
        of each, and `closure_errors`, the count of loops of three pairs that fail."""
        per_metre = self._network.by_date(np.array([link.per_metre for link in self.links])) if self.dem_error else None
        dated = [f"displacement{suffix}[{k}]" for suffix in ("", "_sigma") for k in range(len(self.dates))]

        def compute(window: Window) -> dict[str, Array]:
            motion = self._stacked("motion", window)
            failures, blamed = self._network.closure(motion, self.wavelength / 4)
            motion[blamed] = np.nan
            series, sigma, rates = self._network.solve(motion, self._stacked("sigma", window) ** 2, per_metre)
            values = zip(
                (*RATES, "closure_errors", *dated), (*rates, failures + 0 * rates[0], *series, *sigma), strict=True
            )
            return {name: each.reshape(extent(window)) for name, each in values}

        names = [name for name in RATES if self.dem_error or name.startswith("velocity")]
        return tiled(
            self.grid.shape, self._tile, compute, **dict.fromkeys([*names, "closure_errors", *dated], np.float32)
        )

    @cached_property
    def rejected(self) -> Array:
        """The share of each link's pixels that the closure of its loops shows to be wrongly unwrapped."""
        counts = np.zeros((2, len(self.links)))
        for window in windows(self.grid.shape, self._tile):
            motion = self._stacked("motion", window)
            counts += [
                self._network.closure(motion, self.wavelength / 4)[1].sum(axis=1),
                np.isfinite(motion).sum(axis=1),
            ]
        return counts[0] / np.maximum(counts[1], 1)

    def to_xarray(self) -> xarray.Dataset:
        """`displacement` (time, y, x), `velocity` (y, x), their sigmas and the pairs (pair, y, x), lazily."""
        coordinates = {
            "time": time_coordinate("time", self.dates, "time of the pass"),
            "pair_start": time_coordinate("pair", [link.earlier for link in self.links], "earlier pass"),
            "pair_stop": time_coordinate("pair", [link.later for link in self.links], "later pass"),
        }
        coherence = described(("pair",), [link.coherence for link in self.links], "1", "mean coherence")
        variables = series_bands(self) | {"pair_coherence": coherence}
        return map_dataset(self.grid, variables, coordinates, **series_facts(self))

    @cached_property
    def _network(self) -> Network:
        return Network.of([(link.earlier, link.later) for link in self.links])

    @property
    def _tile(self) -> Shape:
        return square_tile(self.grid.shape, 96 * len(self.links) + 48 * len(self.dates), 1024)

    def _stacked(self, name: str, window: Window) -> Array:
        return np.array([getattr(link, name)[window].ravel() for link in self.links], np.float32)


def series_bands(series: Series) -> dict[str, Band]:
    bands = {}
    for name, layer in series.layers.items():
        stem = name.partition("[")[0]
        units, text = _LAYERS[stem.removesuffix("_sigma")]
        bands[name] = Band(layer, units, f"standard deviation of the {text}" if stem.endswith("_sigma") else text)
    for k, link in enumerate(series.links):
        bands[f"pair_displacement[{k}]"] = Band(link.motion, "m", "displacement over one pair", "pair")
        bands[f"pair_sigma[{k}]"] = Band(link.sigma, "m", "standard deviation of that displacement", "pair")
    return bands


def series_facts(series: Series) -> dict[str, float]:
    return {
        "wavelength": series.wavelength,
        "reference_latitude_deg": series.reference.latitude_deg,
        "reference_longitude_deg": series.reference.longitude_deg,
        "reference_radius": series.radius,
    }


def invert_series(
    interferograms: Sequence[Unwrapped],
    *,
    update: Series | None = None,
    reference: Place | None = None,
    radius: float | None = None,
    dem_error: bool | None = None,
    names: Sequence[str] = (),
) -> Series:
    """Invert a network of pairs for displacement by date, and velocity.

    Parameters
    ----------
    interferograms : unwrapped, on one grid, from one direction and of one wavelength, in any order
    update : a series to add them to; those that it has already are passed over, and it keeps its own reference
    reference : a point that stands still; by default the most coherent pixel
    radius : m around it to average; by default 0
    dem_error : also estimate the error of the surface that was focused on, which needs baselines
    names : of the interferograms, for messages
    """
    first = update or interferograms[0]
    for number, each in enumerate(interferograms):
        with blame(names[number] if names else f"interferogram {number + 1}"):
            require_same_grid(each.grid, first.grid, "a series needs one grid")
            if abs(each.wavelength / first.wavelength - 1) > 1e-4:
                raise GeosarError(f"has a wavelength of {each.wavelength:g} m, and the series {first.wavelength:g} m")
            if abs(each.times[1] - each.times[0]) <= SAME_PASS:
                raise GeosarError("pairs a pass with itself")
    if update:
        if (reference and norm(reference.position - update.reference.position) > 1) or radius not in (
            None,
            update.radius,
        ):
            warn(
                f"the series keeps its reference, {update.reference} with a radius of {update.radius:g} m; "
                "another needs a new series"
            )
        reference, radius, dem_error = (
            update.reference,
            update.radius,
            update.dem_error if dem_error is None else dem_error,
        )
    reference, links = reference or best_reference(interferograms), list(update.links if update else ())
    for number, each in enumerate(interferograms):
        earlier, later = sorted(each.times)
        if not any(max(abs(link.earlier - earlier), abs(link.later - later)) <= SAME_PASS for link in links):
            with blame(names[number] if names else f"interferogram {number + 1}"):
                links.append(link_of(each, reference, radius or 0.0))
                if norm(np.subtract(links[-1].sight, links[0].sight)) > _SAME_LOOK:
                    raise GeosarError(
                        "looks from another direction than the series; `geosar deform3d` joins different looks"
                    )
    links.sort(key=lambda link: (link.earlier, link.later))
    series = Series(first.grid, tuple(links), first.wavelength, reference, radius or 0.0, bool(dem_error))
    _report(series, update)
    return series


def _report(series: Series, before: Series | None) -> None:
    network = series._network
    if len(starts := np.unique(network.groups, return_index=True)[1]) > 1:
        warn(
            f"the network is disconnected, in {len(starts)} parts that begin on "
            f"{', '.join(str(series.dates[k])[:10] for k in starts[:6])}; "
            "only the velocity bridges them, until a pair joins them"
        )
    known = {(link.earlier, link.later) for link in before.links} if before else set()
    for link, share in zip(series.links, series.rejected, strict=True):
        if share > _SUSPECT and (link.earlier, link.later) not in known:
            warn(
                f"the pair {str(link.earlier)[:10]} to {str(link.later)[:10]} has unwrapping errors on "
                f"{share:.0%} of its pixels, and is left out there"
            )
    if series.dem_error:
        if not np.isfinite(per_pair := np.array([link.per_metre for link in series.links])).all():
            raise GeosarError(
                "a DEM error needs the baselines, which imported interferograms lack; leave out --dem-error"
            )
        if len(series.dates) < 3 or not per_pair.any():
            raise GeosarError("a DEM error needs three dates or more, with baselines; leave out --dem-error")
        if (coupling := abs(np.corrcoef(network.by_date(per_pair), network.years)[0, 1])) > _COUPLED:
            warn(
                f"baseline and time are coupled by {coupling:.3f}, "
                "so the DEM error is hard to tell from the velocity; see their sigmas"
            )
