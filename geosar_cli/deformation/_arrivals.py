"""Which interferograms become the links of a series, and in what frame. Their order never matters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geosar_cli.deformation.displacement import sight_of
from geosar_cli.deformation.labels import SIGHT
from geosar_cli.deformation.links import SPLIT, Link, Reference, dates_of, link_of, require_alike
from geosar_cli.deformation.network import Network
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import norm
from geosar_cli.geometry.frames import reframed, window_in
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.screens import Screens
from geosar_cli.insar.products import Unwrapped
from geosar_cli.insar.screening import without_screens
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Sliceable, extent, overlap, square_tile, tiled, whole, windows_of

ONE_GRID = "a series needs pixels that coincide, so resample its source with gdalwarp"

_SAME_LOOK = 0.2  # rad between lines of sight; repeats differ by far less, ascending and descending by far more
_ROUNDING = 1e-4  # of a wavelength, or of a sigma: what float32 and another constant of unwrapping leave in a copy


@dataclass
class Arrival:
    """All there is of two dates: what the series has `stored`, and the interferograms `given`, with their names."""

    stored: list[Link] = field(default_factory=list)
    given: list[tuple[str, Unwrapped]] = field(default_factory=list)


def screened(interferograms: Sequence[Unwrapped], names: Sequence[str], screens: Sequence[Screens]) -> list[Unwrapped]:
    corrected = []
    for name, each in zip(names, interferograms, strict=True):
        with blame(name):
            corrected.append(without_screens(each, screens))
    return corrected


def by_dates(given: Sequence[tuple[str, Unwrapped]], stored: Sequence[Link]) -> list[Arrival]:
    """One for each two dates that are paired, in order of time."""
    given = sorted(given, key=lambda each: (each[1].times, each[0]))
    times = [(min(each.times), max(each.times)) for _, each in given] + [(link.earlier, link.later) for link in stored]
    ends = list(map(tuple, Network.of(times).ends.tolist()))
    arrivals = {dates: Arrival() for dates in sorted(set(ends))}
    for dates, each in zip(ends, given, strict=False):
        arrivals[dates].given.append(each)
    for dates, link in zip(ends[len(given) :], stored, strict=True):
        arrivals[dates].stored.append(link)
    return list(arrivals.values())


def require_overlap(interferograms: Sequence[Unwrapped], names: Sequence[str], frame: Grid) -> None:
    """Refuse those that do not lie on a stored series' pixels, and warn of those that cover only part of them."""
    partial = []
    for name, each in zip(names, interferograms, strict=True):
        with blame(name):
            covered = extent(overlap(window_in(each.grid, frame, ONE_GRID), whole(frame.shape)))
        if covered != frame.shape:
            partial.append((math.prod(covered) / math.prod(frame.shape), name))
    if partial:
        share, name = min(partial)
        others = f", and {len(partial) - 1} more only part of it" if len(partial) > 1 else ""
        warn(f"the frames differ: {name} covers {share:.1%} of the series{others}; the series keeps its own frame")


def merged(
    arrivals: Sequence[Arrival], frame: Grid, reference: Reference, radius: float, replacing: bool
) -> tuple[Link, ...]:
    """A link for each arrival, in their order and in `frame`. A stored one stays unless `replacing`."""

    def linked(name: str, unwrapped: Unwrapped) -> Link:
        # Made in its own frame, so that it is the same whatever other pairs come with it.
        with blame(name):
            link = link_of(unwrapped, reference, radius)
        motion, sigma = (reframed(values, unwrapped.grid, frame) for values in (link.motion, link.sigma))
        return replace(link, motion=motion, sigma=sigma)

    links: list[Link] = []
    sight = next((link.sight for each in arrivals for link in each.stored if np.isfinite(link.sight).all()), None)
    for arrival in arrivals:
        if not arrival.given:
            links += arrival.stored
            continue
        (name, first), *others = arrival.given
        link = linked(name, first)
        if sight is None and np.isfinite(link.sight).all():
            sight = link.sight
        if sight is not None and norm(np.subtract(link.sight, sight)) > _SAME_LOOK:
            raise GeosarError(
                "looks from another direction than the series; `geosar deform3d` joins different looks", name
            )
        for other, unwrapped in others:
            if not _alike(link, linked(other, unwrapped), first.wavelength):
                raise GeosarError(
                    f"has the same dates as {name}, {dates_of(link)}, but other values; leave one of them out", other
                )
        differs = not (arrival.stored and _alike(arrival.stored[0], link, first.wavelength))
        if differs and arrival.stored and not replacing:
            warn(
                f"{name} is left out: it differs from the pair of {dates_of(link)} that the series has, "
                "and takes its place only with --replace"
            )
        links += [link] if differs and (replacing or not arrival.stored) else arrival.stored
    require_alike(links)
    return tuple(links)


def _alike(first: Link, second: Link, wavelength: float) -> bool:
    """Whether one is a copy of the other. Where there is no motion, the sigma means nothing."""
    if first.corrections - {SPLIT} != second.corrections - {SPLIT}:
        return False
    for window in windows_of(first.motion):
        motion = first.motion[window]
        if not np.allclose(motion, second.motion[window], rtol=0, atol=_ROUNDING * wavelength, equal_nan=True):
            return False
        same = np.isclose(first.sigma[window], second.sigma[window], rtol=_ROUNDING, atol=0, equal_nan=True)
        if not same[np.isfinite(motion)].all():
            return False
    return True


def terrain_and_sight(
    interferograms: Sequence[Unwrapped], grid: Grid
) -> tuple[Sliceable | None, tuple[Sliceable, ...] | None]:
    """The height and the line of sight on `grid`, from the first pair that has them."""
    for each in sorted(interferograms, key=lambda each: sorted(each.times)):
        if each.pair or (each.origin and each.origin.sight):
            layers = tiled(
                each.grid.shape,
                square_tile(each.grid.shape, 128, 1024),
                lambda window, each=each: dict(zip(SIGHT, sight_of(each, window), strict=True)),  # type: ignore[misc]
                **dict.fromkeys(SIGHT, np.float32),
            )
            sight = tuple(reframed(layer, each.grid, grid) for layer in layers.values())
            return reframed(each.pair.height, each.grid, grid) if each.pair else None, sight
    return None, None
