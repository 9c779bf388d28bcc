"""The clutter of a wide scene, projected once and not for every block of pulses: the adjoint of `imaging.doppler`."""

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.track import Track
from geosar_cli.imaging.doppler import Band, SlowTime, Spectrum
from geosar_cli.runtime import fft
from geosar_cli.runtime.messages import progress
from geosar_cli.runtime.spill import Spill
from geosar_cli.runtime.tiles import Array, Window
from geosar_cli.runtime.workers import each, on_cluster
from geosar_cli.simulation._recorder import Block, Recorder


def slow_time_of(recorder: Recorder) -> SlowTime | None:
    """None under a beam that sweeps, or if the track will not do."""
    light, sampling = recorder.light, recorder.sampling(Block(recorder.track, recorder.seconds, np.empty(0)), 0)
    slow = SlowTime.of(recorder.seconds, sampling, recorder.survey.site.position, recorder.ground.bounds(3))
    if not slow or slow.sampling is not sampling or (light and light.sweep > 1):
        return None
    try:
        recorder.survey.orbit.state(recorder.time, slow.origin + np.array([-1, slow.length * slow.interval + 1]))
    except GeosarError:
        return None
    return slow


def clutter_of(recorder: Recorder, slow: SlowTime, samples: int) -> Spectrum | None:
    """Along the pulses, for windows of so many `samples`; None if there is no room for it."""
    ground, light, track, width = recorder.ground, recorder.light, recorder.track, samples + 2 * recorder.overhang
    whole = Block(track, recorder.seconds, np.empty((0, width), np.complex64))
    if not (spectrum := Spectrum.of(slow, slice(0, width), 8 * len(track) * samples)):
        return None

    remote = on_cluster()

    def bands_of(cells: Window) -> list[tuple[Band, Array | Spill]]:
        points, amplitude, orders = recorder.scatterers(whole, cells)
        found: list[tuple[Band, Array | Spill]] = []
        for order in orders if len(amplitude) else ():
            late = order * LIGHT_SPEED / light.prf if light else 0.0
            band = slow.band(ground.bounds(5, cells), recorder.sky is not None, late)
            block = _block_of(band, track, recorder.overhang)
            recorder.project(block, points, amplitude, [order])
            block.record[:] *= band.weights.conj().astype(np.complex64)[:, None]
            fft.down_columns(block.record, fft.forward)
            name = f"{cells[0].start}-{cells[1].start}-{order}"
            found.append((band, (remote and spectrum.spill.park(name, block.record)) or block.record))
        return found

    tiles, parked = ground.tiles(), []
    for _, found in zip(progress(tiles, "ground"), each(bands_of, tiles), strict=True):
        for band, values in found:
            if isinstance(values, Spill):
                parked.append((band, values))
            else:
                spectrum.add(band, values)
    spectrum.transform(False, parked)
    return spectrum


def _block_of(band: Band, track: Track, overhang: int) -> Block:
    """Its virtual pulses, whose `times` count from the pass's centre, with an empty record."""
    sampling = band.sampling
    delay, velocity = (sampling.start + overhang * sampling.step) / LIGHT_SPEED, sampling.antennas[:, 6:9] * LIGHT_SPEED
    receiver = sampling.antennas[:, 3:6] + velocity * delay[:, None]
    virtual = Track(track.epoch, band.times, delay, sampling.antennas[:, :3], receiver, velocity)
    return Block(virtual, band.times, np.zeros((len(delay), band.columns.stop - band.columns.start), np.complex64))
