"""The masks and connected components that come with a producer's map."""

import numpy as np

from geosar_cli.formats.maps import Map
from geosar_cli.geometry.frames import reframed
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.importers._delivery import Delivery
from geosar_cli.importers._voids import sample_of
from geosar_cli.importers.quantities import COMPONENT
from geosar_cli.importers.rasters import Layer, read_mask
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, Window, extent, mapped

_CLEARLY_BETTER = 0.1  # of mean coherence, by which what a mask removes must beat what it keeps to cast doubt on it


def kept_pixels(delivery: Delivery, data: Raster, coherence: Sliceable | None, invert: bool) -> Lazy:
    """True where every mask keeps the data. A producer's mask is set on good pixels, and a shadow mask on bad ones."""
    masks = [_kept(found, data, coherence, invert) for found in delivery.take_all("mask")]
    masks += [_kept(found, data, None, True) for found in delivery.take_all("hidden")]

    def fetch(window: Window) -> Array:
        return np.logical_and.reduce([np.ones(extent(window), bool), *(mask[window] > 0.5 for mask in masks)])

    return Lazy(data.grid.shape, bool, fetch)


def _kept(found: Map, data: Raster, coherence: Sliceable | None, invert: bool) -> Sliceable:
    mask = read_mask(found, invert=invert)
    with blame(found.path):
        mask.require_cover(data.grid, "the mask")
    kept, weights = mask.on(data.grid).values, coherence or data.values

    def part(chosen: bool) -> Array:
        def fetch(window: Window) -> Array:
            return np.where(
                np.isfinite(data.values[window]) & (np.rint(kept[window]) == chosen), weights[window], np.nan
            )

        return sample_of(Lazy(data.grid.shape, float, fetch))

    good, bad = part(True), part(False)
    mend = "if its sense is the other way round, " + ("leave out" if invert else "give") + " --invert-mask"
    if coherence and good.size and bad.size and bad.mean() > good.mean() + _CLEARLY_BETTER:
        warn(f"{found.path} removes ground of coherence {bad.mean():.2f}, and keeps that of {good.mean():.2f}; {mend}")
    elif bad.size > good.size and not (coherence and good.size and good.mean() > bad.mean() + _CLEARLY_BETTER):
        warn(f"{found.path} removes {bad.size / (good.size + bad.size):.0%} of the data; {mend}")
    return kept


def components_of(delivery: Delivery, grid: Grid) -> Sliceable | None:
    """The producer's connected components, numbered as geosar's are: 1 is the largest, and 0 is unreliable."""
    if "component" not in delivery:
        return None
    layer = Layer.of(delivery.take("component"), COMPONENT)
    with blame(layer.path):
        labels = mapped(reframed(layer.raster().values, layer.found.grid, grid), np.nan_to_num, np.int32)
    seen, counts = np.unique(sample_of(labels), return_counts=True)
    largest = seen[np.argmax(counts * (seen > 0))] or 1
    return mapped(labels, lambda block: np.select([block == largest, block == 1], [1, largest], block), np.int32)
