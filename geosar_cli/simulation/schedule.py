"""When the radar sends its pulses and when it listens, chosen to hold the scene.

The receive window follows the site. With ΔP(t) the two-way path to a point of the scene less that to the site,

    PRF ≥ 2·max |dΔP/dt| / λ                               or azimuth ambiguities fall within the scene
    samples ≥ f_s·((max ΔP − min ΔP)/c + pulse duration)   or the scene's echoes are cut off

over the whole pass. Pulses are evenly spaced about its centre. Without an instrument nothing else is heard: there is
no eclipsing, and no range ambiguity.

With one the PRF is the instrument's, whatever the scene. The window holds what the main lobe lights, but is never
longer than the interval between pulses; under a beam that sweeps it stands still, if that makes it shorter.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, norm
from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.track import ARRAYS, Track
from geosar_cli.instrument.hardware import Instrument
from geosar_cli.instrument.timing import recommended_prf
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime import fft, limits
from geosar_cli.runtime.capacity import require_memory
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation._lighting import Lighting
from geosar_cli.simulation.orbit_error import OrbitError

_FEWEST_PULSES = 256  # in one aperture, so that a target's sidelobes are those of a sinc
_AZIMUTH_OVERSAMPLING = 1.25  # default PRF over the Doppler band; trades pulses for distance from the first ambiguity
# The sample rate over the bandwidth, by default and at least. The interpolator's taps grow as 1/(1 − B/f_s).
_RANGE_OVERSAMPLING, _LEAST_OVERSAMPLING = 1.25, 1.15
_MARGIN_CELLS = 64  # of range resolution at each end of the window, where a sinc's sidelobes are down to −46 dB
_MAIN_LOBE = 1.0  # half-power widths from the boresight, within which the window holds the scene
_IMAGED = 0.5  # and within which an eclipse matters
_PULSE_AGREEMENT = 0.01  # share by which a stated pulse may differ from the duty cycle over the PRF
_FEWEST_SAMPLES = 32  # between two pulses, below which no echo can be interpolated
_HORIZON_STEP = 60.0  # s between looks at the horizon, in which a high satellite moves a quarter of a degree


@dataclass(frozen=True)
class Recording:
    """How echoes are recorded. The timing and sampling that are left as None are chosen to suit the scene.

    Parameters
    ----------
    duration : s; by default the radar's aperture
    prf : pulse repetition frequency, Hz, at least the scene's Doppler band; by default 1.25 times that, and at
        least 256 pulses an aperture. With an instrument it may be any, and is by default the budget's
    sample_rate : complex samples a second, at least 1.15 times the bandwidth; by default 1.25 times
    samples : in each pulse's receive window; by default the scene's span and 64 resolution cells at each end
    pulse_duration : s, of a linear FM chirp; None for range-compressed echoes. With an instrument it must be
        the duty cycle over the `prf`
    snr_db : of the image focused from all the pulses without a window: the mean clutter over the noise, or without
        clutter the strongest target's peak; None for no noise
    orbit_error : with it the echoes follow the true orbit, but their track is the believed one
    instrument : with it the echoes have its pattern, its noise and its ambiguities, and `snr_db` is an error
    """

    duration: float | None = None
    prf: float | None = None
    sample_rate: float | None = None
    samples: int | None = None
    pulse_duration: float | None = None
    snr_db: float | None = None
    orbit_error: OrbitError | None = None
    instrument: Instrument | None = None

    def __post_init__(self) -> None:
        if self.instrument is None:
            return
        if self.snr_db is not None:
            raise GeosarError("with an instrument the noise follows from the radar equation; leave out snr_db")
        if self.pulse_duration:
            prf = self.instrument.duty_cycle / self.pulse_duration
            if not self.prf or abs(self.prf / prf - 1) > _PULSE_AGREEMENT:
                other = (
                    f"pulse_duration_us = {self.instrument.duty_cycle / self.prf * 1e6:.5g}, or " if self.prf else ""
                )
                raise GeosarError(
                    f"an instrument's pulse lasts duty_cycle / prf_hz, so one of {self.pulse_duration * 1e6:g} µs "
                    f"needs prf_hz = {prf:.5g}; set that, or {other}leave pulse_duration_us out for compressed echoes"
                )


def lighting(survey: Survey, time: Instant, recording: Recording, grid: Grid) -> Lighting | None:
    """The beam and the PRF of a pass with an instrument; by default the PRF that the budget recommends for a grid."""
    if (instrument := recording.instrument) is None:
        return None
    if survey.receiver is not None:
        raise GeosarError("an instrument receives through its own antenna, so the survey cannot have a receiver")
    duration = recording.duration or survey.radar.aperture
    whole = replace(survey, radar=replace(survey.radar, aperture=duration))
    prf = recording.prf or recommended_prf(whole, instrument, time, grid.position(*outline(grid), survey.site.height_m))
    return Lighting(survey, time, instrument, duration, prf)


def schedule(
    survey: Survey, time: Instant, recording: Recording, bounds: Array, light: Lighting | None = None
) -> tuple[Track, float, int]:
    """The pulses around `time`, the sample rate and the samples in each, for a scene within `bounds` (n, 3)."""
    radar = survey.radar
    duration = recording.duration or radar.aperture
    moments = np.linspace(-duration / 2, duration / 2, 33)
    if light:
        prf, mend = light.prf, "lower prf_hz or shorten the recording"
    else:
        prf, mend = _prf_for_scene(survey, time, recording, moments, bounds)
    limits.PULSES.check(duration * prf, "the recording", mend)
    pulses = max(2, round(duration * prf))
    interval = 1 / prf if recording.prf or light else duration / pulses

    rate = recording.sample_rate or _RANGE_OVERSAMPLING * radar.bandwidth
    if rate < _LEAST_OVERSAMPLING * radar.bandwidth:
        raise GeosarError("simulation needs a sample rate of at least 1.15 times the bandwidth; raise sample_rate_mhz")
    if light:
        delays, steady = _lit_delays(light, bounds)
    else:
        delays, steady = _offsets(survey, time, moments, bounds) / LIGHT_SPEED, None
    samples = _samples(recording, radar.bandwidth, rate, np.ptp(delays), interval if light else math.inf)
    limits.ECHO_GIGABYTES.check(8e-9 * pulses * samples, "the echoes", mend)
    require_memory(limits.PULSE_BYTES * pulses, f"the track of {pulses:,} pulses", mend)
    lead = (samples - 1) / rate / 2 - (delays.min() + delays.max()) / 2
    offsets = (np.arange(pulses) - (pulses - 1) / 2) * interval
    # In parts, since interpolating the orbit takes eight times the memory of the track that it gives.
    parts = [
        _track(survey, time, offsets[part], lead, steady)
        for part in np.array_split(np.arange(pulses), 1 + pulses // 2**16)
    ]
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in ARRAYS}
    return Track(parts[0].epoch, **arrays), rate, samples


def _prf_for_scene(
    survey: Survey, time: Instant, recording: Recording, moments: Array, bounds: Array
) -> tuple[float, str]:
    """A PRF at which the scene has no ambiguity, and what would make the pulses fewer."""
    radar = survey.radar
    early, late = (_offsets(survey, time, moments[1:-1] + lapse, bounds) for lapse in (-1e-3, 1e-3))
    # Twice the farthest from the site's own Doppler, on which the band is centred.
    doppler_band = 2 * abs(late - early).max() / 2e-3 / radar.wavelength
    if recording.prf is not None and recording.prf < doppler_band:
        raise GeosarError(
            f"a PRF of {recording.prf:g} Hz is too low for the scene, whose Doppler spreads over "
            f"{doppler_band:.4g} Hz; raise prf_hz or leave it out"
        )
    prf = recording.prf or max(_AZIMUTH_OVERSAMPLING * doppler_band, _FEWEST_PULSES / radar.aperture)
    mend = "shorten the recording"
    if recording.prf and recording.prf > _AZIMUTH_OVERSAMPLING * doppler_band:
        mend = "lower prf_hz or leave it out, or shorten the recording"
    elif not recording.prf and prf == _AZIMUTH_OVERSAMPLING * doppler_band:
        mend = "shorten the recording or shrink the scene"
    return prf, mend


def _samples(recording: Recording, bandwidth: float, rate: float, span: float, interval: float) -> int:
    """In a window that holds echoes over `span` seconds, but lasts no longer than `interval`."""
    needed, most = (span + (recording.pulse_duration or 0)) * rate, np.floor(interval * rate)
    if recording.samples:
        limits.SAMPLES.check(recording.samples, "the receive window", "lower samples or leave it out")
        if recording.samples > most:
            raise GeosarError(
                f"{recording.samples} samples last longer than the {most:.0f} from one pulse to the next; "
                "lower samples or leave it out"
            )
    if most < _FEWEST_SAMPLES:
        raise GeosarError(f"there are only {most:.0f} samples from one pulse to the next; lower prf_hz")
    needed = min(needed, most - 2)
    longest = "pulse_duration_us" if (recording.pulse_duration or 0) > span else "the scene"
    fastest = "sample_rate_mhz" if recording.sample_rate else "bandwidth_mhz"
    limits.SAMPLES.check(needed, "the receive window", f"make {longest} or {fastest} smaller")
    samples = recording.samples or int(min(fft.fast_length(needed + 2 * _MARGIN_CELLS * rate / bandwidth), most))
    if samples < needed + 2:
        raise GeosarError(
            f"{samples} samples are too few for the scene, which spans {math.ceil(needed) + 2}; "
            "raise samples or leave it out"
        )
    return samples


def _lit_delays(light: Lighting, bounds: Array) -> tuple[Array, float | None]:
    """The delays (n,) that the window must hold, in seconds; less the site's, or else less the steady one given."""
    survey, moments, interval = light.survey, light.moments(2), 1 / light.prf
    track = _track(survey, light.time, moments, 0.0)
    delays, own = track.paths(bounds) / LIGHT_SPEED, track.paths(survey.site.position) / LIGHT_SPEED
    angles = abs(light.angles(moments, bounds)).max(axis=0)
    if not (lit := angles <= _MAIN_LOBE).any():
        raise GeosarError(
            f"the scene lies wholly outside the beam, {angles.min():.3g} widths from its axis at the nearest; "
            "change look_deg or squint_deg, or leave them out"
        )
    steady = None
    if light.sweep > 1 and np.ptp(delays[lit]) < np.ptp((delays - own)[lit]):
        steady = float(np.interp(light.passing(survey.site.position), moments, own))
    offsets = delays - (own if steady is None else steady)
    # What lies over half an interval from the site, or from the lit point nearest to it, folds into the window.
    nearest = offsets[lit][np.argmin(abs(offsets[lit]))]
    held = lit & (abs(offsets - nearest) < interval / 2)
    _warn_of_eclipse(light, delays[held & (angles <= max(_IMAGED, angles[held].min()))])
    return offsets[held], steady


