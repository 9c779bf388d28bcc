"""The names, units and meanings under which a series shows itself, to its file and to xarray alike."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from geosar_cli.deformation.links import reference_facts
from geosar_cli.deformation.look import COMPONENTS
from geosar_cli.geometry.screens import spelled
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.tiles import Sliceable

if TYPE_CHECKING:
    from geosar_cli.deformation.series import Series

SIGHT = tuple(f"sight_{name}" for name in COMPONENTS)
CLOSURE = ("closure_errors", "closure_repairs", "closure_ambiguous")
DATED = ("displacement", "displacement_sigma", "filtered", "filtered_sigma", "date_sigma")
_LAYERS = {
    "velocity": ("m year-1", "velocity toward the satellite"),
    "displacement": ("m", "displacement toward the satellite since the first date"),
    "filtered": ("m", "displacement toward the satellite, with each date's own error filtered out"),
    "date": ("m", "error that a date shares with no other: its atmosphere and its own noise"),
    "step": ("m", "step toward the satellite"),
    "seasonal_cosine": ("m", "yearly cycle that peaks at New Year"),
    "seasonal_sine": ("m", "yearly cycle that peaks a quarter of a year later"),
    "dem_error": ("m", "height of the ground above the surface focused on, less that at the reference"),
    "closure_errors": ("1", "loops that miss by more than half a cycle"),
    "closure_repairs": ("1", "pairs corrected by whole cycles, or left out"),
    "closure_ambiguous": ("1", "repairs that the loops cannot tell from others"),
}


def layer_bands(layers: Mapping[str, Sliceable]) -> dict[str, Band]:
    bands = {}
    for name, layer in layers.items():
        stem = name.partition("[")[0]
        units, text = _LAYERS[stem.removesuffix("_sigma")]
        text = f"standard deviation of the {text}" if stem.endswith("_sigma") else text
        bands[name] = Band(layer, units, text, "step_time" if stem.startswith("step") else "")
    return bands


def series_bands(series: Series) -> dict[str, Band]:
    bands = layer_bands(series.layers)
    if series.height is not None:
        bands["height"] = Band(series.height, "m", "height of the terrain, which the stratification follows")
    for name, part in zip(SIGHT, series.sight or (), strict=False):
        bands[name] = Band(part, "1", f"{name.removeprefix('sight_')} part of the line of sight to the satellite")
    for k, link in enumerate(series.links):
        bands[f"pair_displacement[{k}]"] = Band(link.motion, "m", "displacement over one pair", "pair")
        bands[f"pair_sigma[{k}]"] = Band(link.sigma, "m", "standard deviation of that displacement", "pair")
    return bands


def series_facts(series: Series) -> dict[str, float | str]:
    return {
        "wavelength": series.wavelength,
        **reference_facts(series.reference),
        "reference_radius": series.radius,
        **({} if series.stratification else {"stratification_kept": 1}),
        **({"corrections": spelled(series.corrections)} if series.corrections else {}),
    }
