"""SLCs and interferograms, wrapped and unwrapped."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.formats._beams import beam_from, beam_parts
from geosar_cli.formats._tracks import track_from, track_variables
from geosar_cli.formats.maps import Map, Tally, read_map, write_map
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.radar_data import Slc, Volume, image_bands, volume_parts
from geosar_cli.geometry.screens import spelled
from geosar_cli.insar.products import (
    Interferogram,
    Origin,
    Pair,
    Screen,
    Unwrapped,
    interferogram_bands,
    unwrapped_bands,
)
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Band, Variable
from geosar_cli.runtime.messages import blame


def write_slc(path: Path, image: Slc, history: str = "") -> dict[str, Tally]:
    """Write an image with its track, computing it tile by tile.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    image : from `focus`, `coregister` or `synthesize`
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    return write_map(path, _image_map(image), history)


def write_volume(path: Path, volume: Volume, history: str = "") -> dict[str, Tally]:
    """Write a 3-D image, computing it tile by tile.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    volume : the images of `focus_stack`, with their levels
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    first, (bands, levels) = _image_map(volume.images[0]), volume_parts(volume)
    return write_map(path, replace(first, product="volume", bands=bands, variables=first.variables | levels), history)


def read_volume(path: Path) -> Volume:
    """Open a 3-D image, lazily.

    Parameters
    ----------
    path : a product of `focus --heights`
    """
    found = read_map(path, "volume")
    levels = found.variable("level").values.tolist()
    return Volume(levels, [image_from(found, f"[{index}]") for index in range(len(levels))])


def _image_map(image: Slc) -> Map:
    found = Map("slc", image.grid, image_bands(image))
    for index, aperture in enumerate(image.apertures):
        attributes, variables = aperture_parts(aperture, f"pass{index}_" if index else "")
        found.attributes.update(attributes)
        found.variables.update(variables)
    for name, values in image.notes.items():
        axes = tuple(f"{name}_axis_{k}" for k in range(values.ndim))
        found.variables[name] = Variable(axes, values, {"long_name": name.replace("_", " "), "geosar_note": 1})
    return found


def image_from(found: Map, layer: str) -> Slc:
    notes = {name: each.values for name, each in found.variables.items() if "geosar_note" in each.attributes}
    aperture, partners = aperture_from(found, ""), list[Aperture]()
    while partner := aperture_from(found, f"pass{len(partners) + 1}_"):
        partners.append(partner)
    height = found.band(f"height{layer}") if aperture else None
    shift = found.band("path_shift") if "path_shift" in found.bands else None
    return Slc(found.grid, found.band(f"slc{layer}"), height, aperture, notes, shift, tuple(partners))


def write_interferogram(path: Path, product: Interferogram, history: str = "") -> dict[str, Tally]:
    """Write an interferogram with both tracks, computing it tile by tile.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    product : from `form_interferogram`
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    return write_map(path, _with_pair("interferogram", product, interferogram_bands(product)), history)


def write_unwrapped(path: Path, product: Unwrapped, history: str = "") -> dict[str, Tally]:
    """Write an unwrapped interferogram.

    Parameters
    ----------
    path : .nc for NetCDF, or .tif for GeoTIFF
    product : from `unwrap`, `correct_ionosphere` or `import_product`
    history : how it was made, to keep in the file

    Returns
    -------
    For each band, the `count`, `lowest`, `mean` and `highest` of its valid values.
    """
    found = _with_pair("unwrapped", product, unwrapped_bands(product))
    if screen := product.ionosphere:
        found.attributes["ionosphere_smoothing"] = screen.width
    return write_map(path, found, history)


def read_unwrapped(path: Path) -> Unwrapped:
    """Open an unwrapped interferogram, lazily.

    Parameters
    ----------
    path : a product of `unwrap`, `split-spectrum` or `import`; `import_product` reads other processors'
    """
    found = read_map(path, "unwrapped")
    phase, coherence, component = map(found.band, ("phase", "coherence", "component"))
    screen = None
    if "ionosphere" in found.bands:
        screen = Screen(found.band("ionosphere"), found.band("ionosphere_sigma"), found.number("ionosphere_smoothing"))
    if (origin := origin_from(found)) and "up" in found.bands:
        origin = replace(origin, sight=(found.band("east"), found.band("north"), found.band("up")))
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
        found.band("leakage") if "leakage" in found.bands else None,
    )


