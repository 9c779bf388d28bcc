"""Rasters as other people write them."""

import bz2
import gzip
import tarfile
import warnings
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from geosar_cli.errors import GeosarWarning
from geosar_cli.formats.geotiff import without_georeferencing_warning
from geosar_cli.geometry import Grid

GRID = Grid("EPSG:4326", Affine(0.001, 0, -99.2, 0, -0.001, 19.44), (20, 24))
ROWS, COLUMNS = np.mgrid[: GRID.shape[0], : GRID.shape[1]]


def save(path, *bands, grid=GRID, names=(), unit="", tags=None, band_tags=None, dtype="f4", scale=1, **profile):
    place = {"crs": grid.crs, "transform": grid.transform, "height": grid.shape[0], "width": grid.shape[1]}
    profile = {"driver": "GTiff", "count": len(bands), "dtype": np.dtype(dtype)} | place | profile
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with without_georeferencing_warning(), rasterio.open(path, "w", **profile) as file:
        for index, band in enumerate(bands, 1):
            file.write(np.broadcast_to(band, grid.shape).astype(dtype), index)
            file.update_tags(index, **band_tags or {})
        for index, name in enumerate(names, 1):
            file.set_band_description(index, name)
        if unit:
            file.units = [unit] * len(bands)
        if scale != 1:
            file.scales = [scale] * len(bands)
        file.update_tags(**tags or {})
    return Path(path)


def shifted(grid, rows=0, columns=0, degrees=0):
    t = grid.transform
    return Grid(grid.crs, Affine(t.a, 0, t.c + columns * t.a + degrees, 0, t.e, t.f + rows * t.e), grid.shape)


def packed(path, how, *others):
    """The name that reaches `path` once it is packed, with any `others`, and removed."""
    files, target = [path, *others], path.with_name("packed." + ("tar.gz" if how == "tar" else "zip"))
    if how in ("gz", "bz2"):
        target = path.with_name(f"{path.name}.{how}")
        target.write_bytes({"gz": gzip, "bz2": bz2}[how].compress(path.read_bytes()))
    elif how == "tar":
        with tarfile.open(target, "w:gz") as archive:
            for file in files:
                archive.add(file, f"inner/{file.name}")
    else:
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, f"inner/{file.name}")
            archive.writestr("__MACOSX/inner/._x.tif", "")
            archive.writestr("README.txt", "")
    for file in files:
        file.unlink()
    inside = f"{target}/inner/{path.name}"
    return Path(
        {"member": inside, "vsizip": f"/vsizip/{inside}", "url": f"zip://{target}!inner/{path.name}"}.get(how, target)
    )


@contextmanager
def heard():
    """What is warned of inside, as a list of texts."""
    said = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", GeosarWarning)
        warnings.showwarning = lambda message, *_, **__: said.append(str(message))
        yield said
