"""When a site is in view, and when it images well.

It is in view while the incidence angle is under 90°. It images well while the incidence, the angle between the
range and azimuth sides of the spectrum, and the coarser of the two resolutions all meet the `Criteria`.
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.passes import Survey, Table, tabulate_passes
from geosar_cli.geometry.view import SHORT_APERTURES
from geosar_cli.orbit.ephemeris import Orbit, State
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime import limits
from geosar_cli.runtime.tiles import Array

TIMES_THE_BEST = 3  # default limit on the resolution; a convention, which trades sharpness for hours of access


@dataclass(frozen=True)
class Criteria:
    """What imaging well means.

    Parameters
    ----------
    incidence_deg : least and most; below, ground range resolution is poor, and above, the echo is weak
    min_angle_deg : between the sides of the spectrum; a cell's area grows as one over its sine, so 30° doubles it
    max_resolution : m, in range and in azimuth; by default three times the best of the moments that pass the rest
    """

    incidence_deg: tuple[float, float] = (15.0, 70.0)
    min_angle_deg: float = 30.0
    max_resolution: float | None = None


def tabulate_access(survey: Survey, times: list[Instant], criteria: Criteria, dwell: Array | float = 1.0) -> Table:
    """A passes table with the site's place, and whether each moment images well.

    `dwell` is the share of each aperture in which the beam lights the site; NaN where it does not.
    """
    table = tabulate_passes(survey, times)
    table["azimuth_resolution_m"] /= dwell
    low, high = criteria.incidence_deg
    well = (
        (table["incidence_deg"] >= low)
        & (table["incidence_deg"] <= high)
        & (table["resolution_angle_deg"] >= criteria.min_angle_deg)
    )
    resolution = coarsest_resolution(table)
    well &= np.isfinite(dwell)
    well &= resolution <= (criteria.max_resolution or TIMES_THE_BEST * resolution[well].min(initial=np.inf))
    return table | {
        "images_well": well.astype(int),
        "site_latitude_deg": np.full(len(times), survey.site.latitude_deg),
        "site_longitude_deg": np.full(len(times), survey.site.longitude_deg),
    }


def coarsest_resolution(table: Table) -> Array:
    """The coarser of each row's range and azimuth resolutions, m; infinite where there is none."""
    return np.nan_to_num(np.maximum(table["range_resolution_m"], table["azimuth_resolution_m"]), nan=np.inf)


def moments_in_view(
    survey: Survey,
    *,
    start: Instant | None = None,
    days: float = 1.0,
    step: float = 300.0,
) -> list[Instant]:
    """Evenly spaced moments at which the satellite is above the site's horizon, outside the orbit's breaks.

    Moments too near a break or an end of the orbit to hold an aperture are left out, unless the aperture lasts
    two hours or more. It is an error if none is left.

    Parameters
    ----------
    survey : the orbit, the site and the radar
    start : the first moment to try; by default the start of the orbit
    days : how long to search, at most to the end of the orbit
    step : s between moments
    """
    start, offsets, states = sample_orbit(survey.orbit, survey.radar.aperture, start, days, step)
    days = min(days, (survey.orbit.stop - start) / DAY + step / DAY)
    incidence = np.nan_to_num(np.degrees(survey.view_from(states).incidence), nan=np.inf)
    if not (seen := incidence < 90).any():
        raise GeosarError(
            f"the site ({survey.site}) is never in view in the {days:.3g} days from {start}: the satellite stays "
            f"{incidence.min() - 90:.1f}° or more below its horizon"
        )
    return [start + offset for offset in offsets[seen]]


def sample_orbit(
    orbit: Orbit, aperture: float, start: Instant | None, days: float, step: float
) -> tuple[Instant, Array, State]:
    """The start, seconds from it, and the states (moment, 3), which are NaN where no whole aperture fits."""
    start = start or orbit.start
    if not orbit.start - days * DAY < start <= orbit.stop:
        orbit.arc_at(start)
    days = min(days, (orbit.stop - start) / DAY + step / DAY)
    limits.ROWS.check(days * DAY / step, "the table", "ask for fewer --days or a longer --step")
    offsets = step * np.arange(math.ceil(days * DAY / step))
    seconds = offsets + (start - orbit.epoch)
    half = aperture / 2 + 1 if aperture < DAY / SHORT_APERTURES else 0
    position, velocity = np.full((2, len(offsets), 3), np.nan)
    for arc in orbit.arcs:
        within = (seconds >= max(arc.time[0] + half, arc.time[arc.lead])) & (seconds <= arc.time[-1] - half)
        if within.any():
            state = arc.at(seconds[within])
            position[within], velocity[within] = state.position, state.velocity
    if np.isnan(position).all():
        raise GeosarError(f"the orbit holds no whole aperture in the {days:.3g} days from {start}")
    return start, offsets, State(position, velocity)
