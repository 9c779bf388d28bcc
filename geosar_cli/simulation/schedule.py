"""When the radar sends its pulses and when it listens, chosen to hold the scene."""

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
_SPARE_PRF = 1.25
_MARGIN_CELLS = 64  # of range resolution at each end of the window


@dataclass(frozen=True)
class Recording:
    """How echoes are recorded. Whatever is None is chosen to suit the scene.

    `duration` (s) is one aperture by default. `pulse_duration` (s) asks for chirps, not compressed
    echoes. `snr_db` is of the focused image: the mean clutter over the noise, or without clutter the
    strongest target's peak. With `orbit_error` the echoes follow the true orbit but record the believed one.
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
    spread = 2 * abs(late - early).max() / 2e-3 / radar.wavelength
    if recording.prf is not None and recording.prf < spread:
        raise GeosarError(
            f"a PRF of {recording.prf:g} Hz is too low for the scene, whose Doppler spreads over {spread:.4g} Hz; "
            "raise prf_hz or leave it out"
        )
    prf = recording.prf or max(_SPARE_PRF * spread, _FEWEST_PULSES / radar.aperture)
    limits.PULSES.check(duration * prf, "the recording", "shorten it, shrink the scene or lower the PRF")
    pulses = max(2, round(duration * prf))
    interval = 1 / recording.prf if recording.prf else duration / pulses

    rate = recording.sample_rate or 1.25 * radar.bandwidth
    if rate < 1.15 * radar.bandwidth:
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
