"""Rasters through GDAL, opened for lazy reading from any thread or process."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterBlockError, RasterioError
from rasterio.windows import Window as Bounds

from geosar_cli.errors import GeosarError
from geosar_cli.formats._handles import Handle
from geosar_cli.formats._offline import OPTIONS, open_local
from geosar_cli.formats._replacing import replacing
from geosar_cli.formats.addresses import Address, address_of
from geosar_cli.formats.archives import locate
from geosar_cli.formats.signatures import open_input
from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.capacity import memory_budget, spans, thread_count
from geosar_cli.runtime.tiles import Array, Lazy, Window, extent, windows

_THUMBNAIL = 512  # pixels on the longer side of the last overview, at most
_MANY_BANDS = 64  # from so many, a read costs more for their number than for a small window


def environment() -> rasterio.Env:
    """GDAL within the memory budget, writing no side files and reaching no network."""
    cache = int(min(memory_budget() / 16, 2**27))
    return rasterio.Env(GDAL_CACHEMAX=cache, GDAL_NUM_THREADS=thread_count(), **OPTIONS)


@contextmanager
def without_georeferencing_warning() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


class SubdatasetsError(GeosarError):
    """A file holds several rasters. `parts` has the name that opens each, by the raster's own short name."""

    def __init__(self, parts: dict[str, str], file: Path) -> None:
        example = f"{file}#{next(iter(parts))}"
        super().__init__(f"holds several rasters: {', '.join(parts)}; name one, as in {example}", file)
        self.parts = parts


class Reader:
    """Any local raster that GDAL reads, by any of its `addresses`. `grid` is as the file has it, in any orientation."""

    def __init__(self, path: Path) -> None:
        self.path, self._address = Path(path), (address_of(path) or Address(Path(path))).spelled()
        address = locate(self.path)
        file, self.band = address.file.absolute(), address.band
        if not file.is_dir():
            open_input(file).close()
        # HDF5 spells a subdataset with two slashes, of which a Path keeps one.
        part = "//" + address.part.lstrip("/") if address.driver == "HDF5" else address.part
        name = f'{address.driver}:"{file}"' + f":{part}" * bool(part) if address.driver else str(file)
        self._open(name.replace('"', "") if address.driver.startswith(("GTIFF", "GPKG")) else name, file)
        if not self.names and (parts := {re.split(r"[:/]", each)[-1]: each for each in self._parts}):
            if self.band and self.band not in parts:
                raise GeosarError(f"has no raster {self.band}; it has {', '.join(parts)}", path)
            if not self.band:
                raise SubdatasetsError(parts, self.path)
            self._open(parts[self.band], file)
            self.band = ""
        if not self.names:
            raise GeosarError("holds no raster", path)

    def _open(self, name: str, file: Path) -> None:
        def opener() -> Any:
            with environment(), without_georeferencing_warning():
                return open_local(name, file)

        self._handle = Handle(file, opener)
        self._ahead: dict[int, Array] = {}
        self._next: tuple[int, Window] | None = None
        try:
            with self._handle.opened() as dataset, environment(), without_georeferencing_warning():
                self.driver: str = dataset.driver
                self.tags: dict[str, str] = dataset.tags(ns="ROI_PAC") | dataset.tags()
                self.crs = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None
                self.transform, self.shape = dataset.transform, dataset.shape
                self._parts = [each for key, each in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
                self.band_tags: list[dict[str, str]] = [dataset.tags(band) for band in dataset.indexes]
                self.names = [
                    text or tags.get("NETCDF_VARNAME") or f"band_{k}"
                    for k, (text, tags) in enumerate(zip(dataset.descriptions, self.band_tags, strict=True), 1)
                ]
                self.units = [unit or "" for unit in dataset.units]
                self.alphas = [kind == ColorInterp.alpha for kind in dataset.colorinterp]
                self.storage = list(zip(dataset.dtypes, dataset.scales, dataset.offsets, strict=True))
                self._voids = list(zip(dataset.mask_flag_enums, dataset.nodatavals, strict=True))
        except (RasterioError, UnicodeError):
            raise GeosarError("is not a raster that GDAL can read, or is truncated", self.path) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self._address,)

    @property
    def grid(self) -> Grid:
        return Grid(self.crs, self.transform, self.shape) if self.crs else Grid.unplaced(self.shape)

    def lazy(self, band: int) -> Lazy:
        """A band, counted from 1, scaled as the file says and with NaN for no data."""
        (stored, scale, offset), (flags, nodata) = self.storage[band - 1], self._voids[band - 1]
        dtype = np.complex64 if stored.startswith("complex") else np.result_type(stored, np.float32)
        masked = MaskFlags.per_dataset in flags or MaskFlags.alpha in flags

        def fetch(window: Window) -> Array:
            bounds = Bounds.from_slices(*window)
            try:
                with self._handle.opened() as dataset, environment():
                    raw = self._read(dataset, band, window)
                    blank = dataset.read_masks(band, window=bounds) == 0 if masked else None
            except RasterioError as error:
                raise GeosarError(f"is truncated or damaged ({error.__cause__ or error})", self.path) from None
            values = raw.astype(dtype, copy=False)
            if nodata is not None and not np.isnan(nodata):
                with np.errstate(over="ignore"):
                    values[values == np.asarray(nodata).astype(dtype)] = np.nan
            if blank is not None:
                values[blank] = np.nan
            return values if (scale, offset) == (1, 0) else values * scale + offset

        return Lazy(self.shape, dtype, fetch)

    def _read(self, dataset: Any, band: int, window: Window) -> Array:
        """A window of a band. Where many bands are taken in turn, the next ones are read with it and kept."""
        in_turn, self._next = self._next == (band, window), (band + 1, window)
        if not (in_turn and band in self._ahead):
            many = in_turn and self.driver == "GTiff" and dataset.count > _MANY_BANDS
            bands = range(band, min(band + (_bands_at_once(extent(window)) if many else 1), dataset.count + 1))
            self._ahead = dict(zip(bands, dataset.read(list(bands), window=Bounds.from_slices(*window)), strict=True))
        return self._ahead.pop(band)


