"""Calibrated backscatter."""

from pathlib import Path

from geosar_cli.formats.maps import Map, Tally, read_map, write_map
from geosar_cli.imaging.radiometry import Backscatter, backscatter_bands
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import blame

_BANDS = ("sigma0", "gamma0", "nesz", "local_incidence", "layover", "shadow")


def write_backscatter(path: Path, product: Backscatter, history: str = "") -> dict[str, Tally]:
    """Write calibrated backscatter, computing it tile by tile.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    product : from `measure_backscatter`
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    attributes = {"time": product.time.isoformat(), "calibration": product.calibration}
    return write_map(path, Map("backscatter", product.grid, backscatter_bands(product), attributes), history)


def read_backscatter_product(path: Path) -> Backscatter:
    """Open calibrated backscatter, lazily.

    Parameters
    ----------
    path : a product of `backscatter`; `importers.read_backscatter` reads any map of σ⁰, for the simulator
    """
    found = read_map(path, "backscatter")
    with blame(path):
        time = Instant.parse(str(found.attributes.get("time")))
    bands = {name: found.band(name) for name in _BANDS}
    return Backscatter(found.grid, **bands, time=time, calibration=str(found.attributes.get("calibration", "")))
