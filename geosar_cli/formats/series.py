"""A time series. It keeps its pairs, so that an update needs none of the old interferograms."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from geosar_cli.deformation.atmosphere import Atmosphere
from geosar_cli.deformation.baselines import Drift
from geosar_cli.deformation.labels import SIGHT, layer_bands, series_bands, series_facts
from geosar_cli.deformation.links import SPLIT, Link, Pixel, Reference
from geosar_cli.deformation.series import Series
from geosar_cli.deformation.series3d import Series3d, series3d_bands, series3d_facts
from geosar_cli.formats.maps import Map, Tally, read_map, write_map
from geosar_cli.formats.times import epoch_and_seconds, time_variable
from geosar_cli.geometry.earth import Place
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Variable, described
from geosar_cli.runtime.messages import blame
from geosar_cli.runtime.tiles import Sliceable

_CORRECTIONS = {"troposphere": 1, "ionosphere": 2, "tide": 4, SPLIT: 8}
_UNKNOWN_DRIFT = Drift((np.nan,) * 3, (np.nan,) * 9)
# The fields of an `Atmosphere`, and each variable's name, dimensions, units and meaning. CF wants the time last.
_ATMOSPHERE = {
    "scales": ("turbulence_scale", ("scale",), "m", "distance L at which a correlation exp(−r²/L²) falls to 1/e"),
    "turbulence": ("turbulence_variance", ("scale", "time"), "m2", "variance of the turbulence at each scale"),
    "ramps": ("ramp_variance", ("direction", "time"), "1", "variance of the gradient of what is wider than the scene"),
    "stratification": ("stratification", ("time",), "1", "displacement for a metre of height, which was taken out"),
    "stratification_sigma": ("stratification_sigma", ("time",), "1", "standard deviation of what is left of it"),
}


def write_series(path: Path, series: Series, history: str = "") -> dict[str, Tally]:
    """Write a time series with its pairs, computing it tile by tile.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    series : from `invert_series`
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    return write_map(path, series_map(series), history)


def layers_map(series: Series, layers: Mapping[str, Sliceable]) -> Map:
    """Only some layers of a series."""
    return Map("timeseries", series.grid, layer_bands(layers))


def series_map(series: Series) -> Map:
    links, epoch = series.links, series.dates[0]
    variables = {
        "time": time_variable("time", epoch, np.array([date - epoch for date in series.dates]), "time of the pass"),
        "pair": described(("pair",), np.arange(len(links)), "1", "number of the pair"),
        "pair_start": time_variable("pair", epoch, np.array([link.earlier - epoch for link in links]), "earlier pass"),
        "pair_stop": time_variable("pair", epoch, np.array([link.later - epoch for link in links]), "later pass"),
        "pair_coherence": described(("pair",), [link.coherence for link in links], "1", "mean coherence"),
        "pair_rejected": described(("pair",), series.rejected, "1", "share of the pixels that closure rejects"),
        "pair_ambiguous": described(("pair",), series.ambiguous, "1", "share of the pixels whose repair is in doubt"),
        "pair_per_metre": described(
            ("pair",), [link.per_metre for link in links], "1", "displacement for a metre of DEM error"
        ),
        "pair_sight": described(
            ("pair", "enu"), [link.sight for link in links], "1", "east, north and up toward the satellite"
        ),
    }
    facts = series_facts(series)
    # As an earlier release stored it, a series has no such layer, and its sigmas do not count the atmosphere.
    if f"date_sigma[{len(series.dates) - 1}]" in series.layers:
        variables |= _atmosphere_variables(series.atmosphere)
        facts["stratification_drift_sigma"] = series.atmosphere.drift_sigma
    if series.steps:
        seconds = np.array([step - epoch for step in series.steps])
        variables["step_time"] = time_variable("step_time", epoch, seconds, "time of the step")
    if any(link.corrections for link in links):
        flags = np.array([sum(_CORRECTIONS[name] for name in link.corrections) for link in links], np.int32)
        notes = {"long_name": "what was taken out: 1 troposphere + 2 ionosphere + 4 tide + 8 split-spectrum"}
        variables["pair_corrections"] = Variable(("pair",), flags, notes)
    if any(link.drift for link in links):
        variables |= _drift_variables([link.drift or _UNKNOWN_DRIFT for link in links])
    return Map("timeseries", series.grid, series_bands(series), facts, variables)


