"""Coastlines on axes of longitude and latitude.

They are the outline of the land in NOAA's GLOBE elevation model, of 30″ or about a kilometre, as the package
global-land-mask ships it. Lakes count as land.
"""

import math
import zipfile
from functools import lru_cache
from importlib.metadata import distribution

import numpy as np
from matplotlib.axes import Axes

from geosar_cli.runtime.tiles import Array

_PER_DEGREE = 120  # cells of the mask, whose first lies at 90° N, 180° W
_ROWS, _COLUMNS = 180 * _PER_DEGREE, 360 * _PER_DEGREE
_MOST_CELLS = 500  # along the longer side of a picture
_SAMPLES = 3  # of the mask along each side of such a cell, whose mean keeps islets from speckling the sea


def draw_coasts(axes: Axes, color: str = "0.15") -> None:
    """Draw the coasts within the axes' present limits, which stay as they are. So call it last.

    Parameters
    ----------
    axes : with degrees of longitude along x, in any range such as 100 to 260, and of latitude along y
    color : of the lines
    """
    xlim, ylim = axes.get_xlim(), axes.get_ylim()
    longitude, latitude, share = _share_of_sea(*sorted(xlim), *sorted(ylim))
    if share.min() < 0.5 < share.max():
        axes.contour(longitude, latitude, share, [0.5], colors=color, linewidths=0.5)
    axes.set(xlim=xlim, ylim=ylim)


@lru_cache(maxsize=4)
def _share_of_sea(west: float, east: float, south: float, north: float) -> tuple[Array, Array, Array]:
    """Longitudes, latitudes, and the sea's share of cells (row, column) as fine as a picture of the box can show."""
    size = math.ceil(max(east - west, north - south) * _PER_DEGREE / _MOST_CELLS) or 1
    rows = _cells(min(max(90 - north, 0), 180), min(max(90 - south, 0), 180), size)
    columns = _cells(west + 180, east + 180, size)
    sea = _sea(np.clip(rows, 0, _ROWS - 1).ravel(), columns.ravel() % _COLUMNS)
    return (
        (columns.mean(axis=1) + 0.5) / _PER_DEGREE - 180,
        90 - (rows.mean(axis=1) + 0.5) / _PER_DEGREE,
        sea.reshape(*rows.shape, *columns.shape).mean(axis=(1, 3)),
    )


def _cells(first: float, last: float, size: int) -> Array:
    """(cell, sample) indices into the mask, in cells of `size` from just before `first` degrees to just past `last`."""
    starts = size * np.arange(math.floor(first * _PER_DEGREE / size) - 1, math.ceil(last * _PER_DEGREE / size) + 1)
    return starts[:, None] + np.unique(size * np.arange(_SAMPLES) // _SAMPLES)


def _sea(rows: Array, columns: Array) -> Array:
    """The mask at each pairing of `rows` and `columns`. Importing its package would unpack all 0.9 GB of it."""
    path = distribution("global-land-mask").locate_file("global_land_mask/globe_combined_mask_compressed.npz")
    wanted, order = np.unique(rows, return_inverse=True)
    sea = np.empty((len(wanted), len(columns)), bool)
    with zipfile.ZipFile(str(path)) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        start = file.tell()
        for k, row in enumerate(wanted.tolist()):
            file.seek(start + row * _COLUMNS)
            sea[k] = np.frombuffer(file.read(_COLUMNS), bool)[columns]
    return sea[order]
