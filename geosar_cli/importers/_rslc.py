"""Images in NISAR's RSLC format: single-look complex, in zero-Doppler time and slant range."""

from pathlib import Path

import h5py
import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, norm
from geosar_cli.imaging.zero_doppler import RadarImage
from geosar_cli.importers import nisar
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Lazy, Window, central

_UNEVEN = 1e-3  # of a step, by which a time or a range may stray from an even axis
_BAND_EDGE = 0.25  # of the spectrum's median power, at which a measured band ends


def read_rslc(
    path: Path, *, band: str | None = None, frequency: str | None = None, polarisation: str | None = None
) -> RadarImage:
    """Open a NISAR RSLC image, lazily, in its radar coordinates. `geocode` puts it on a map.

    Parameters
    ----------
    path : an HDF5 file
    band : "L" or "S"; by default the first that it has, as for the next two
    frequency : "A" or "B"
    polarisation : sent and received, such as "HV"
    """
    channel = nisar.choose_channel(path, band, frequency, polarisation)
    with nisar.opened(path) as file:
        if channel.product != "RSLC":
            raise GeosarError("holds L0B echoes, and no RSLC image")
        product, dataset = file[channel.root], file[channel.samples]
        swath, parameters = dataset.parent, nisar.member(product, "metadata/processingInformation/parameters")
        epoch, time = nisar.read_times(nisar.member(swath.parent, "zeroDopplerTime"))
        slant_range = np.asarray(nisar.member(swath, "slantRange"), float)
        if dataset.shape != (len(time), len(slant_range)):
            raise GeosarError(f"has an image of {dataset.shape} for {len(time)} times and {len(slant_range)} ranges")
        interval, step = _step(time, "zeroDopplerTime"), _step(slant_range, "slantRange")
        values = _values(dataset, path)
        image = RadarImage(
            values,
            epoch,
            time,
            slant_range,
            nisar.read_states(nisar.member(product, "metadata/orbit"), epoch, time[0], time[-1], path),
            nisar.look_side(product),
            nisar.positive(swath, "processedCenterFrequency"),
            _bandwidth(swath, "processedRangeBandwidth", LIGHT_SPEED / (2 * step), values, 1, path),
            _bandwidth(swath, "processedAzimuthBandwidth", 1 / interval, values, 0, path),
            _doppler(parameters, channel.frequency, epoch),
            (_weighting(parameters, "azimuthChirpWeighting"), _weighting(parameters, "rangeChirpWeighting")),
        )
        if not np.all(abs(image.doppler[2]) * image.wavelength < 2 * norm(image.orbit.velocity).min()):
            raise GeosarError("its dopplerCentroid has values that are missing, or more than its speed can give")
        return image


def _step(axis: Array, name: str) -> float:
    step = (axis[-1] - axis[0]) / (len(axis) - 1) if len(axis) > 1 else 0.0
    if not np.all(abs(axis - axis[:1] - step * np.arange(len(axis))) < _UNEVEN * step):
        raise GeosarError(f"its {name} must have two or more values that rise evenly")
    return float(step)


def _values(dataset: h5py.Dataset, path: Path) -> Lazy:
    name, runs = dataset.name, nisar.valid_runs(dataset.parent, dataset.shape)
    if not np.any(runs[..., 1] > runs[..., 0]):
        warn(f"{path} marks none of its samples as valid; all are taken to be")
        runs[...] = 0, dataset.shape[1]

    source = Path(path).absolute()  # a Dask worker has a directory of its own

    def fetch(window: Window) -> Array:
        with nisar.opened(source) as file:
            values = nisar.complex_samples(file[name][window])
        values[~(nisar.is_valid(runs[:, window[0]], window[1]) & np.isfinite(values))] = complex(np.nan, np.nan)
        return values

    return Lazy(dataset.shape, np.complex64, fetch)


def _bandwidth(swath: h5py.Group, name: str, rate: float, values: Lazy, axis: int, path: Path) -> float:
    """The stated one in Hz, or the width of the image's spectrum along an `axis` if that cannot be."""
    if (stated := nisar.positive(swath, name)) <= rate * (1 + 1e-6):
        return stated
    power = np.mean(abs(np.fft.fft(np.nan_to_num(values[central(values.shape, 512)]), axis=axis)) ** 2, axis=1 - axis)
    measured = rate * float(np.mean(power >= _BAND_EDGE * np.median(power)))
    warn(f"{path}: its {name} of {stated:.4g} Hz exceeds its sample rate; its spectrum's {measured:.3g} Hz is taken")
    return measured


def _doppler(parameters: h5py.Group, frequency: str, epoch: Instant) -> tuple[Array, Array, Array]:
    """The centroid's table. Its axes lie beside it, or in older files one group up."""
    own = nisar.member(parameters, f"frequency{frequency}")
    axes = own if "zeroDopplerTime" in own else parameters
    time = nisar.read_times(nisar.member(axes, "zeroDopplerTime"), epoch)[1]
    slant_range = np.asarray(nisar.member(axes, "slantRange"), float)
    table = np.asarray(nisar.member(own, "dopplerCentroid"), float)
    if table.shape != (len(time), len(slant_range)) or not table.size:
        raise GeosarError("its dopplerCentroid does not have a value for each of its times and ranges")
    return time, slant_range, table


def _weighting(parameters: h5py.Group, name: str) -> Array | None:
    """The weights within the band. They are zero beyond it, and a file that does not know has ones, or zeros."""
    weights = np.asarray(parameters.get(name, ()), float)
    inside = weights[weights > 0]
    return inside if weights.ndim == 1 and inside.size and np.ptp(inside) > 0 else None