def read_series(path: Path) -> Series:
    """Open a time series, lazily.

    Parameters
    ----------
    path : a product of `timeseries`, or a daily run's series.nc
    """
    found = read_map(path, "timeseries")
    with blame(path):
        starts, stops = (epoch_and_seconds(found.variable(name)) for name in ("pair_start", "pair_stop"))
    facts = zip(
        *(found.variable(f"pair_{name}").values.tolist() for name in ("coherence", "per_metre", "sight")), strict=True
    )
    flags = found.variables["pair_corrections"].values if "pair_corrections" in found.variables else 0 * starts[1]
    drifts = _drifts_from(found)
    links = [
        Link(
            starts[0] + starts[1][k],
            stops[0] + stops[1][k],
            found.band(f"pair_displacement[{k}]"),
            found.band(f"pair_sigma[{k}]"),
            coherence,
            per_metre,
            tuple(sight),
            frozenset(name for name, bit in _CORRECTIONS.items() if int(flags[k]) & bit),
            drifts.get(k),
        )
        for k, (coherence, per_metre, sight) in enumerate(facts)
    ]
    reference: Reference
    if "reference_row" in found.attributes:
        reference = Pixel(int(found.number("reference_row")), int(found.number("reference_column")))
    else:
        reference = Place(found.number("reference_latitude_deg"), found.number("reference_longitude_deg"))
    series = Series(
        found.grid,
        tuple(links),
        found.number("wavelength"),
        reference,
        found.number("reference_radius"),
        "dem_error" in found.bands,
        tuple(_times(found, "step_time")) if "step_time" in found.variables else (),
        "seasonal_sine" in found.bands,
        not found.number("stratification_kept", 0),
        found.band("height") if "height" in found.bands else None,
        tuple(map(found.band, SIGHT)) if SIGHT[0] in found.bands else None,
    )
    # What the file holds need not be computed again from its pairs.
    beside = ("pair_", "height", *SIGHT)
    vars(series)["layers"] = {name: band.values for name, band in found.bands.items() if not name.startswith(beside)}
    if "turbulence_variance" in found.variables:
        fields = {field: found.variable(name).values.T for field, (name, *_) in _ATMOSPHERE.items()}
        vars(series)["atmosphere"] = Atmosphere(**fields, drift_sigma=found.number("stratification_drift_sigma", 0))
    vars(series)["rejected"] = found.variable("pair_rejected").values
    if "pair_ambiguous" in found.variables:
        vars(series)["ambiguous"] = found.variable("pair_ambiguous").values
    return series


def write_series3d(path: Path, series: Series3d, history: str = "") -> dict[str, Tally]:
    """Write east, north and up through time, computing them tile by tile.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    series : from `decompose_series`
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    return write_map(path, series3d_map(series), history)


def series3d_map(series: Series3d) -> Map:
    seconds = np.array([date - series.dates[0] for date in series.dates])
    variables = {"time": time_variable("time", series.dates[0], seconds, "common time of the views")}
    return Map("motion_series", series.grid, series3d_bands(series), series3d_facts(series), variables)


def read_series3d(path: Path) -> Series3d:
    """Open east, north and up through time, lazily.

    Parameters
    ----------
    path : what `deform3d` makes of time series
    """
    found = read_map(path, "motion_series")
    reference = Place(found.number("reference_latitude_deg"), found.number("reference_longitude_deg"))
    return Series3d(found.grid, _times(found, "time"), {name: found.band(name) for name in found.bands}, reference)


def _atmosphere_variables(air: Atmosphere) -> dict[str, Variable]:
    lags = air.scales[1:]
    variables = {
        "lag": described(("lag",), lags, "m", "distance between two places"),
        "structure": described(("lag", "time"), air.structure(lags).T ** 0.5, "m", "RMS difference of the atmosphere"),
    }
    for field, (name, dimensions, *notes) in _ATMOSPHERE.items():
        variables[name] = described(dimensions, getattr(air, field).T, *notes)
    return variables


def _drift_variables(drifts: list[Drift]) -> dict[str, Variable]:
    origins, terms = [each.origin for each in drifts], [each.terms for each in drifts]
    return {
        "pair_middle": described(("pair", "xyz"), origins, "m", "ITRF position at which pair_per_metre holds"),
        "pair_drift": described(("pair", "term"), terms, "1", "terms of the cubic that is added to it elsewhere"),
    }


def _drifts_from(found: Map) -> dict[int, Drift]:
    """By the numbers of the pairs that have one."""
    if "pair_drift" not in found.variables:
        return {}
    rows = zip(*(found.variable(name).values.tolist() for name in ("pair_middle", "pair_drift")), strict=True)
    return {k: Drift(tuple(origin), tuple(terms)) for k, (origin, terms) in enumerate(rows) if np.isfinite(terms).all()}


def _times(found: Map, name: str) -> list[Instant]:
    with blame(found.path):
        epoch, seconds = epoch_and_seconds(found.variable(name))
    return [epoch + each for each in seconds]
