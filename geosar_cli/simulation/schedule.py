"""When the radar sends its pulses and when it listens, chosen to hold the scene.

The receive window follows the site. With ΔP(t) the two-way path to a point of the scene less that to the site,

    PRF ≥ 2·max |dΔP/dt| / λ                               or azimuth ambiguities fall within the scene
    samples ≥ f_s·((max ΔP − min ΔP)/c + pulse duration)   or the scene's echoes are cut off

over the whole pass. Pulses are evenly spaced about its centre. An echo may arrive while a later pulse is sent:
eclipsing and range ambiguities are not modelled.
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, norm
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.track import Track
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime import fft, limits
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation.orbit_error import OrbitError

_FEWEST_PULSES = 256  # in one aperture, so that a target's sidelobes are those of a sinc
_AZIMUTH_OVERSAMPLING = 1.25  # default PRF over the Doppler band; trades pulses for distance from the first ambiguity
# The sample rate over the bandwidth, by default and at least. The interpolator's taps grow as 1/(1 − B/f_s).
_RANGE_OVERSAMPLING, _LEAST_OVERSAMPLING = 1.25, 1.15
_MARGIN_CELLS = 64  # of range resolution at each end of the window, where a sinc's sidelobes are down to −46 dB


@dataclass(frozen=True)
class Recording:
    """How echoes are recorded. The timing and sampling that are left as None are chosen to suit the scene.

    Parameters
    ----------
    duration : s; by default the radar's aperture
    prf : pulse repetition frequency, Hz, at least the scene's Doppler band; by default 1.25 times that, and at
        least 256 pulses an aperture
    sample_rate : complex samples a second, at least 1.15 times the bandwidth; by default 1.25 times
    samples : in each pulse's receive window; by default the scene's span and 64 resolution cells at each end
    pulse_duration : s, of a linear FM chirp; None for range-compressed echoes
    snr_db : of the image focused from all the pulses without a window: the mean clutter over the noise, or without
        clutter the strongest target's peak; None for no noise
    orbit_error : with it the echoes follow the true orbit, but their track is the believed one
    """

    duration: float | None = None
    prf: float | None = None
    sample_rate: float | None = None
    samples: int | None = None
    pulse_duration: float | None = None
    snr_db: float | None = None
    orbit_error: OrbitError | None = None


def schedule(survey: Survey, time: Instant, recording: Recording, bounds: Array) -> tuple[Track, float, int]:
    """The pulses around `time`, the sample rate and the samples in each, for a scene within `bounds` (n, 3)."""
    radar = survey.radar
    duration = recording.duration or radar.aperture
    moments = np.linspace(-duration / 2, duration / 2, 33)
    survey.view(time, moments).require_above_horizon(time)
    early, late = (_offsets(survey, time, moments[1:-1] + lapse, bounds) for lapse in (-1e-3, 1e-3))
    # Twice the farthest from the site's own Doppler, on which the band is centred.
    doppler_band = 2 * abs(late - early).max() / 2e-3 / radar.wavelength
    if recording.prf is not None and recording.prf < doppler_band:
        raise GeosarError(
            f"a PRF of {recording.prf:g} Hz is too low for the scene, whose Doppler spreads over "
            f"{doppler_band:.4g} Hz; raise prf_hz or leave it out"
        )
    prf = recording.prf or max(_AZIMUTH_OVERSAMPLING * doppler_band, _FEWEST_PULSES / radar.aperture)
    limits.PULSES.check(duration * prf, "the recording", "shorten it, shrink the scene or lower the PRF")
    pulses = max(2, round(duration * prf))
    interval = 1 / recording.prf if recording.prf else duration / pulses

    rate = recording.sample_rate or _RANGE_OVERSAMPLING * radar.bandwidth
    if rate < _LEAST_OVERSAMPLING * radar.bandwidth:
        raise GeosarError("simulation needs a sample rate of at least 1.15 times the bandwidth; raise sample_rate_mhz")
    delays = _offsets(survey, time, moments, bounds) / LIGHT_SPEED
    needed = (np.ptp(delays) + (recording.pulse_duration or 0)) * rate
    limits.SAMPLES.check(recording.samples or needed, "the receive window", "shrink the scene or the bandwidth")
    samples = recording.samples or fft.fast_length(needed + 2 * _MARGIN_CELLS * rate / radar.bandwidth)
    if samples < needed + 2:
        raise GeosarError(f"{samples} samples are too few for the scene, which spans {math.ceil(needed) + 2}")
    limits.ECHO_GIGABYTES.check(8e-9 * pulses * samples, "the echoes", "shorten the recording or shrink the scene")
    lead = (samples - 1) / rate / 2 - (delays.min() + delays.max()) / 2
    return _track(survey, time, (np.arange(pulses) - (pulses - 1) / 2) * interval, lead), rate, samples


def _offsets(survey: Survey, time: Instant, moments: Array, points: Array) -> Array:
    """Paths (point, moment) less the site's own."""
    track = _track(survey, time, moments, 0.0)
    return track.paths(points) - track.paths(survey.site.position)


def _track(survey: Survey, time: Instant, offsets: Array, lead: float) -> Track:
    """Pulses sent at `offsets` from `time`, whose windows open `lead` seconds before the site's echo."""
    site, sent = survey.site.position, survey.orbit.state(time, offsets)
    if survey.receiver is None:
        delay = 2 * norm(sent.position + sent.velocity * (norm(sent.position - site) / LIGHT_SPEED)[:, None] - site)
        delay = delay / LIGHT_SPEED - lead
        heard = survey.orbit.state(time, offsets + delay)
        position, velocity = heard.position, heard.velocity
    else:
        position, velocity = np.tile(survey.receiver.position, (len(offsets), 1)), np.zeros((len(offsets), 3))
        delay = (norm(sent.position - site) + norm(position - site)) / LIGHT_SPEED - lead
    return Track(Instant(time.whole), time.fraction + offsets, delay, sent.position, position, velocity)