def _warn_of_eclipse(light: Lighting, delays: Array) -> None:
    """An echo overlaps a transmission if their centres are less than a pulse apart."""
    intervals = delays * light.prf
    if (share := np.mean(abs(intervals - np.round(intervals)) < light.instrument.duty_cycle)) > 0:
        warn(
            f"at a PRF of {light.prf:g} Hz the radar is sending while {max(share, 0.01):.0%} of the scene's echoes "
            "arrive, and a real one would lose all or part of those; `geosar budget` lists the PRFs that are clear"
        )


def require_in_view(survey: Survey, time: Instant, recording: Recording) -> None:
    """Refuse a pass during which the satellite rises or sets, and say when it does."""
    duration = recording.duration or survey.radar.aperture
    setting = "recording_s or --duration" if recording.duration else "aperture_s"
    survey.view(time).require_above_horizon(time)
    if (survey.view(time, _lapses(survey, time, -duration / 2, duration / 2)).incidence < math.pi / 2).all():
        return
    reach = max(duration / 2, DAY)
    events = {"rises": _last_seen(survey, time, -reach), "sets": _last_seen(survey, time, reach)}
    found = {event: lapse for event, lapse in events.items() if lapse is not None}
    longest = math.floor(2 * min(map(abs, found.values()), default=0))
    when = " and ".join(f"{event} at {time + round(lapse)}" for event, lapse in found.items())
    raise GeosarError(
        f"an aperture of {duration:g} s around {time} is too long: at the horizon of the site ({survey.site}) the "
        f"satellite {when or 'dips out of sight'}; "
        f"{f'shorten {setting} to {longest} s or less, or ' * (longest > 0)}choose another time"
    )


