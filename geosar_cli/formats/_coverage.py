"""The coverage map."""

from pathlib import Path

import numpy as np

from geosar_cli.formats.maps import Map, Tally, read_map, write_map
from geosar_cli.formats.times import epoch_and_seconds, time_variable
from geosar_cli.geometry.access import Criteria
from geosar_cli.instrument.coverage_map import LAYERS, Coverage, coverage_bands, ground_track, seconds_of, settings_of


def write_coverage(path: Path, coverage: Coverage, history: str = "") -> dict[str, Tally]:
    """Write a coverage map, with its criteria and the ground track.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    coverage : from `map_coverage`
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    time = time_variable("time", coverage.start, seconds_of(coverage), "moment that was tried")
    variables = {"time": time} | ground_track(coverage)
    product = Map("coverage", coverage.grid, coverage_bands(coverage), settings_of(coverage), variables)
    return write_map(path, product, history)


def read_coverage(path: Path) -> Coverage:
    """Open a coverage map, lazily.

    Parameters
    ----------
    path : a product of `coverage`
    """
    found = read_map(path, "coverage")
    epoch, seconds = epoch_and_seconds(found.variable("time"))
    incidence = found.number("min_incidence_deg"), found.number("max_incidence_deg")
    return Coverage(
        found.grid,
        {name: found.band(name) for name in LAYERS if name in found.bands or name == "hours"},
        epoch + seconds[0],
        found.number("step_s"),
        np.column_stack([found.variable(f"nadir_{name}").values for name in ("latitude", "longitude")]),
        Criteria(incidence, found.number("min_angle_deg"), found.number("max_resolution_m", 0) or None),
        int(found.number("views")),
    )
