"""AFRL's Gotcha phase history, as MATLAB files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, Place, local_axes, norm
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.track import Track
from geosar_cli.imaging.phase_history import PhaseHistory, to_echoes
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array

# The files have no times, so pulses are spaced as if flown at this speed from this moment.
_NOMINAL_SPEED, _NOMINAL_EPOCH = 100.0, "2000-01-01T00:00:00Z"


def read_gotcha(paths: Sequence[Path], site: Place) -> Echoes:
    """Read phase history as echoes.

    Parameters
    ----------
    paths : MATLAB files of one pass and polarisation, which are joined in order of azimuth
    site : where their x, y and z stand as east, north and up
    """
    parts = [_read(path) for path in paths]
    for path, part in zip(paths, parts, strict=True):
        if part[0].shape != parts[0][0].shape or not np.allclose(part[0], parts[0][0], rtol=1e-6):
            raise GeosarError(f"has other frequencies than {paths[0]}; import them apart", path)
    antenna, samples = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
    azimuth = np.arctan2(antenna[:, 1], antenna[:, 0])
    order = np.argsort(azimuth)
    steps = np.diff(azimuth[order], append=azimuth.min() + 2 * np.pi)
    if np.any(steps == 0):
        raise GeosarError("a pulse comes twice; give each file once, and one polarisation at a time")
    order = np.roll(order, -1 - int(np.argmax(steps)))
    antenna = antenna[order]
    time = np.append(0, np.cumsum(norm(np.diff(antenna, axis=0)))) / _NOMINAL_SPEED
    position = site.position + antenna @ local_axes(site.position)
    # The stored range to the origin is single precision, too coarse for a phase.
    track = Track(
        Instant.parse(_NOMINAL_EPOCH), time, 2 * norm(antenna) / LIGHT_SPEED, position, position, 0 * position
    )
    frequency = parts[0][0]
    step, first = np.polyfit(np.arange(len(frequency)), frequency, 1)
    each = np.ones(len(track))
    last = first + step * (len(frequency) - 1)
    return to_echoes(PhaseHistory(samples[order], track, first * each, step * each, first * each, last * each))


def _read(path: Path) -> tuple[Array, Array, Array]:
    """Frequencies, antenna positions (pulse, 3) and samples (pulse, frequency)."""
    try:
        content = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy's reader fails in many ways
        raise GeosarError(f"is truncated, or not a MATLAB 5 file ({error})", path) from None
    try:
        data = content["data"]
        frequency = np.ravel(data["freq"]).astype(float)
        antenna = np.column_stack([np.ravel(data[axis]) for axis in "xyz"]).astype(float)
        return frequency, antenna, np.reshape(data["fp"], (len(frequency), len(antenna))).T
    except (KeyError, TypeError, ValueError, IndexError):
        raise GeosarError(
            "is not Gotcha phase history: it needs a structure data with fp, freq, x, y and z", path
        ) from None