def _with_pair(kind: str, product: Interferogram | Unwrapped, bands: dict[str, Band]) -> Map:
    attributes: dict[str, Any] = {"looks": float(product.looks), "pixels_per_window": float(product.pixels_per_window)}
    found = Map(kind, product.grid, bands, attributes)
    add_passes(found, (product.pair.reference, product.pair.secondary) if product.pair else (), product.origin)
    return found


def add_passes(found: Map, apertures: tuple[Aperture, ...], origin: Origin | None) -> None:
    """Keep the reference and the secondary in a map: their tracks, or what another producer said of them."""
    for prefix, aperture in zip(("reference_", "secondary_"), apertures, strict=False):
        attributes, variables = aperture_parts(aperture, prefix)
        found.attributes.update(attributes)
        found.variables.update(variables)
    if origin:
        found.attributes.update(
            reference_time=origin.reference.isoformat(), secondary_time=origin.secondary.isoformat()
        )
        if np.isfinite(origin.wavelength):
            found.attributes["wavelength"] = origin.wavelength
        if origin.corrections:
            found.attributes["corrections"] = spelled(origin.corrections)


def apertures_from(found: Map) -> tuple[Aperture, ...]:
    reference, secondary = aperture_from(found, "reference_"), aperture_from(found, "secondary_")
    return (reference, secondary) if reference and secondary else ()


def pair_from(found: Map) -> Pair | None:
    relative = found.band("relative_looks") if "relative_looks" in found.bands else None
    return Pair(both[0], both[1], found.band("height"), relative) if (both := apertures_from(found)) else None


def origin_from(found: Map) -> Origin | None:
    dated = "reference_time" in found.attributes and "reference_track_time" not in found.variables
    if not dated and "wavelength" not in found.attributes:
        return None
    with blame(found.path):
        first, second = (
            Instant.parse(str(found.attributes.get(f"{which}_time"))) for which in ("reference", "secondary")
        )
    corrections = frozenset(str(found.attributes.get("corrections", "")).split())
    wavelength = found.number("wavelength") if "wavelength" in found.attributes else np.nan
    return Origin(first, second, wavelength, corrections=corrections)


def aperture_parts(aperture: Aperture, prefix: str) -> tuple[dict[str, Any], dict[str, Variable]]:
    attributes = {
        "time": aperture.time.isoformat(),
        "duration": aperture.duration,
        "carrier_frequency": aperture.carrier_frequency,
        "bandwidth": aperture.bandwidth,
        "pulses": np.int32(aperture.pulses),
        "window": aperture.window,
    }
    if aperture.corrections:
        attributes["corrections"] = spelled(aperture.corrections)
    facts, variables = beam_parts(aperture.beam, aperture.noise_coefficient, f"{prefix}track_")
    facts |= {prefix + name: value for name, value in attributes.items()}
    return facts, track_variables(aperture.track, f"{prefix}track_") | variables


def aperture_from(found: Map, prefix: str) -> Aperture | None:
    if f"{prefix}track_time" not in found.variables:
        return None
    with blame(found.path):
        track = track_from(found.variable, f"{prefix}track_")
        beam, noise = beam_from(found.attributes, found.variables, found.variable, track, f"{prefix}track_")
    pulses, carrier, bandwidth = (found.number(prefix + name) for name in ("pulses", "carrier_frequency", "bandwidth"))
    window, corrections = (
        found.attributes.get(f"{prefix}window", "none"),
        found.attributes.get(f"{prefix}corrections", ""),
    )
    return Aperture(
        track, int(pulses), carrier, bandwidth, str(window), beam, noise, frozenset(str(corrections).split())
    )
