"""As much of a series as a page can hold, in a size that grows neither with the days nor with the pixels.

Nothing is averaged: every history is that of one pixel, with its own sigma. The map is cut into cells, and each is
stood for by its best-measured pixel. The pixels that move most surely, and the middle of each alert, are added.
"""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from geosar_cli.formats.maps import Map
from geosar_cli.formats.times import epoch_and_seconds
from geosar_cli.geometry.earth import Place
from geosar_cli.reports.colours import scale_of
from geosar_cli.runtime.tiles import Array

MOST_PIXELS = 1024  # a side, of the maps of velocity
MOST_DATES, RECENT = 48, 24  # of which the latest are all kept, and the rest evenly spread
MOST_VALUES = 640_000  # cells × dates

_MOST_MOVERS = 1000
_SURE = 3  # sigmas of velocity, beyond which a pixel counts as moving
_STEPS_IN_SIGMA = 30  # values are rounded to this share of a small sigma
_NODES = 17  # a side, of the lattice between which the page interpolates places
_MOST_COHERENCES = 400  # dates
_HISTORIES = ("displacement", "filtered")


def kept_dates(count: int) -> list[int]:
    if count <= MOST_DATES:
        return list(range(count))
    earlier = np.linspace(0, count - RECENT, MOST_DATES - RECENT, endpoint=False).astype(int)
    return [*earlier.tolist(), *range(count - RECENT, count)]


def reference_in(series: Map) -> Place:
    return Place(series.number("reference_latitude_deg"), series.number("reference_longitude_deg"))


def excerpt_of(series: Map, marked: Sequence[Place], share: float, component: str = "") -> dict[str, Any]:
    """For `page.js`. Motion is in millimetres, times are in ms since 1970, and x and y count pixels from the corner.

    It takes that `share` of the most pixels and values. Of a series in three dimensions it holds one `component`.
    """
    grid, times, reference = series.grid, _times(series, "time"), reference_in(series)
    dates, stride = kept_dates(len(times)), math.ceil(max(grid.shape) / MOST_PIXELS / math.sqrt(share))

    def stored(name: str) -> str:
        return f"{component}_{name}".replace("_displacement", "") if component else name

    def read(name: str, *where: Any) -> Array:
        layer: Any = series.band(stored(name))
        return 1e3 * np.asarray(layer[where])

    every = slice(None, None, stride)
    velocity, sigma = read("velocity", every, every), read("velocity_sigma", every, every)
    cell = math.ceil(math.sqrt(velocity.size * len(dates) / MOST_VALUES / share))
    doubt = np.where(np.isfinite(velocity), np.nan_to_num(sigma, nan=1e30), np.inf)
    best, _ = _least_in_cells(doubt, cell)
    movers, margin = _least_in_cells(np.nan_to_num(_SURE * sigma - abs(velocity), nan=np.inf), cell)
    surest = np.argsort(margin, kind="stable")[: max(1, min(int(share * _MOST_MOVERS), int((margin < 0).sum())))]
    places = np.reshape([grid.locate(each.latitude_deg, each.longitude_deg) for each in marked], (-1, 2))
    middles = np.clip(np.rint(np.nan_to_num(places) / stride), 0, np.subtract(velocity.shape, 1)).astype(int)
    rows, columns = stride * np.concatenate([best, movers[surest], middles]).T

    arrays = _packed("velocity", velocity, sigma)
    scales = {"velocity": _scale("velocity", velocity), "velocity_sigma": _scale("velocity_sigma", sigma)}
    for name in _HISTORIES:
        if stored(f"{name}_sigma[0]") in series.bands:
            values, sigmas = (
                np.array([read(f"{stem}[{k}]", rows, columns) for k in dates]) for stem in (name, f"{name}_sigma")
            )
            arrays |= _packed(name, values, sigmas)
            scales[name] = _scale(name, values[-RECENT:, : len(best)])
    nodes = np.meshgrid(*(np.linspace(-0.5, size - 0.5, _NODES) for size in grid.shape), indexing="ij")
    return {
        "file": series.path.name,
        "shape": grid.shape,
        "spacing": grid.spacing(),
        "stride": stride,
        "cell": cell * stride,
        "times": times[dates].tolist(),
        "dateCount": len(times),
        "recent": RECENT,
        "firstSpot": len(best),
        "reference": np.add(grid.locate(reference.latitude_deg, reference.longitude_deg)[::-1], 0.5).tolist(),
        "lattice": np.round(np.stack(grid.geodetic(*nodes), axis=-1), 7).tolist(),
        "coherence": [] if component else _coherence(series),
        "scales": scales,
        "arrays": arrays | {"x": _encoded(columns + 0.5, 0.5), "y": _encoded(rows + 0.5, 0.5)},
    }


