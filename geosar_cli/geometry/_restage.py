"""An orbit made up to put passes at chosen baselines.

Pass k is the reference's track, moved as a whole: s_k(t + k·interval) = s(t) + b⊥·n + b_along·a, where n and a
are the reference's elevation and along-track axes (see `View`). Its velocities are unchanged.
"""

from collections.abc import Sequence

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.passes import Survey
from geosar_cli.orbit.ephemeris import Arc, Orbit
from geosar_cli.orbit.time import SIDEREAL_DAY, Instant

# An arc reaches beyond half an aperture, since the last echo arrives after the last pulse is sent.
_HALF_ARC = 0.51  # apertures
_SPARE_SECONDS = 2


def place_passes(
    survey: Survey, time: Instant, baselines: Sequence[tuple[float, float]], *, interval: float = SIDEREAL_DAY
) -> tuple[Orbit, list[Instant]]:
    """The track around `time`, then a copy of it every `interval` seconds, moved by each baseline.

    The copies obey no dynamics, and have gaps between.

    Parameters
    ----------
    survey : the orbit to copy from, the site and the radar
    time : the centre of the reference pass, with the satellite above the site's horizon
    baselines : (perpendicular, along-track) for each copy, m, as copy less reference
    interval : s from pass to pass; longer than an aperture

    Returns
    -------
    orbit : an arc for each pass, a little longer than the aperture
    times : the centre of each pass, the reference first
    """
    view = survey.view(time)
    view.require_above_horizon(time)
    reach = _HALF_ARC * survey.radar.aperture + _SPARE_SECONDS
    if interval <= 2 * reach:
        raise GeosarError(
            f"passes {interval:g} s apart would overlap; make --interval-days more than {2.02 * reach / 86400:.3g}"
        )
    offsets = np.linspace(-reach, reach, max(17, int(reach / 30)))
    state, epoch = survey.orbit.state(time, offsets), Instant(time.whole)
    arcs = [
        Arc(
            offsets + time.fraction + index * interval,
            state.position + perpendicular * view.elevation_axis + along * view.along_track_axis,
            state.velocity,
            "gap" if index else "start",
        )
        for index, (perpendicular, along) in enumerate([(0.0, 0.0), *baselines])
    ]
    return Orbit(epoch, arcs, survey.orbit.satellite), [time + index * interval for index in range(len(arcs))]
