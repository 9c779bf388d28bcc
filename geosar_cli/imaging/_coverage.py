"""Which points a recording holds, in range and in Doppler.

With P_p(x) the two-way path of pulse p in metres, τ_p the delay of its first sample, T the length of its window
and T_c that of the chirp, a point x is covered if

    τ_p + T_c/2 ≤ P_p(x)/c ≤ τ_p + T − T_c/2     its whole echo is in the window, and
    |ΔP(x) − ΔP(centre)| ≤ λ/2                   its Doppler is within PRF/2 of the beam centre's,

where ΔP is the change from one pulse to the next. The first is checked at both ends of the track and at up to
eight pulses between, and the second near both ends.
"""

import numpy as np

from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.paths import CHUNK, all_paths, fill_paths
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.imaging.medium import scattered
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.jit import standalone
from geosar_cli.runtime.tiles import Array

_PROBES = 16  # points that stand for all in finding the critical pulses


def covered(echoes: Echoes, points: Array) -> Array:
    """Whether each of points (3, n) returns within every pulse's window, and at no ambiguous Doppler.

    Doppler is judged only where the echoes say which point the beam followed.
    """
    track = echoes.track
    antennas = track.antennas()
    half_pulse = echoes.pulse_duration / 2
    opens = (track.window_delay + half_pulse) * LIGHT_SPEED
    span = ((echoes.samples.shape[1] - 1) / echoes.sample_rate - 2 * half_pulse) * LIGHT_SPEED
    # Only the pulses in which some point is nearest to an edge of the window need checking.
    probes = points[:, scattered(points.shape[1], _PROBES)]
    probes = np.ascontiguousarray(probes[:, np.isfinite(probes[0])])
    pulses = np.array([0, len(track) - 1])
    if probes.size:
        lateness = all_paths(probes, antennas) - opens[:, None]
        critical = np.concatenate([lateness.argmin(axis=0), lateness.argmax(axis=0)])
        pulses = np.union1d(pulses, critical[np.unique(8 * critical // len(track), return_index=True)[1]])
    pairs = np.column_stack([pulses, np.full(len(pulses), -1)])
    low, high = opens[pulses], opens[pulses] + span
    if echoes.scene_centre is not None and len(track) > 1:
        steps = _usual_steps(track.time)
        change = np.diff(track.paths(echoes.scene_centre))[steps]
        pairs = np.vstack([pairs, np.column_stack([steps + 1, steps])])
        low, high = (np.append(low, change - echoes.wavelength / 2), np.append(high, change + echoes.wavelength / 2))
    within = np.empty(points.shape[1], bool)
    parallel(
        lambda part: _check(points, part.start, part.stop, antennas, pairs, low, high, within, np.empty((2, CHUNK))),
        spans(len(within), 2**17),
    )
    return within


def doppler_spread(echoes: Echoes, points: Array) -> float:
    """The spread of Doppler among a few points (n, 3), as a multiple of the pulse rate."""
    if len(echoes.track) < 2 or not len(points):
        return 0.0
    steps = _usual_steps(echoes.track.time)
    change = echoes.track[steps + 1].paths(points) - echoes.track[steps].paths(points)
    return float(np.ptp(change, axis=0).max()) / echoes.wavelength


def _usual_steps(time: Array) -> Array:
    """A pulse near each end of the track, after which the interval is no longer than usual."""
    intervals = np.diff(time)
    return np.flatnonzero(intervals <= np.median(intervals) * (1 + 1e-6))[[0, -1]]


@standalone
def _check(
    points: Array,
    start: int,
    stop: int,
    antennas: Array,
    pairs: Array,
    low: Array,
    high: Array,
    out: Array,
    spare: Array,
) -> None:
    """Whether the path of each pair's first pulse, less that of its second if any, lies within bounds."""
    scratch, others = spare[0], spare[1]
    for first in range(start, stop, CHUNK):
        within = out[first : min(first + CHUNK, stop)]
        within[:] = True
        paths = scratch[: len(within)]
        for test in range(len(pairs)):
            fill_paths(points, first, antennas[pairs[test, 0]], low[test], paths)
            if pairs[test, 1] >= 0:
                fill_paths(points, first, antennas[pairs[test, 1]], 0.0, others[: len(within)])
                for k in range(len(within)):
                    paths[k] -= others[k]
            width = high[test] - low[test]
            for k in range(len(within)):
                within[k] &= (paths[k] >= 0) & (paths[k] <= width)
