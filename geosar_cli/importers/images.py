"""Complex images and interferograms: geosar's own, or another processor's rasters."""

from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.images import image_from, pair_from, read_volume
from geosar_cli.formats.maps import Map, read_map
from geosar_cli.formats.netcdf import require_product
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar.products import Interferogram
from geosar_cli.runtime.tiles import Sliceable, mapped

_ASSUMED_LOOKS = 9.0


def read_slc(path: Path) -> Slc:
    """Open a complex image, lazily.

    Parameters
    ----------
    path : a product of `focus`, or any complex raster, which then has no track
    """
    found = read_map(path)
    if not found.product:
        return Slc(found.grid, _complex_band(found))
    require_product(found.attributes, "slc", path)
    return image_from(found, "")


def read_layers(path: Path) -> list[Slc]:
    """The images of a stack of heights, or one image alone."""
    return list(read_volume(path).images) if read_map(path).product == "volume" else [read_slc(path)]


def read_interferogram(path: Path, coherence: Path | None = None, looks: float | None = None) -> Interferogram:
    """Open a wrapped interferogram, lazily.

    Parameters
    ----------
    path : a product of `interfere`, or any complex raster
    coherence : a raster on the same grid; by default the file's own, or else judged from the phase
    looks : the independent looks behind a pixel; by default the file's own, or else 9
    """
    found = read_map(path)
    if found.product:
        require_product(found.attributes, "interferogram", path)
    values = found.band("interferogram") if found.product else _complex_band(found)
    if coherence:
        other = read_map(coherence)
        if not other.grid.matches(found.grid):
            raise GeosarError(f"the grids differ: it has {other.grid}, the interferogram {found.grid}", coherence)
        weights = other.bands.get("coherence", next(iter(other.bands.values()))).values
        weights = mapped(weights, lambda block: np.clip(abs(block), 0, 1), np.float32)
    elif "coherence" in found.bands:
        weights = found.band("coherence")
    else:
        from geosar_cli.insar.interfere import phase_coherence

        weights = phase_coherence(values)
    return Interferogram(
        found.grid,
        values,
        weights,
        looks or found.number("looks", _ASSUMED_LOOKS),
        pair_from(found),
        found.number("pixels_per_window", 1),
    )


def _complex_band(found: Map) -> Sliceable:
    values = next(iter(found.bands.values())).values
    if values.dtype.kind != "c":
        raise GeosarError("holds real values, where a complex image is needed", found.path)
    return values
