"""The one reader of rasters from outside. For the quantity that is asked for it settles

- the container: an archive, a subdataset, a file with no CRS;
- the band, by `_bands`;
- the unit, from the band, its tags, the file's tags or the CRS;
- no data, by `_voids`.

What it has to assume it says, and what it cannot tell it refuses.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.maps import Map, Storage, north_up, read_map
from geosar_cli.formats.units import conversion, unit_of
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.importers._bands import band_for, dates_of, is_named, listed
from geosar_cli.importers._voids import is_among, sample_of, stray_fills, tagged_fills
from geosar_cli.importers.quantities import COHERENCE, MASK, Quantity
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, mapped

_UNIT_TAG = re.compile(r"(data_?|z_?|value_?|elevation_?|vertical_?)?units?(_?type)?", re.IGNORECASE)
_NO_UNIT = ("", "unknown", "unspecified", "undefined", "none", "n/a", "-", "1")
_DEGREE_PIXEL = 0.5  # a raster with no CRS and larger pixels than this is not taken to be in degrees
_ROUNDING = 0.02  # by which a stored coherence may pass 1


def open_raster(path: Path, quantity: Quantity | None = None, *, placed: bool = True) -> Map:
    """All the bands, as they are stored. Of a file with several subdatasets, the one that is named as `quantity` is.

    One with no CRS whose coordinates look like degrees is taken as WGS 84. With `placed`, any other is refused.
    """
    try:
        found = read_map(path)
    except GeosarError as error:
        parts = list(getattr(error, "parts", ()))
        named = [part for part in parts if quantity and is_named(part, quantity)]
        if len(named) != 1:
            raise
        warn(f"{path}: {named[0]} is read, and not {listed([part for part in parts if part not in named])}")
        found = read_map(Path(f"{path}#{named[0]}"))
    if found.grid.crs:
        return found
    if found.source and not found.product:
        grid = Grid("EPSG:4326", found.source.transform, found.grid.shape)
        if abs(grid.transform.a) < _DEGREE_PIXEL and abs(grid.x).max() <= 360 and abs(grid.y).max() <= 90:
            warn(f"{path} has no coordinate reference system, and is taken to be in WGS 84 degrees")
            return north_up(replace(found, grid=grid))
    if placed:
        raise GeosarError("has no coordinate reference system; give it one with `rio edit-info --crs`", path)
    return found


@dataclass(frozen=True)
class Layer:
    """The `band` of a raster that holds a `quantity`. `raster` gives its values, once the unit is settled."""

    found: Map
    quantity: Quantity
    band: str

    @classmethod
    def of(cls, source: Path | Map, quantity: Quantity, *, placed: bool = True) -> "Layer":
        found = source if isinstance(source, Map) else open_raster(source, quantity, placed=placed)
        return cls(found, quantity, band_for(found, quantity))

    @property
    def path(self) -> Path:
        return self.found.path

    @property
    def storage(self) -> Storage:
        return self.found.source.bands[self.band] if self.found.source else Storage()

    @property
    def tags(self) -> dict[str, Any]:
        return self.found.attributes | self.storage.tags

    @cached_property
    def unit(self) -> str | None:
        """As the file spells it, or None if it states none."""
        own = [self.found.bands[self.band].units, *_stated(self.storage.tags)]
        # A tag of the whole file may speak of another of its bands, or of the file that it was made from.
        shared = [
            each
            for each in _stated(self.found.attributes)
            if self.quantity.unit not in ("", "1") and self._may_be(each)
        ]
        for spellings in (own, shared):
            if stated := [each.strip() for each in spellings if each.strip().lower() not in _NO_UNIT]:
                if len({unit_of(each) or each for each in stated}) > 1:
                    raise GeosarError(f"gives its {self.quantity.name} the units {listed(stated)}; keep one", self.path)
                return stated[0]
        return None

    def _may_be(self, spelling: str) -> bool:
        unit = unit_of(spelling)
        return self.quantity.unit != "rad" or self.quantity.name == "phase" or not unit or unit.kind == "angle"

    @cached_property
    def sample(self) -> Array:
        """Enough of the stored values to judge them by, without their fills."""
        return self._stored[~is_among(self._stored, np.concatenate([self._tagged, self._strays]))]

    def raster(self, assumed: str = "", *, zero_is_void: bool = False, scale: float | None = None) -> Raster:
        """In the quantity's own unit, with NaN for no data.

        `assumed` is the unit of a file that states none, by default the quantity's. `scale` overrules both.
        """
        quantity = self.quantity
        factor = self.factor(assumed) if scale is None else scale
        values = self.found.band(self.band)
        if not self.found.product:
            within = np.isfinite(self._screened(self.sample, factor))
            if within.size and within.mean() < 0.5:
                low, high = np.percentile(self.sample, [5, 95])
                raise GeosarError(
                    f"holds mostly values from {low:.4g} to {high:.4g}, which no {quantity.name} has"
                    + (
                        f" in {self.unit or assumed or quantity.unit}; check its unit"
                        if quantity.unit not in ("", "1")
                        else ""
                    ),
                    self.path,
                )
            values = mapped(values, self._cleaner(factor, zero_is_void), float)
        else:
            values = mapped(values, lambda block: block * factor, float)
        return Raster(self.found.grid, values, quantity.unit or self.unit or "")

    def factor(self, assumed: str = "") -> float:
        if self.quantity.unit in ("", "1"):
            return 1.0
        with blame(self.path):
            return conversion(
                self.unit or assumed or self.quantity.unit, self.quantity.unit, f"its {self.quantity.name}"
            )

    @cached_property
    def _stored(self) -> Array:
        return sample_of(self.found.band(self.band))

    @cached_property
    def _tagged(self) -> Array:
        return self._scaled(tagged_fills(self.found.attributes, self.storage.tags))

    @cached_property
    def _strays(self) -> Array:
        return stray_fills(self._stored, np.union1d(self._scaled(self.quantity.fills), self.quantity.fills))

    def _scaled(self, stored: Any) -> Array:
        return np.array(stored, float) * self.storage.scale + self.storage.offset

    def _screened(self, stored: Array, factor: float) -> Array:
        values = stored.astype(float) * factor
        return np.where((values >= self.quantity.least) & (values <= self.quantity.most), values, np.nan)

    def _cleaner(self, factor: float, zero_is_void: bool) -> Callable[[Array], Array]:
        tagged, strays, told = np.append(self._tagged, [0.0] * zero_is_void), self._strays, set[str]()

        def clean(stored: Array) -> Array:
            values, marked = self._screened(stored, factor), is_among(stored, tagged)
            if (unmarked := (is_among(stored, strays) | np.isnan(values)) & ~marked & ~np.isnan(stored)).any():
                if not told:
                    told.add(f"{stored[unmarked][0]:.6g}")
                    warn(
                        f"{self.path} holds values such as {min(told)}, "
                        f"which are no {self.quantity.name}, and are read as no data"
                    )
                marked |= unmarked
            values[marked] = np.nan
            return values

        return clean


def _stated(tags: dict[str, Any]) -> list[str]:
    return [str(text) for key, text in tags.items() if _UNIT_TAG.fullmatch(key)]


def read_change(found: Map, quantity: Quantity, assumed: str = "") -> Raster:
    """A displacement. One that has a band for each date is the change from the first date to the last."""
    if not (dates := dates_of(found)):
        if len(found.bands) > 2 and sum(is_named(name, quantity) for name in found.bands) != 1:
            raise GeosarError(
                f"has {len(found.bands)} bands and no dates for them; name one, as in {found.path}#2", found.path
            )
        return Layer.of(found, quantity).raster(assumed)
    (start, earlier), *_, (stop, later) = dates.items()
    warn(f"{found.path} has {len(dates)} dates; the displacement from {start} to {stop} is read")
    first, last = (Layer(found, quantity, name).raster(assumed).values for name in (earlier, later))
    return Raster(found.grid, Lazy(found.grid.shape, float, lambda window: last[window] - first[window]), quantity.unit)


def read_coherence(source: Path | Map, *, placed: bool = True, in_bytes: bool = False) -> Raster:
    """0 to 1, whether it is stored so, in per cent, or in bytes. `in_bytes` says that its producer uses bytes."""
    layer = Layer.of(source, replace(COHERENCE, most=1 + _ROUNDING), placed=placed)
    # Judged by the bulk of the values, so that no stray pixel sets the scale.
    positive = layer.sample[layer.sample > 0]
    middle, top = np.percentile(positive, [50, 98], method="lower") if positive.size else (0, 0)
    stated, full = unit_of(layer.unit or ""), 1.0
    if stated and stated.kind == "ratio" and stated.size != 1:
        full = 1 / stated.size
    elif middle > 1 + _ROUNDING and top <= 255:
        is_byte = layer.storage.dtype == "uint8"
        full = 255 if in_bytes or is_byte or top > 100 else 100
        if not in_bytes and not (is_byte and top > 100):
            warn(f"{layer.path} holds coherences up to about {top:.0f}, and {full:.0f} is taken to stand for 1")
    raster = layer.raster(scale=1 / full)
    return replace(raster, values=mapped(raster.values, lambda block: np.minimum(block, 1), np.float32))


def read_mask(source: Path | Map, *, invert: bool = False) -> Raster:
    """Open a mask as 1 where it is set and 0 elsewhere, lazily. It is set where it has a value other than zero.

    Parameters
    ----------
    source : any raster that GDAL reads
    invert : the other way round
    """
    raster = Layer.of(source, MASK).raster()
    values: Sliceable = mapped(raster.values, lambda block: (np.nan_to_num(block) != 0) != invert, float)
    return Raster(raster.grid, values, "1")
