"""A time series. It keeps its pairs, so that an update needs none of the old interferograms."""

from pathlib import Path

import numpy as np

from geosar_cli.deformation.links import Link
from geosar_cli.deformation.series import Series
from geosar_cli.formats.maps import Band, Map, Tally, read_map, write_map
from geosar_cli.formats.netcdf import described, epoch_and_seconds, time_variable
from geosar_cli.geometry.earth import Place
from geosar_cli.runtime.messages import blame

_LAYERS = {
    "velocity": ("m year-1", "velocity toward the satellite"),
    "displacement": ("m", "displacement toward the satellite since the first date"),
    "dem_error": ("m", "height of the ground above the surface focused on, less that at the reference"),
    "closure_errors": ("1", "loops of three pairs that miss by more than half a cycle"),
}


def write_series(path: Path, series: Series, history: str = "") -> dict[str, Tally]:
    bands, links, epoch = {}, series.links, series.dates[0]
    for name, layer in series.layers.items():
        stem = name.partition("[")[0]
        units, text = _LAYERS[stem.removesuffix("_sigma")]
        bands[name] = Band(layer, units, f"standard deviation of the {text}" if stem.endswith("_sigma") else text)
    for k, link in enumerate(links):
        bands[f"pair_displacement[{k}]"] = Band(link.motion, "m", "displacement over one pair", "pair")
        bands[f"pair_sigma[{k}]"] = Band(link.sigma, "m", "standard deviation of that displacement", "pair")
    variables = {
        "time": time_variable("time", epoch, np.array([date - epoch for date in series.dates]), "time of the pass"),
        "pair": described(("pair",), np.arange(len(links)), "1", "number of the pair"),
        "pair_start": time_variable("pair", epoch, np.array([link.earlier - epoch for link in links]), "earlier pass"),
        "pair_stop": time_variable("pair", epoch, np.array([link.later - epoch for link in links]), "later pass"),
        "pair_coherence": described(("pair",), [link.coherence for link in links], "1", "mean coherence"),
        "pair_rejected": described(("pair",), series.rejected, "1", "share of the pixels that closure rejects"),
        "pair_per_metre": described(
            ("pair",), [link.per_metre for link in links], "1", "displacement for a metre of DEM error"
        ),
        "pair_sight": described(
            ("pair", "enu"), [link.sight for link in links], "1", "east, north and up toward the satellite"
        ),
    }
    attributes = {
        "wavelength": series.wavelength,
        "reference_latitude_deg": series.reference.latitude_deg,
        "reference_longitude_deg": series.reference.longitude_deg,
        "reference_radius": series.radius,
    }
    return write_map(path, Map("timeseries", series.grid, bands, attributes, variables), history)


def read_series(path: Path) -> Series:
    found = read_map(path, "timeseries")
    with blame(path):
        starts, stops = (epoch_and_seconds(found.variable(name)) for name in ("pair_start", "pair_stop"))
    facts = zip(
        *(found.variable(f"pair_{name}").values.tolist() for name in ("coherence", "per_metre", "sight")), strict=True
    )
    links = [
        Link(
            starts[0] + starts[1][k],
            stops[0] + stops[1][k],
            found.band(f"pair_displacement[{k}]"),
            found.band(f"pair_sigma[{k}]"),
            coherence,
            per_metre,
            tuple(sight),
        )
        for k, (coherence, per_metre, sight) in enumerate(facts)
    ]
    reference = Place(found.number("reference_latitude_deg"), found.number("reference_longitude_deg"))
    return Series(
        found.grid,
        tuple(links),
        found.number("wavelength"),
        reference,
        found.number("reference_radius"),
        "dem_error" in found.bands,
    )
