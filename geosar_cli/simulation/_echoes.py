"""The echoes of a scene.

For scatterers of complex amplitude a_k at the two-way paths P_k (m), a pulse's echo at the delay τ is

    s(τ) = Σ a_k·w(τ − P_k/c)·exp(−j2π·P_k/λ) + noise

where w(t) is sinc(B·t), or the chirp exp(jπ·K·t²) within the pulse's length. Echoes are complex64 (pulse, sample).
An instrument multiplies each term by its gain, and adds the terms of earlier and later pulses (`_lighting`). The
loss with range is made good, so a target focuses to a_k, and the instrument's noise grows as the fourth power of range.

Without one, the signal power S in the image is σ⁰ times the area of a resolution cell, or without clutter the largest
|a_k|². For N pulses sampled at f_s, white noise of variance S·N·(B/f_s)/SNR, filtered like an echo, focuses to S/SNR.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.fineness import doubt_fineness
from geosar_cli.geometry.grid import outline
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.raster import Raster
from geosar_cli.geometry.view import SHORT_APERTURES
from geosar_cli.imaging.doppler import Spectrum
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.capacity import memory_budget
from geosar_cli.runtime.spill import Prepared
from geosar_cli.runtime.tiles import Lazy, Shape, tiled
from geosar_cli.runtime.workers import on_cluster, worker_count
from geosar_cli.simulation._beyond import Beyond
from geosar_cli.simulation._ground import Ground, scatterer_spacing
from geosar_cli.simulation._lighting import Lighting
from geosar_cli.simulation._recorder import Recorder
from geosar_cli.simulation._swath import clutter_of, slow_time_of
from geosar_cli.simulation._sway import Sway, moving_beyond
from geosar_cli.simulation.scene import Scene
from geosar_cli.simulation.schedule import Recording, lighting, require_in_view, schedule

_MANY_SAMPLES = 2**24  # above which Dask workers share out the ground, and do not each project all of it
_BLOCK_SAMPLES = 2**21  # once the ground has been projected, a larger block is no quicker
_POINTS_A_WIDTH, _MOST_POINTS = 4, 129  # along each side of the scene, at which the beam and the delay are tried


def simulate(
    survey: Survey, time: Instant, scene: Scene, *, recording: Recording | None = None, seed: int = 0
) -> Echoes:
    """The echoes of one pass over a scene.

    Parameters
    ----------
    survey : the true orbit, the site that the receive window follows, the radar, and any fixed receiver
    time : the centre of the pass; the satellite must stay above the site's horizon throughout
    scene : the ground, its targets and the atmosphere; it needs backscatter or targets
    recording : the pulses, sampling, noise, orbit error and instrument; by default one aperture of compressed,
        noiseless echoes
    seed : of the thermal noise, which differs from pass to pass even with the same seed; the scene has its own

    Returns
    -------
    echoes : complex64 (pulse, sample) with their track, computed a block of pulses at a time as they are read
    """
    radar, recording = survey.radar, recording or Recording()
    if scene.backscatter is None and not len(scene.targets):
        raise GeosarError("the scene is empty; give it backscatter_db, a backscatter map or targets")
    require_in_view(survey, time, recording)
    if radar.aperture < survey.orbit.period(time) / SHORT_APERTURES:
        survey.view(time).require_imaging(time)
    for field, name in ((scene.terrain, "the DEM"), (scene.backscatter, "the backscatter map")):
        if isinstance(field, Raster):
            field.require_cover(scene.grid, name)
    light = lighting(survey, time, recording, scene.grid)
    # Under a beam that sweeps, a pixel's aperture is the time that one width takes to pass.
    cell_area = _cell_area(survey, time, (recording.duration or radar.aperture) / max(light.sweep if light else 1, 1))
    ground = Ground(scene, radar.bandwidth, scatterer_spacing(scene, cell_area))
    # The site's own level is held too, so that an image can be focused there without knowing the terrain.
    count = _points_across(light, ground) if light else 7
    level = scene.grid.position(*outline(scene.grid, count), survey.site.height_m)
    bounds = np.vstack([ground.bounds(count), level, scene.targets.position])
    if light:
        light.require_pattern(bounds)
    track, sample_rate, samples = schedule(survey, time, recording, bounds, light)
    beam = light.aim(track.time - (time - track.epoch))[1] if light else None
    chirp_rate = radar.bandwidth / recording.pulse_duration if recording.pulse_duration else 0.0

    if scene.backscatter is not None:
        doubt_fineness(scene.grid, Aperture.of(track, radar.carrier_frequency, radar.bandwidth, beam=beam))
    noise = 0.0
    if recording.snr_db is not None:
        signal = ground.mean_backscatter * cell_area or float(np.max(abs(scene.targets.amplitude), initial=0)) ** 2
        # The pulse's filter multiplies the power of white noise by the sample rate over the bandwidth.
        noise = math.sqrt(signal * len(track) * radar.bandwidth / sample_rate) * 10 ** (-recording.snr_db / 20)
    if light:
        coefficient = light.instrument.noise_coefficient(radar.wavelength, light.prf)
        noise = math.sqrt(coefficient * radar.bandwidth / sample_rate)
    else:
        slant_range = float(track[len(track) // 2 :][:1].paths(survey.site.position)[0]) / 2
        coefficient = noise**2 * sample_rate / radar.bandwidth / slant_range**4

    beyond = Beyond.of(light, ground) if light and ground.mean_backscatter else None
    sway = None
    if (motion := scene.clutter_motion) and motion.share and ground.mean_backscatter:
        sway = Sway(motion, survey, time, track, sample_rate, scene.seed)
        noise *= math.sqrt(1 + moving_beyond(motion, beyond)) if beyond else 1
    recorder = Recorder(survey, time, scene, ground, track, sample_rate, chirp_rate, noise, seed, light, beyond, sway)
    echo = _samples_of(recorder, samples)
    if recording.orbit_error:
        track = recording.orbit_error.believed(survey, track)
    return Echoes(
        echo,
        track,
        radar.carrier_frequency,
        radar.bandwidth,
        sample_rate,
        chirp_rate,
        None if light and light.instrument.pointing != "site" else survey.site.position,
        radar.aperture,
        beam,
        coefficient,
    )


def _samples_of(recorder: Recorder, samples: int) -> Lazy:
    """(pulse, sample), made a block of pulses at a time."""
    pulses = len(recorder.track)

    def in_blocks(most: int, clutter: Callable[[], Spectrum | None]) -> Lazy:
        tile = (math.ceil(pulses / math.ceil(pulses / most)), samples)
        return tiled((pulses, samples), tile, partial(recorder.record, clutter), echo=np.complex64)["echo"]

    # A block of complex64 takes at most a quarter of the memory, and every worker gets one.
    block = max(64, min(int(memory_budget() / 4 / (8 * samples)), math.ceil(pulses / worker_count())))
    plain = in_blocks(block, lambda: None)
    wide = block < pulses and pulses * samples > min(memory_budget() / 4 / 8, _MANY_SAMPLES)
    if not (wide and recorder.scene.backscatter is not None and (slow := slow_time_of(recorder))):
        return plain
    clutter = Prepared(partial(clutter_of, recorder, slow, samples))
    quick = in_blocks(max(64, min(block, _BLOCK_SAMPLES // samples)), clutter)
    return _Either(quick, plain, clutter)


class _Either(Lazy):
    """The `quick` echoes if the `clutter` can be had, and else the `plain` ones."""

    def __init__(self, quick: Lazy, plain: Lazy, clutter: Callable[[], Spectrum | None]) -> None:
        super().__init__(plain.shape, plain.dtype, lambda window: (quick if clutter() else plain)[window])
        self._tiles, self._clutter = (quick.tile, plain.tile), clutter

    @property  # type: ignore[misc]
    def tile(self) -> Shape | None:
        """Dask workers that were given parts of a plain block would each make all of it."""
        return self._tiles[on_cluster() and not self._clutter()]


def _points_across(light: Lighting, ground: Ground) -> int:
    """Along each side of the scene, so that several lie within the beam wherever it is."""
    span = np.ptp(light.angles(np.zeros(1), ground.bounds()), axis=1).max()
    return int(np.clip(_POINTS_A_WIDTH * span, 7, _MOST_POINTS)) | 1


def _cell_area(survey: Survey, time: Instant, duration: float) -> float:
    """Square metres of level ground that add their power to one pixel, when all the pulses are focused.

    It is one over the area of the spectrum: that of one aperture, averaged along the track, times the apertures
    in the recording.
    """
    swept = survey.view(time, np.linspace(-duration / 2, duration / 2, 33)).spectrum.area.mean()
    return float(survey.radar.aperture / (swept * duration))
