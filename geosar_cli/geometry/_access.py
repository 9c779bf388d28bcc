"""When a site is in view."""

import math

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry._passes import Survey
from geosar_cli.orbit._time import DAY, Instant
from geosar_cli.runtime import _limits


def moments_in_view(
    survey: Survey,
    *,
    start: Instant | None = None,
    days: float = 1.0,
    step: float = 300.0,
    max_incidence_deg: float = 90.0,
) -> list[Instant]:
    """Moments `step` seconds apart at which the satellite is above the site, outside the orbit's breaks.

    Moments too near an end of the orbit to hold an aperture are left out.
    """
    orbit = survey.orbit
    start = start or orbit.start
    if not orbit.start - days * DAY < start <= orbit.stop:
        orbit.arc_at(start)
    days = min(days, (orbit.stop - start) / DAY + step / DAY)
    _limits.ROWS.check(days * DAY / step, "the table", "ask for fewer --days or a longer --step")
    offsets = step * np.arange(math.ceil(days * DAY / step))
    seconds = offsets + (start - orbit.epoch)
    half = survey.radar.aperture / 2 + 1 if survey.radar.aperture < DAY / 12 else 0
    incidence = np.full(len(offsets), np.inf)
    for arc in orbit.arcs:
        within = (seconds >= max(arc.time[0] + half, arc.time[arc.lead])) & (seconds <= arc.time[-1] - half)
        if within.any():
            incidence[within] = np.degrees(survey.view_from(arc.at(seconds[within])).incidence)
    if not np.isfinite(incidence).any():
        raise GeosarError(f"the orbit holds no whole aperture in the {days:.3g} days from {start}")
    if not (seen := incidence < max_incidence_deg).any():
        raise GeosarError(
            f"the site ({survey.site}) is never in view in the {days:.3g} days from {start}: its least incidence "
            f"is {incidence.min():.1f}°, and under {max_incidence_deg:g}° is needed"
        )
    return [start + offset for offset in offsets[seen]]