def _times(series: Map, name: str) -> Array:
    epoch, seconds = epoch_and_seconds(series.variable(name))
    start = np.datetime64(epoch.datetime(), "ms").astype(np.int64)
    return start + np.rint(1e3 * seconds).astype(np.int64)


def _least_in_cells(cost: Array, cell: int) -> tuple[Array, Array]:
    """For each square of `cell` pixels, row by row: the (row, column) of its least cost, and that cost."""
    down, across = (math.ceil(size / cell) for size in cost.shape)
    whole = np.pad(cost, ((0, down * cell - cost.shape[0]), (0, across * cell - cost.shape[1])), constant_values=np.inf)
    cells = whole.reshape(down, cell, across, cell).swapaxes(1, 2).reshape(down * across, -1)
    corners = cell * np.indices((down, across)).reshape(2, -1)
    return (corners + np.divmod(cells.argmin(axis=1), cell)).T, cells.min(axis=1)


def _coherence(series: Map) -> list[tuple[int, float]]:
    """The mean over the pairs that end on each date."""
    stops, values = _times(series, "pair_stop"), series.variable("pair_coherence").values
    stops, values = stops[np.isfinite(values)], values[np.isfinite(values)]
    times, groups = np.unique(stops, return_inverse=True)
    means = np.round(np.bincount(groups, values) / np.bincount(groups), 3)
    return list(zip(times.tolist(), means.tolist(), strict=True))[-_MOST_COHERENCES:]


def _scale(name: str, values: Array) -> dict[str, Any]:
    scale = scale_of(name, "", values.ravel()[:: values.size // 100_000 | 1])
    colours = scale.colours(np.linspace(0, 1, 65))
    return {"low": scale.low, "high": scale.high, "colours": [to_hex(colour) for colour in colours]}


def _packed(name: str, values: Array, sigma: Array) -> dict[str, dict[str, Any]]:
    known = sigma[np.isfinite(sigma) & (sigma > 0)]
    step = float(np.percentile(known, 10)) / _STEPS_IN_SIGMA if known.size else 1e-3
    # Where the sigmas are large, or all but nothing, the values still keep three digits and fit their integers.
    largest = float(abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    step = float(np.clip(step, largest / 1e8, largest / 1e3))
    return {name: _encoded(values, step), f"{name}_sigma": _encoded(sigma, step)}


def _encoded(values: Array, step: float) -> dict[str, Any]:
    """In whole steps, coded 1, 2, 3, 4… for 0, −1, 1, −2… and 0 for no data; low bytes first, so that they deflate."""
    known = np.isfinite(values)
    steps = np.rint(np.clip(np.where(known, values, 0) / step, -1e9, 1e9)).astype(np.int32)
    codes = np.where(known, 2 * abs(steps) + (steps >= 0), 0).astype("<u4")
    planes = codes.ravel().view(np.uint8).reshape(-1, 4).T.tobytes()
    return {"step": step, "bytes": base64.b64encode(zlib.compress(planes, 1)).decode()}
