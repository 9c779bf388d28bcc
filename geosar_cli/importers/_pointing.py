"""Where the beam of NISAR L0B echoes pointed: by the attitude, checked against the echoes' own Doppler centroid.

The centroid is the phase of the correlation between neighbouring pulses, f = PRF·arg Σ s[p+1]·conj(s[p]) / 2π, which
holds only up to a multiple of the PRF.
"""

from pathlib import Path

import h5py
import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.beam import AIRY_WIDTH, Beam
from geosar_cli.geometry.earth import LIGHT_SPEED, dot, norm
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.spectrum import SINC_WIDTH
from geosar_cli.imaging.side_looking import direction, doppler_of, look_angle, one_sided_beam, sideways
from geosar_cli.importers.nisar import look_side, member, read_times, text
from geosar_cli.orbit.ephemeris import Arc, State
from geosar_cli.runtime.capacity import spans
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, central

# Metres of a uniformly lit antenna with the same beam in azimuth. NISAR's is a reflector 12 m across.
_ANTENNAS = {"ALOS": 8.9, "NISAR": 12 * SINC_WIDTH / AIRY_WIDTH}
_OVERSAMPLING = 1.2  # the PRF over the beam's Doppler band, as it is usually designed
_MISPOINTED = 0.1  # of that band, by which the two centroids may differ; the gain at its edges is then 2 dB off
_FAINT = 0.05  # correlation of neighbouring pulses, below which they are noise and have no centroid
_BLOCKS, _LINES, _COLUMNS = 32, 128, 2048  # at most, from which the centroid is measured


def read_beam(
    product: h5py.Group, echoes: Echoes, orbit: Arc, antenna_length: float | None, doppler: float | None, path: Path
) -> Beam:
    """A fan beam for each pulse. A `doppler`, in Hz, takes the place of the attitude."""
    track, wavelength, side = echoes.track, echoes.wavelength, look_side(product)
    flight = track.window_delay[0] + echoes.samples.shape[1] / echoes.sample_rate / 2
    state = orbit.at(bounce := track.time + flight / 2)
    look = look_angle(state, flight * LIGHT_SPEED / 2)
    prf, hertz_per_sine = 1 / np.diff(track.time).mean(), 2 * norm(state.velocity).mean() / wavelength
    name = product.parent.get("identification/missionId")
    mission = "" if name is None else text(name[()])
    if length := antenna_length or _ANTENNAS.get(mission.upper()):
        width = SINC_WIDTH * wavelength / length
    else:
        width = prf / _OVERSAMPLING / hertz_per_sine
        warn(
            f"{path}: the antenna of the mission {mission!r} is not known, and is taken from the PRF to be "
            f"{SINC_WIDTH * wavelength / width:.3g} m long; give --antenna-length"
        )
    if doppler is None:
        measured = _centroid(echoes, prf)
        try:
            beam = one_sided_beam("fan", width, state, *_attitude(product, echoes, bounce, state, side))
        except GeosarError as fault:
            if measured is None:
                raise GeosarError(f"{fault}, and its echoes show no Doppler centroid; give --doppler") from None
            warn(
                f"{path}: {fault}, so the beam is pointed by the echoes' Doppler centroid of {measured:.0f} Hz; "
                f"that may be wrong by a multiple of {prf:.0f} Hz, which --doppler mends"
            )
            doppler = measured
        else:
            expected = float(doppler_of(beam, state, side, look, wavelength).mean())
            excess = 0.0 if measured is None else (measured - expected + prf / 2) % prf - prf / 2
            if abs(excess) > _MISPOINTED * width * hertz_per_sine:
                warn(
                    f"{path}: its attitude gives a Doppler centroid of {expected:.0f} Hz, and its echoes "
                    f"{expected + excess:.0f} Hz, give or take a multiple of {prf:.0f} Hz. The attitude is followed; "
                    f"--doppler {expected + excess:.0f} follows the echoes"
                )
            return beam
    if not abs(doppler) < 0.99 * hertz_per_sine:
        raise GeosarError(f"a Doppler of {doppler:g} Hz is more than its speed can give")
    return one_sided_beam("fan", width, state, direction(state, side, look, doppler, wavelength), state.velocity)


def _attitude(product: h5py.Group, echoes: Echoes, time: Array, state: State, side: int) -> tuple[Array, Array]:
    """The boresight and the azimuth axis (pulse, 3): z and y of the antenna's frame."""
    from scipy.spatial.transform import Rotation, Slerp

    group = member(product, "lowRateTelemetry/attitude")
    known = read_times(member(group, "time"), echoes.track.epoch)[1]
    quaternions = np.asarray(member(group, "quaternions"), float)
    if quaternions.shape != (len(known), 4) or not np.all(abs(np.linalg.norm(quaternions, axis=1) - 1) < 1e-3):
        raise GeosarError("its attitude has no unit quaternions")
    if len(known) < 2 or not np.all(np.diff(known) > 0) or time[0] < known[0] - 1 or time[-1] > known[-1] + 1:
        raise GeosarError("its attitude does not cover its pulses")
    turns = Slerp(known, Rotation.from_quat(quaternions, scalar_first=True))
    axes = turns(np.clip(time, known[0], known[-1])).as_matrix()
    if not all(np.all(dot(axes[..., 2], way) > 0) for way in sideways(state, side)):
        raise GeosarError("its attitude does not point at the ground on the side of its lookDirection")
    return axes[..., 2], axes[..., 1]


def _centroid(echoes: Echoes, prf: float) -> float | None:
    """Hz within ±PRF/2, in the middle of the swath; None if the echoes have none."""
    blocks = spans(len(echoes.track), _LINES)
    columns, correlation, power = central(echoes.samples.shape, _COLUMNS)[1], 0j, 0.0
    for lines in blocks[:: -(-len(blocks) // _BLOCKS)]:
        block = np.nan_to_num(echoes.samples[lines, columns]).astype(complex)
        correlation += np.vdot(block[:-1], block[1:])
        power += np.vdot(block, block).real
    return float(prf * np.angle(correlation) / (2 * np.pi)) if abs(correlation) > _FAINT * power else None