def _bands_at_once(shape: tuple[int, ...]) -> int:
    """Each of rasterio's reads goes through all the file's bands, so one read a band would take quadratic time."""
    return max(1, min(256, memory_budget() // (32 * 8 * shape[0] * shape[1])))


@contextmanager
def create(path: Path, grid: Grid, count: int, dtype: Any, overviews: str | None = None) -> Iterator[Any]:
    """A tiled, compressed GeoTIFF, checked after closing because GDAL lets a full disk pass in silence.

    `overviews` names GDAL's resampling, if it is to have any.
    """
    place = {"crs": grid.crs, "transform": grid.transform} if grid.crs else {}
    real = np.dtype(dtype).kind == "f"
    with environment(), without_georeferencing_warning(), replacing(Path(path).absolute()) as target:
        with rasterio.open(
            target,
            "w",
            driver="GTiff",
            height=grid.shape[0],
            width=grid.shape[1],
            count=count,
            dtype=dtype,
            nodata=np.nan,
            tiled=True,
            interleave="band",
            compress="deflate",
            zlevel=1,
            predictor=3 if real else 1,
            bigtiff="if_safer",
            **place,
        ) as dataset:
            yield dataset
        require_whole(target)
        if overviews:
            _add_overviews(target, overviews)


def _add_overviews(path: Path, resampling: str) -> None:
    """Each half as fine as the last, down to a thumbnail. GDAL makes them from one row of blocks at a time."""
    with rasterio.open(path, "r+") as dataset:
        factors = [2**k for k in range(1, math.ceil(math.log2(max(dataset.shape) / _THUMBNAIL)) + 1)]
        try:
            with rasterio.Env(GDAL_TIFF_OVR_BLOCKSIZE=256, ZLEVEL_OVERVIEW=1):
                dataset.build_overviews(factors, Resampling[resampling])
        except RasterioError:
            raise OSError("its overviews cannot be made; is the disk full?") from None
    for level in range(len(factors)):
        require_whole(path, overview_level=level)


def require_whole(path: Path, **level: int) -> None:
    """Decompress every tile: after a failed write the directory can look sound and point at rubbish."""
    try:
        with rasterio.open(Path(path).absolute(), **level) as dataset:
            for band in dataset.indexes:
                for (row, column), _ in dataset.block_windows(band):
                    dataset.block_size(band, row, column)
            piece = min(512, dataset.height), min(4096, dataset.width)
            for bands in spans(dataset.count, _bands_at_once(piece) if dataset.count > _MANY_BANDS else 1):
                for window in windows(dataset.shape, piece):
                    dataset.read(list(dataset.indexes[bands]), window=Bounds.from_slices(*window))
    except (RasterioError, RasterBlockError):
        raise OSError("part of it is missing; is the disk full?") from None
