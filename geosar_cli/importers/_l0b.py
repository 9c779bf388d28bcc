"""Raw echoes in NISAR's L0B format, which also holds other missions' that have been repackaged."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.imaging.side_looking import track_along
from geosar_cli.importers import nisar
from geosar_cli.importers._pointing import read_beam
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Lazy, Window

_GAP = 1.75  # usual intervals, beyond which a pulse is missing; a dithered PRF varies far less
_MANY_EMPTY = 0.01  # share of the pulses: the image is then 0.1 dB too dark
_UNEVEN = 20  # intervals by which a pulse may stray from an even train: about 1 % of a low orbit's aperture
_BIAS_LINES = 512  # from which the converter's offset is measured


def read_l0b(
    path: Path,
    *,
    band: str | None = None,
    frequency: str | None = None,
    polarisation: str | None = None,
    antenna_length: float | None = None,
    doppler: float | None = None,
) -> Echoes:
    """Open NISAR L0B echoes, lazily, with a beam from their attitude. They are not calibrated.

    Samples that are not valid, calibration lines and missing lines are zero, so the pulses stay evenly spaced. The
    other lines are raised by the share of the calibration lines, so a target keeps its amplitude.

    Parameters
    ----------
    path : an HDF5 file
    band : "L" or "S"; by default the first that it has, as for the next two
    frequency : "A" or "B"
    polarisation : sent and received, such as "HV"
    antenna_length : m, which sets the beam's width in azimuth; by default the mission's, or else from the PRF
    doppler : the Doppler centroid, Hz, that points the beam in place of the attitude
    """
    channel = nisar.choose_channel(path, band, frequency, polarisation)
    with nisar.opened(path) as file:
        if channel.product != "L0B":
            raise GeosarError("is an RSLC image, and not L0B echoes")
        product, dataset = file[channel.root], file[channel.samples]
        if dataset.ndim != 2:
            raise GeosarError("has a recording for each receiver, as in a diagnostic mode, and no beam formed of them")
        sent = dataset.parent.parent
        carrier, duration, spacing = (
            nisar.positive(sent, name) for name in ("centerFrequency", "chirpDuration", "slantRangeSpacing")
        )
        slope = float(np.ravel(nisar.member(sent, "chirpSlope")[()])[0])
        epoch, time = nisar.read_times(nisar.member(sent, "UTCtime"))
        if len(time) != len(dataset):
            raise GeosarError(f"has {len(time)} times for {len(dataset)} lines")
        time, lines = _even_train(time, path)
        samples, skipped = _samples(dataset, lines, path)
        # Ranges refer to the leading edge of the pulse, and geosar's delays to its middle.
        delay = 2 * (nisar.positive(sent, "slantRange") + skipped * spacing) / LIGHT_SPEED - duration / 2
        orbit = nisar.read_states(nisar.member(product, "lowRateTelemetry/orbit"), epoch, time[0], time[-1], path)
        track = track_along(orbit, epoch, time + duration / 2, delay)
        echoes = Echoes(samples, track, carrier, abs(slope) * duration, LIGHT_SPEED / (2 * spacing), slope)
        return replace(echoes, beam=read_beam(product, echoes, orbit, antenna_length, doppler, path))


def _even_train(time: Array, path: Path) -> tuple[Array, Array]:
    """The time of every pulse, those that the file lacks included, and its line in the file, or −1."""
    kept = np.flatnonzero(time > np.fmax.accumulate(np.append(-np.inf, time[:-1])))
    if len(kept) < max(2, 0.9 * len(time)):
        raise GeosarError("needs two or more lines, in order of time")
    intervals = np.diff(time[kept])
    steps = intervals / np.median(intervals)
    places = np.append(0, np.cumsum(np.where(steps > _GAP, np.round(steps), 1)))
    if places[-1] > 2 * len(time):
        raise GeosarError(f"has gaps of up to {intervals.max():.3g} s, longer in all than its lines last; split it")
    lines = np.full(int(places[-1]) + 1, -1)
    lines[places.astype(int)] = kept
    if len(kept) < len(time):
        warn(f"{path}: {len(time) - len(kept)} lines are not later than those before them, and are left out")
    time = np.interp(np.arange(len(lines)), places, time[kept])
    if abs(time - np.linspace(time[0], time[-1], len(time))).max() > _UNEVEN * np.median(intervals):
        warn(f"{path}: its PRF changes, which misplaces the beam; focus each part alone, with --time and --duration")
    return time, lines


def _samples(dataset: h5py.Dataset, lines: Array, path: Path) -> tuple[Lazy, int]:
    """The file's `lines` over the columns that are ever valid, and the first of those."""
    received, name = dataset.parent, dataset.name
    table = np.asarray(received["BFPQLUT"], np.float32) if "BFPQLUT" in received else None
    calibrating = _per_line(received.parent, "calType", 0, len(dataset)) != 0
    runs = nisar.valid_runs(received.parent, dataset.shape)
    runs[:, calibrating] = 0
    if not (filled := runs[..., 1] > runs[..., 0]).any():
        raise GeosarError("has no line with a valid echo")
    first, last = int(runs[filled][:, 0].min()), int(runs[filled][:, 1].max())
    if (empty := 1 - np.count_nonzero(filled.any(axis=0) | calibrating) / len(lines)) > _MANY_EMPTY:
        warn(f"{path}: {empty:.1%} of its pulses are missing or not valid, and the ground that they saw will be darker")
    # NISAR's phase counts from the opening of the receive window, and this turns it to count from the pulse.
    gains = _per_line(received, "basebandPhaseCorrection", 1, len(dataset)) / (1 - calibrating.mean())
    gains, bias = gains.astype(np.complex64), np.complex64(0)
    if table is not None:
        some = np.flatnonzero(filled.any(axis=0))
        some = some[:: -(-len(some) // _BIAS_LINES)]
        values = nisar.complex_samples(dataset[some, first:last], table)
        good = nisar.is_valid(runs[:, some], slice(first, last)) & np.isfinite(values)
        bias = np.complex64(values[good].mean(dtype=complex) if good.any() else 0)

    source = Path(path).absolute()  # a Dask worker has a directory of its own

    def fetch(window: Window) -> Array:
        wanted, columns = lines[window[0]], slice(first + window[1].start, first + window[1].stop)
        block = np.zeros((len(wanted), columns.stop - columns.start), np.complex64)
        if (rows := wanted[wanted >= 0]).size:
            with nisar.opened(source) as file:
                values = nisar.complex_samples(file[name][rows[0] : rows[-1] + 1, columns][rows - rows[0]], table)
            block[wanted >= 0] = np.where(nisar.is_valid(runs[:, rows], columns), values - bias, 0) * gains[rows, None]
        return block

    return Lazy((len(lines), last - first), np.complex64, fetch), first


def _per_line(group: h5py.Group, name: str, default: int, count: int) -> Array:
    values = group[name][()] if name in group else np.full(count, default)
    if np.shape(values) != (count,):
        raise GeosarError(f"its {name} does not have one value for each of {count} lines")
    return values
