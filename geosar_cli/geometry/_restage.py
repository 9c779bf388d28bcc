"""An orbit made up to put passes at chosen baselines."""

from collections.abc import Sequence

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.passes import Survey
from geosar_cli.orbit.ephemeris import Arc, Orbit
from geosar_cli.orbit.time import SIDEREAL_DAY, Instant


def place_passes(
    survey: Survey, time: Instant, baselines: Sequence[tuple[float, float]], *, interval: float = SIDEREAL_DAY
) -> tuple[Orbit, list[Instant]]:
    """The track around `time`, then a copy of it every `interval` seconds, moved by each baseline.

    Baselines are perpendicular and along-track metres. The copies obey no dynamics, and have gaps between.
    """
    view = survey.view(time)
    view.require_above_horizon(time)
    reach = 0.51 * survey.radar.aperture + 2
    if interval <= 2 * reach:
        raise GeosarError(f"passes {interval:g} s apart would overlap; lengthen the interval")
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
