"""The site's sensitivity at many moments, for a table of them."""

from collections.abc import Sequence

import numpy as np

from geosar_cli.geometry.passes import Survey
from geosar_cli.instrument.hardware import Instrument
from geosar_cli.instrument.illumination import Illumination, staring_nesz
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import progress, warn
from geosar_cli.runtime.tiles import Array


def sensitivity(survey: Survey, instrument: Instrument, times: Sequence[Instant]) -> tuple[Array, Array]:
    """The NESZ in dB of a pass around each time, and the share of the pass that makes the site's aperture.

    Under a fixed beam both are NaN where the site is outside it, or where the orbit does not hold the pass.
    """
    if instrument.pointing == "site":
        with np.errstate(divide="ignore"):
            return 10 * np.log10(staring_nesz(survey.view_from(survey.states(times)), instrument)), np.ones(len(times))
    nesz, dwell = np.full((2, len(times)), np.nan)
    site, orbit, half = survey.site.position, survey.orbit, survey.radar.aperture / 2 + 1
    for row in progress(range(len(times)), "sensitivity"):
        first, last = orbit.arc_at(times[row]).time[[0, -1]] - (times[row] - orbit.epoch)
        if first <= -half and half <= last:
            light = Illumination(survey, instrument, times[row])
            start, stop = light.aperture.span(site)
            if np.isfinite(start):
                nesz[row], dwell[row] = light.nesz(site), stop - start
    if np.isnan(dwell).all():
        warn("the site is in the beam at none of the moments; change look_deg and squint_deg, or shorten --step")
    with np.errstate(divide="ignore"):
        return 10 * np.log10(nesz), dwell
