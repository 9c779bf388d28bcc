"""The constant that makes an unwrapped phase absolute, so that it gives heights.

A ground control point T is imaged at Q, where its phase should be φ(T, Q) of `_localise.phase_of`. In radians,

    offset = φ(T, Q) − unwrapped(Q)     tied at the "point", with the sigma of the phase at Q;
    offset = 2π·round(that / 2π)        tied by "cycles", with no sigma;
    offset = −2π·round(median / 2π)     with no control point.
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import Place, local_axes, to_geodetic
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.insar import _localise
from geosar_cli.insar.datum import main_component, read_at, trusted_phase
from geosar_cli.insar.products import Pair, Unwrapped
from geosar_cli.runtime.tiles import (
    Array,
    windows_of,
)

_SAMPLED_PIXELS = 1e6  # roughly; ample for a median, and small in memory
_NOISE_SIGMAS = 3  # a remainder within this many σ_φ is taken for noise, which exceeds it 0.3 % of the time
_MOST_STEPS = 60  # toward the surface; on level ground each halves the distance
_ON_SURFACE = 1e-4  # m


@dataclass(frozen=True)
class AbsolutePhase:
    """The `offset` to add and its `sigma`, in radians, the `component` that it holds for, and the `datum` in words."""

    offset: float
    sigma: float
    component: int
    datum: str


@dataclass(frozen=True)
class Sample:
    """The phase (rad), surface height (m) and component of some pixels, (n,) each; and all phases' extremes (2,)."""

    phase: Array
    height: Array
    component: Array
    extremes: Array


def sample_phase(unwrapped: Unwrapped) -> Sample:
    """A regular selection of the pixels that were unwrapped."""
    stride = max(1, int(math.sqrt(math.prod(unwrapped.grid.shape) / _SAMPLED_PIXELS)))
    parts, extremes = [], []
    for window in windows_of(unwrapped.phase):
        phase = trusted_phase(unwrapped, window, None)
        extremes += [np.fmin.reduce(phase, axis=None), np.fmax.reduce(phase, axis=None)]
        layers = np.stack([phase, unwrapped.require_pair().height[window], unwrapped.component[window]])[
            :, ::stride, ::stride
        ]
        parts.append(layers[:, np.isfinite(layers).all(axis=0)])
    phase, height, component = np.concatenate(parts, axis=1)
    return Sample(phase, height, component, np.array([np.fmin.reduce(extremes), np.fmax.reduce(extremes)]))


def absolute_phase(
    unwrapped: Unwrapped,
    pair: Pair,
    reference: Place | None,
    tie: str,
    sample: Sample,
    keep_others: bool,
    ambiguity: float,
) -> AbsolutePhase:
    """The offset for the options of `retrieve_height`. `ambiguity`, the metres of a fringe, is for the words."""
    if reference is None:
        component = main_component(unwrapped, None, keep_others)
        cycles = np.round(np.median(sample.phase[sample.component == component]) / (2 * math.pi))
        datum = f"level to a multiple of {ambiguity:.4g} m (no reference)"
        return AbsolutePhase(-2 * math.pi * float(cycles), 0.0, component, datum)
    row, column, pixel = _image_of(
        unwrapped.grid, pair, reference, float(np.median(sample.height)) if sample.height.size else 0.0
    )
    reading = read_at(unwrapped, row, column, f"the reference point ({reference}), as the radar sees it,")
    component = main_component(unwrapped, reading.component, keep_others)
    offset = float(_localise.phase_of(pair, pixel, reference.position)) - reading.phase
    whole_cycles = 2 * math.pi * round(offset / (2 * math.pi))
    miss = (whole_cycles - offset) / (2 * math.pi) * ambiguity
    if tie == "cycles" or (tie == "auto" and abs(offset - whole_cycles) < _NOISE_SIGMAS * reading.sigma):
        return AbsolutePhase(
            whole_cycles, 0.0, component, f"tied by whole cycles, {abs(miss):.2g} m from the reference"
        )
    return AbsolutePhase(offset, reading.sigma, component, f"tied to the reference by a shift of {abs(miss):.2g} m")


def _image_of(grid: Grid, pair: Pair, place: Place, level: float) -> tuple[float, float, Array]:
    """Q: the row, column and ITRF position of the surface point that has the range and Doppler of `place`.

    Each step slides toward the surface along the line of constant range and Doppler, and returns to that line
    by Newton's method. `level` is the height, in metres, that is taken where the surface has none.
    """
    surface, target = Raster(grid, pair.height), place.position
    direction = _localise.movement_per_radian(pair, target)
    direction /= direction @ local_axes(target)[2]
    wanted = np.stack(pair.reference.moments(target))
    point = target
    for _ in range(_MOST_STEPS):
        latitude, longitude, height = to_geodetic(point)
        rise = float(np.nan_to_num(surface.at(latitude, longitude), nan=level) - height)
        # Half steps, which settle even where the surface is steeper than the wavefront.
        point = point + rise / 2 * direction
        gradients = np.stack(pair.reference.gradients(point, target))
        point = point + np.linalg.lstsq(gradients, wanted - np.stack(pair.reference.moments(point, target)))[0]
        if abs(rise) < _ON_SURFACE:
            break
    row, column = grid.locate(*to_geodetic(point)[:2])
    return float(row), float(column), point
