"""From unwrapped interferograms to a `Series`, new or updated."""

from collections.abc import Sequence

from geosar_cli.deformation._arrivals import ONE_GRID, by_dates, merged, require_overlap, screened, terrain_and_sight
from geosar_cli.deformation._doubts import judge_baselines, parts_of, report_closure, shares_in
from geosar_cli.deformation.links import Reference, are_apart, best_reference
from geosar_cli.deformation.network import SHORTEST_PAIR
from geosar_cli.deformation.series import Series
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.frames import common_frame, in_frame
from geosar_cli.geometry.screens import Screens
from geosar_cli.insar.products import Unwrapped
from geosar_cli.runtime.messages import warn

__all__ = ["assembled", "invert_series", "parts_of", "report_news"]


def invert_series(
    interferograms: Sequence[Unwrapped],
    *,
    update: Series | None = None,
    reference: Reference | None = None,
    radius: float | None = None,
    dem_error: bool | None = None,
    names: Sequence[str] = (),
    replace: bool = False,
    screens: Sequence[Screens] = (),
) -> Series:
    """Invert a network of pairs for displacement by date, and velocity.

    Parameters
    ----------
    interferograms : unwrapped, from one direction and of one wavelength, in any order. Frames that differ by whole
        pixels give a series on their overlap. Two of the same dates are an error, unless one is a copy of the other
    update : a series to add them to. It keeps its frame, its reference and the pairs that it has, with a warning if
        one of the `interferograms` differs from its pair of those dates
    reference : a point that stands still; by default the most coherent pixel
    radius : m around it to average; by default 0
    dem_error : also estimate the error of the surface that was focused on, which needs baselines
    names : of the interferograms, for messages
    replace : let the `interferograms` take the place of the pairs of the same dates in `update`
    screens : from `model_screens`, to take out of the `interferograms`; all pairs must end up corrected alike
    """
    series = assembled(interferograms, update, reference, radius, dem_error, names, replace, screens)
    if series.dem_error:
        judge_baselines(series)
    if parts := parts_of(series):
        warn(parts)
    report_news(series, update)
    return series


def report_news(series: Series, before: Series | None) -> None:
    """Warn of the unwrapping errors that the series `before` did not have."""
    report_closure(series, shares_in(before, series))


def assembled(
    interferograms: Sequence[Unwrapped],
    update: Series | None,
    reference: Reference | None,
    radius: float | None,
    dem_error: bool | None = None,
    names: Sequence[str] = (),
    replace: bool = False,
    screens: Sequence[Screens] = (),
) -> Series:
    """`invert_series` without its warnings, for which every pair would have to be read."""
    if not (update or interferograms):
        raise GeosarError("a series needs at least one interferogram")
    if replace and not update:
        raise GeosarError("there is no series whose pairs could be replaced; give --update too")
    names = names or [f"interferogram {number + 1}" for number in range(len(interferograms))]
    wavelength = (update or interferograms[0]).wavelength
    for name, each in zip(names, interferograms, strict=True):
        if abs(each.wavelength / wavelength - 1) > 1e-4:
            raise GeosarError(f"has a wavelength of {each.wavelength:g} m, and the series {wavelength:g} m", name)
        if abs(each.times[1] - each.times[0]) < SHORTEST_PAIR:
            raise GeosarError("pairs a pass with itself", name)
    old = update.links if update else ()
    arrivals = by_dates(list(zip(names, screened(interferograms, names, screens), strict=True)), old)
    if update:
        if (reference and are_apart(reference, update.reference)) or radius not in (
            None,
            update.radius,
        ):
            warn(
                f"the series keeps its reference, {update.reference} with a radius of {update.radius:g} m; "
                "another needs a new series"
            )
        grid, reference, radius = update.grid, update.reference, update.radius
        dem_error = update.dem_error if dem_error is None else dem_error
        require_overlap(interferograms, names, grid)
    else:
        grid = common_frame([each.grid for each in interferograms], ONE_GRID, names)
        reference = reference or best_reference([in_frame(each.given[0][1], grid) for each in arrivals if each.given])
    links = merged(arrivals, grid, reference, radius or 0.0, replace)
    height, sight = terrain_and_sight(interferograms, grid)
    if update:
        height, sight = height if update.height is None else update.height, update.sight or sight
    kept = (update.steps, update.seasonal, update.stratification) if update else ((), False, True)
    return Series(grid, links, wavelength, reference, radius or 0.0, bool(dem_error), *kept, height, sight)
