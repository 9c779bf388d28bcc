"""Rasters through GDAL, opened for lazy reading from any thread or process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterBlockError, RasterioError
from rasterio.windows import Window as Bounds

from geosar_cli.errors import GeosarError
from geosar_cli.formats.signatures import open_input
from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.capacity import memory_budget, thread_count
from geosar_cli.runtime.tiles import Array, Lazy, Window


def environment() -> rasterio.Env:
    """GDAL within the memory budget, writing no side files and reaching no network."""
    cache = int(min(memory_budget() / 16, 2**27))
    return rasterio.Env(GDAL_CACHEMAX=cache, CPL_VSIL_CURL_ALLOWED_FILENAME="none", GDAL_NUM_THREADS=thread_count())


@contextmanager
def without_georeferencing_warning() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


class Reader:
    """Any raster that GDAL reads. `grid` is as the file has it, in any orientation."""

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        if not self.path.is_dir():
            open_input(self.path).close()
        self._lock = threading.Lock()
        try:
            with environment(), without_georeferencing_warning():
                self._dataset = dataset = rasterio.open(self.path.absolute())
                self.tags: dict[str, str] = dataset.tags()
                self.crs = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None
                self.transform, self.shape = dataset.transform, dataset.shape
        except (RasterioError, UnicodeError):
            raise GeosarError("is not a raster that GDAL can read, or is truncated", path) from None
        if not dataset.count:
            raise GeosarError("holds several rasters or none; extract one with gdal_translate", path)
        self.names = [name or f"band_{k}" for k, name in enumerate(dataset.descriptions, 1)]
        self.units = [unit or "" for unit in dataset.units]

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self.path.absolute(),)

    @property
    def grid(self) -> Grid:
        return Grid(self.crs, self.transform, self.shape) if self.crs else Grid.unplaced(self.shape)

    def band_tags(self, band: int) -> dict[str, str]:
        return self._dataset.tags(band)

    def lazy(self, band: int) -> Lazy:
        """A band, counted from 1, scaled as the file says and with NaN for no data."""
        stored = self._dataset.dtypes[band - 1]
        dtype = np.complex64 if stored.startswith("complex") else np.result_type(stored, np.float32)
        scale, offset = self._dataset.scales[band - 1], self._dataset.offsets[band - 1]
        flags, nodata = self._dataset.mask_flag_enums[band - 1], self._dataset.nodatavals[band - 1]
        masked = MaskFlags.per_dataset in flags or MaskFlags.alpha in flags

        def fetch(window: Window) -> Array:
            bounds = Bounds.from_slices(*window)
            try:
                with self._lock, environment():
                    raw = self._dataset.read(band, window=bounds)
                    blank = self._dataset.read_masks(band, window=bounds) == 0 if masked else None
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


@contextmanager
def create(path: Path, grid: Grid, count: int, dtype: Any) -> Iterator[Any]:
    """A tiled, compressed GeoTIFF, checked after closing because GDAL lets a full disk pass in silence."""
    place = {"crs": grid.crs, "transform": grid.transform} if grid.crs else {}
    real = np.dtype(dtype).kind == "f"
    with environment(), without_georeferencing_warning():
        with rasterio.open(
            Path(path).absolute(),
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
        require_whole(path)


def require_whole(path: Path) -> None:
    """Decompress every tile: after a failed write the directory can look sound and point at rubbish."""
    try:
        with rasterio.open(Path(path).absolute()) as dataset:
            for band in dataset.indexes:
                for (row, column), _ in dataset.block_windows(band):
                    dataset.block_size(band, row, column)
                for top in range(0, dataset.height, 512):
                    dataset.read(band, window=Bounds(0, top, dataset.width, min(512, dataset.height - top)))
    except (RasterioError, RasterBlockError):
        raise OSError("part of it is missing; is the disk full?") from None
