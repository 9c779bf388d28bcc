"""Layover and shadow: where the terrain crosses a point's own line of sight, or its line of equal range and Doppler.

A point is in shadow if the ray from it to the radar passes under the ground. It is in layover if other ground falls
into its pixel, that is, if the elevation line through it, along ∇range × ∇Doppler, meets the ground again on either
side. At broadside those are the slopes that are steeper than 90° − θ facing away, and than θ facing the radar, for the
incidence θ, together with all the ground that they hide or lie over.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.geometry.aperture import Aperture, pixel_axes
from geosar_cli.geometry.earth import local_axes, unit
from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.labelled import Band
from geosar_cli.runtime.tiles import (
    Array,
    Shape,
    Sliceable,
    Window,
    extent,
    inside,
    overlap,
    tiled,
    whole,
    widened,
    windows_of,
)

FLAGS = ("layover", "shadow")

_FARTHEST = 2048  # pixels from which ground can hide a point; bounds what is read for a tile at grazing angles
_ROUNDING = 0.01  # m by which ground must pass a line


@dataclass(frozen=True)
class Relief:
    """A surface of `height` (rows, columns) on `grid`, in metres, as one pass sees it."""

    grid: Grid
    height: Sliceable
    aperture: Aperture

    def flags(self, window: Window) -> dict[str, Array]:
        """`layover` and `shadow`, 1 or 0, for a window. Only ground on the grid counts."""
        if not self._range > 0:
            return {name: np.zeros(extent(window), np.int32) for name in FLAGS}
        lines = _lines(self.grid, window, self.aperture)
        reach = math.ceil(min(self._range * max(abs(line[:2]).max() / line[2] for line in lines), _FARTHEST)) + 1
        wider = overlap(widened(window, reach), whole(self.grid.shape))
        return {name: each[inside(window, wider)] for name, each in _flags(self.height[wider], *lines).items()}

    def layers(self, tile: Shape | None) -> list[Sliceable]:
        """Both flags for the whole grid, computed as they are read."""
        shape = self.grid.shape
        return list(tiled(shape, tile or shape, self.flags, **dict.fromkeys(FLAGS, np.int32)).values())

    @cached_property
    def _range(self) -> float:
        blocks = (self.height[window] for window in windows_of(self.height))
        ends = np.array([(np.fmin.reduce(block, axis=None), np.fmax.reduce(block, axis=None)) for block in blocks])
        return float(np.fmax.reduce(ends[:, 1]) - np.fmin.reduce(ends[:, 0]))


def flag_bands(layover: Sliceable | None, shadow: Sliceable | None) -> dict[str, Band]:
    if layover is None or shadow is None:
        return {}
    return {
        "layover": Band(layover, "1", "1 where other ground falls into the same pixel"),
        "shadow": Band(shadow, "1", "1 where the radar cannot see the ground"),
    }


def _lines(grid: Grid, window: Window, aperture: Aperture) -> list[Array]:
    """Rows, columns and metres up along the elevation line and the line of sight, in the middle of a window."""
    row, column = ((part.start + part.stop - 1) / 2 for part in window)
    point, steps = pixel_axes(grid, row, column, 0.0)
    up, (mean, trend) = local_axes(point)[2], aperture.gradients(point)
    # A receiver on the ground is taken to see all that the transmitter lights.
    sight = (
        -mean if np.ptp(aperture.track.rx_position, axis=0).any() else aperture.at(np.zeros(1)).tx_position[0] - point
    )
    lines = []
    for direction in (unit(np.cross(mean, trend)), unit(sight)):
        rise = direction @ up
        angle = max(math.asin(min(abs(rise), 1)), 1e-3)
        level = unit(direction - rise * up + 1e-12 * steps[0]) * math.copysign(math.cos(angle), rise)
        lines.append(np.linalg.solve(np.column_stack([*steps, up]), level + math.sin(angle) * up))
    return lines


def _flags(height: Array, elevation: Array, sight: Array) -> dict[str, Array]:
    height = np.asarray(height, float)
    # The ground up a line must stay below it, and the ground down the elevation line above it.
    over, hidden = (horizon(height, line) > height + _ROUNDING for line in (elevation, sight))
    under = horizon(-height, elevation * [-1, -1, 1]) > _ROUNDING - height
    return {"layover": (over | under).astype(np.int32), "shadow": hidden.astype(np.int32)}


def horizon(height: Array, line: Array) -> Array:
    """For each node of `height` (rows, columns), in m, the least height from which a rising line clears the ground.

    `line` is a step along it, in rows, columns and metres up. The answer is carried from row to row:
    top = max(previous top, previous ground) − the line's rise in a row.
    """
    down, right, rise = line
    major, tops = max(abs(down), abs(right), 1e-12), np.empty(height.shape)
    # Turned so that the line leads toward the first row, and a little toward the first column.
    turn = (slice(None, None, -1 if down > 0 else 1), slice(None, None, -1 if right > 0 else 1))
    ground, out = (each[turn] if abs(down) >= abs(right) else each[turn].T for each in (height, tops))
    sideways, floor = min(abs(down), abs(right)) / major, float(np.nan_to_num(np.fmin.reduce(height, axis=None))) - 1
    top = np.full(ground.shape[1], floor)
    for row in range(len(ground)):
        top[1:] += sideways * (top[:-1] - top[1:])
        top -= rise / major
        top[0] = floor
        out[row] = top
        np.fmax(top, ground[row], out=top)
    return tops
