"""SLCs and interferograms, wrapped and unwrapped."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.formats._tracks import track_from, track_variables
from geosar_cli.formats.maps import Band, Map, Tally, read_map, write_map
from geosar_cli.formats.netcdf import Variable, described
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar.products import Interferogram, Origin, Pair, Screen, Unwrapped
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import blame

_SURFACE = "height above the ellipsoid of the surface focused on"
_SIGHT = ("east", "north", "up")


def write_slc(path: Path, image: Slc, history: str = "") -> dict[str, Tally]:
    return write_map(path, _image_map(image), history)


def write_stack(path: Path, layers: dict[float, Slc], history: str = "") -> dict[str, Tally]:
    """Images by their height above the surface, as `slc(level, y, x)`."""
    maps = [_image_map(image) for image in layers.values()]
    bands = {f"{name}[{index}]": band for index, each in enumerate(maps) for name, band in each.bands.items()}
    level = described(("level",), list(layers), "m", "height above the DEM, or else above the ellipsoid")
    return write_map(
        path,
        replace(maps[0], product="volume", bands=bands, variables=maps[0].variables | {"level": level}, axis="level"),
        history,
    )


def _image_map(image: Slc) -> Map:
    found = Map("slc", image.grid, {"slc": Band(image.values, "", "single-look complex image")})
    if image.height is not None:
        found.bands["height"] = Band(image.height, "m", _SURFACE)
    if image.path_shift is not None:
        found.bands["path_shift"] = Band(
            image.path_shift, "m", "two-way path by which resampling advanced the envelope"
        )
    for index, aperture in enumerate(image.apertures):
        attributes, variables = _aperture_parts(aperture, f"pass{index}_" if index else "")
        found.attributes.update(attributes)
        found.variables.update(variables)
    for name, values in image.notes.items():
        axes = tuple(f"{name}_axis_{k}" for k in range(values.ndim))
        found.variables[name] = Variable(axes, values, {"long_name": name.replace("_", " "), "geosar_note": 1})
    return found


def image_from(found: Map, layer: str) -> Slc:
    notes = {name: each.values for name, each in found.variables.items() if "geosar_note" in each.attributes}
    aperture, partners = _aperture_from(found, ""), list[Aperture]()
    while partner := _aperture_from(found, f"pass{len(partners) + 1}_"):
        partners.append(partner)
    height = found.band(f"height{layer}") if aperture else None
    shift = found.band("path_shift") if "path_shift" in found.bands else None
    return Slc(found.grid, found.band(f"slc{layer}"), height, aperture, notes, shift, tuple(partners))


def write_interferogram(path: Path, product: Interferogram, history: str = "") -> dict[str, Tally]:
    bands = {"interferogram": Band(product.values, "", "reference × conj(secondary)")}
    return write_map(path, _with_pair("interferogram", product, bands), history)


def write_unwrapped(path: Path, product: Unwrapped, history: str = "") -> dict[str, Tally]:
    bands = {
        "phase": Band(product.phase, "rad", "unwrapped phase, positive where the secondary's range is longer"),
        "component": Band(product.component, "1", "connected component, 0 where unreliable"),
    }
    found = _with_pair("unwrapped", product, bands)
    if screen := product.ionosphere:
        found.bands["ionosphere"] = Band(screen.phase, "rad", "phase of the ionosphere, which was taken out")
        found.bands["ionosphere_sigma"] = Band(screen.sigma, "rad", "standard deviation of that phase")
        found.attributes["ionosphere_smoothing"] = screen.width
    if origin := product.origin:
        found.attributes.update(
            reference_time=origin.reference.isoformat(),
            secondary_time=origin.secondary.isoformat(),
            wavelength=origin.wavelength,
        )
        for name, values in zip(_SIGHT, origin.sight or (), strict=False):
            found.bands[name] = Band(values, "1", f"{name} part of the unit vector to the satellite")
    return write_map(path, found, history)


def read_unwrapped(path: Path) -> Unwrapped:
    found = read_map(path, "unwrapped")
    phase, coherence, component = map(found.band, ("phase", "coherence", "component"))
    screen = origin = None
    if "ionosphere" in found.bands:
        screen = Screen(found.band("ionosphere"), found.band("ionosphere_sigma"), found.number("ionosphere_smoothing"))
    if "wavelength" in found.attributes:
        with blame(path):
            first, second = (
                Instant.parse(str(found.attributes.get(f"{which}_time"))) for which in ("reference", "secondary")
            )
        sight = (found.band("east"), found.band("north"), found.band("up")) if "up" in found.bands else None
        origin = Origin(first, second, found.number("wavelength"), sight)
    return Unwrapped(
        found.grid,
        phase,
        coherence,
        component,
        found.number("looks"),
        pair_from(found),
        found.number("pixels_per_window", 1),
        screen,
        origin,
    )


def _with_pair(kind: str, product: Interferogram | Unwrapped, bands: dict[str, Band]) -> Map:
    first, *rest = bands.items()
    bands = dict([first, ("coherence", Band(product.coherence, "1", "coherence")), *rest])
    attributes: dict[str, Any] = {"looks": float(product.looks), "pixels_per_window": float(product.pixels_per_window)}
    variables: dict[str, Variable] = {}
    if product.pair:
        bands["height"] = Band(product.pair.height, "m", _SURFACE)
        for prefix, aperture in (("reference_", product.pair.reference), ("secondary_", product.pair.secondary)):
            more_attributes, more_variables = _aperture_parts(aperture, prefix)
            attributes |= more_attributes
            variables |= more_variables
    return Map(kind, product.grid, bands, attributes, variables)


def pair_from(found: Map) -> Pair | None:
    reference, secondary = _aperture_from(found, "reference_"), _aperture_from(found, "secondary_")
    return Pair(reference, secondary, found.band("height")) if reference and secondary else None


def _aperture_parts(aperture: Aperture, prefix: str) -> tuple[dict[str, Any], dict[str, Variable]]:
    attributes = {
        "time": aperture.time.isoformat(),
        "duration": aperture.duration,
        "carrier_frequency": aperture.carrier_frequency,
        "bandwidth": aperture.bandwidth,
        "pulses": np.int32(aperture.pulses),
        "window": aperture.window,
    }
    return {prefix + name: value for name, value in attributes.items()}, track_variables(
        aperture.track, f"{prefix}track_"
    )


def _aperture_from(found: Map, prefix: str) -> Aperture | None:
    if f"{prefix}track_time" not in found.variables:
        return None
    with blame(found.path):
        track = track_from(found.variable, f"{prefix}track_")
    pulses, carrier, bandwidth = (found.number(prefix + name) for name in ("pulses", "carrier_frequency", "bandwidth"))
    return Aperture(track, int(pulses), carrier, bandwidth, str(found.attributes.get(f"{prefix}window", "none")))