def _last_seen(survey: Survey, time: Instant, reach: float) -> float | None:
    """Seconds from `time`, toward `reach`, at which the satellite meets the horizon, if it does."""
    lapses = _lapses(survey, time, 0, reach)
    if not (hidden := survey.view(time, lapses).incidence >= math.pi / 2).any():
        return None
    lapses = np.linspace(lapses[hidden.argmax() - 1], lapses[hidden.argmax()], 256)
    return float(lapses[np.argmax(survey.view(time, lapses).incidence >= math.pi / 2) - 1])


def _lapses(survey: Survey, time: Instant, first: float, last: float) -> Array:
    """Seconds from `time` at which to look at the horizon, held within the unbroken orbit."""
    ends = survey.orbit.arc_at(time).time[[0, -1]] - (time - survey.orbit.epoch)
    first, last = np.clip([first, last], ends[0] + 1e-3, ends[1] - 1e-3)
    return np.linspace(first, last, 2 + int(abs(last - first) / _HORIZON_STEP))


def _offsets(survey: Survey, time: Instant, moments: Array, points: Array) -> Array:
    """Paths (point, moment) less the site's own."""
    track = _track(survey, time, moments, 0.0)
    return track.paths(points) - track.paths(survey.site.position)


def _track(survey: Survey, time: Instant, offsets: Array, lead: float, steady: float | None = None) -> Track:
    """Pulses sent at `offsets` from `time`, whose windows open `lead` s before the site's echo, or a `steady` delay."""
    site, sent = survey.site.position, survey.orbit.state(time, offsets)
    if survey.receiver is None:
        delay = 2 * norm(sent.position + sent.velocity * (norm(sent.position - site) / LIGHT_SPEED)[:, None] - site)
        delay = (delay / LIGHT_SPEED if steady is None else np.full(len(offsets), steady)) - lead
        heard = survey.orbit.state(time, offsets + delay)
        position, velocity = heard.position, heard.velocity
    else:
        position, velocity = np.tile(survey.receiver.position, (len(offsets), 1)), np.zeros((len(offsets), 3))
        delay = (norm(sent.position - site) + norm(position - site)) / LIGHT_SPEED - lead
    return Track(Instant(time.whole), time.fraction + offsets, delay, sent.position, position, velocity)
