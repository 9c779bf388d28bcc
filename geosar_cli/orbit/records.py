"""Orbits from tabulated states: joined where they are continuous, broken where they are not.

An arc ends at a gap, which is a step in time well beyond its neighbours, or at a jump. To find jumps, a polynomial
through the eight records on one side of each step is extrapolated to the second record on the other. With θ the
widest angle of orbit between records nearby, and r the radius, a step is a jump if both sides miss by more than

    max(100 m, 30·median miss) + ½·r·(3θ)⁸

and no step within two records misses by more. The first term allows for noise. The second allows for the
polynomial's own error, which goes as θ⁸; its factors are empirical, and trade missed burns for false breaks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit import frames
from geosar_cli.orbit._useable import FEWEST_TO_JUDGE, SAME_TIME, tidied, within
from geosar_cli.orbit.ephemeris import EARTH_RADIUS, GM, Arc, Orbit
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array

_SAME_POSITION, _SAME_VELOCITY = 0.01, 1e-5  # m and m/s; allows for the rounding of a state that is written twice
_SMALLEST_BURN = 0.01  # m/s, between two files that give a state for one moment
_SMALLEST_JUMP = 100.0  # m; daily precise orbits of geostationary satellites disagree by tens of metres
_JUMP_OVER_MEDIAN = 30  # empirical: lower finds smaller burns, and breaks a noisy table more often
_MISSED_RECORD = 1.5  # steps: halfway between the usual step and one that misses a record
_UNEVEN_GAP = 4  # times the neighbouring steps; empirical: lower would break a table whose step merely varies
# Radii (m) outside these betray a wrong unit: just under the poles, and past the Earth's Hill sphere of 1.5e9.
_NEAREST, _FARTHEST = 0.99 * EARTH_RADIUS, 2e9
_SPARSE_ANGLE = 0.35  # rad of orbit between records, 20°, past which it warns; the error between goes as its 8th power


@dataclass(frozen=True)
class Records:
    """States in one frame: `position` (n, 3) in m and `velocity` (n, 3) in m/s, `time` (n,) seconds after `epoch`.

    `after_break` says that the file forbids interpolation back to the records before these. Records outside
    `useable`, in seconds after `epoch`, are padding. With a `frame_epoch`, the frame keeps the axes that it had then.
    """

    frame: str
    epoch: Instant
    time: Array
    position: Array
    velocity: Array | None = None
    after_break: bool = False
    useable: tuple[float, float] = (-np.inf, np.inf)
    frame_epoch: Instant | None = None

    @property
    def start(self) -> Instant:
        return self.epoch + max(self.time[0], self.useable[0])


def from_records(blocks: Sequence[Records]) -> Orbit:
    """One orbit through every record. Blocks may come in any order; where they overlap, the later holds."""
    blocks = sorted(blocks, key=lambda block: block.start)
    epoch = Instant(blocks[0].start.whole)
    runs: list[Array] = []
    for block in blocks:
        table = _earth_fixed_table(block, epoch)
        if runs and _breaks(runs[-1][-1], table[0], block):
            runs[-1] = runs[-1][runs[-1][:, 0] < table[0, 0] + SAME_TIME]
            runs.append(table)
        elif runs:
            times = runs[-1][:, 0]
            before, after = times < table[0, 0] - SAME_TIME, times > table[-1, 0] + SAME_TIME
            runs[-1] = np.concatenate([runs[-1][before], table, runs[-1][after]])
        else:
            runs.append(table)

    arcs: list[Arc] = []
    for table in (piece for run in runs for piece in _smooth_pieces(run)):
        time, position, velocity = table[:, 0], table[:, 1:4], table[:, 4:]
        if np.isnan(velocity).any():
            if len(time) < 2:
                warn(f"the lone position at {epoch + time[0]} is left out, as it gives no velocity")
                continue
            velocity = velocities_of(time, position)
        arcs.append(Arc(time, position, velocity, _beginning(arcs, time)))
    if not arcs:
        raise GeosarError("an orbit needs two positions in a row, or a position with its velocity")
    _warn_if_sparse(arcs)
    return Orbit(epoch, arcs)


def velocities_of(time: Array, position: Array) -> Array:
    """The slope of a ninth-degree spline through the positions."""
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(time - time[0], position, k=min(9, len(time) - 1))(time - time[0], nu=1)


def _earth_fixed_table(block: Records, epoch: Instant) -> Array:
    """The useable rows of time, position, velocity (NaN where there is none), and 1 for a row that was added."""
    time = block.time + (block.epoch - epoch)
    start, stop = np.add(block.useable, block.epoch - epoch)
    if (backwards := np.flatnonzero(np.diff(time) < SAME_TIME)).size:
        raise GeosarError(f"the records do not go forward in time at {epoch + time[backwards[0] + 1]}")
    radius = np.linalg.norm(block.position, axis=1)
    padding = (time < start) | (time > stop)
    padding &= np.count_nonzero(~padding) >= FEWEST_TO_JUDGE
    if (strays := np.flatnonzero(~((radius > _NEAREST) & (radius < _FARTHEST) | padding))).size:
        raise GeosarError(
            f"the record of {epoch + time[strays[0]]} lies {radius[strays[0]] / 1e3:.6g} km from the Earth's "
            "centre, which is no Earth orbit; check its units"
        )
    velocity = np.full_like(block.position, np.nan) if block.velocity is None else block.velocity
    frame, position = block.frame, block.position
    if block.frame_epoch:
        axes = frames.frozen_axes(frame, block.frame_epoch)
        frame, position, velocity = "GCRF", position @ axes, velocity @ axes
    return within(np.column_stack([time, *frames.to_earth_fixed(frame, epoch, time, position, velocity)]), start, stop)


def _breaks(last: Array, first: Array, block: Records) -> bool:
    """Whether an arc ends between the `last` row so far and the `first` of a block."""
    change = abs(last - first)[:7]
    if block.after_break:  # unless the two are one state written twice
        return not np.all(change < [SAME_TIME] + [_SAME_POSITION] * 3 + [_SAME_VELOCITY] * 3)
    return bool(np.isfinite(block.useable[0]) and change[0] < SAME_TIME and change[4:].max() > _SMALLEST_BURN)


def _smooth_pieces(table: Array) -> Iterator[Array]:
    """Gaps and jumps are sought among the file's own records, and cut at the widest step between the two."""
    own = np.flatnonzero(table[:, 7] == 0)
    cuts = []
    for rows in np.split(own, _gaps(np.diff(table[own, 0])) + 1):
        cuts += [*rows[_jumps(table[rows, 0], table[rows, 1:4])], *rows[-1:]]
    ends = [cut + 1 + np.diff(table[cut : own[np.searchsorted(own, cut) + 1] + 1, 0]).argmax() for cut in cuts[:-1]]
    return map(tidied, np.split(table, ends))


def _gaps(steps: Array) -> Array:
    """Steps that miss a record of an even table, or far exceed their neighbours in an uneven one."""
    if len(steps) < 2:
        return np.array([], int)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    near = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="reflect"), 7)
    around = np.maximum(np.median(near[:, :3], axis=1), np.median(near[:, 4:], axis=1))
    even = np.allclose(steps / usual, np.round(steps / usual), atol=1e-3)
    return np.flatnonzero(
        steps > (_MISSED_RECORD * np.minimum(around, _UNEVEN_GAP * usual) if even else _UNEVEN_GAP * around)
    )


def _jumps(time: Array, position: Array) -> Array:
    """Steps across which neither side predicts the other: burns that the file does not mark."""
    count = len(time)
    if count < 18:  # eight records on each side of a step, and three steps to compare
        return np.array([], int)
    steps = np.arange(7, count - 8)
    # Two records ahead, since a burn on a record leaves the very next one in place when looking back.
    forward = _extrapolation_error(time, position, steps - np.arange(8)[:, None], steps + 2)
    backward = _extrapolation_error(time, position, steps + 1 + np.arange(8)[:, None], steps - 1)
    miss = np.minimum(forward, backward)
    radius = np.linalg.norm(position, axis=1)
    angle = np.diff(time) * np.sqrt(GM / radius[1:] ** 3)
    widest = np.lib.stride_tricks.sliding_window_view(angle, 15).max(axis=1)
    limit = np.maximum(_SMALLEST_JUMP, _JUMP_OVER_MEDIAN * np.median(miss)) + 0.5 * radius[steps] * (3 * widest) ** 8
    peak = np.lib.stride_tricks.sliding_window_view(np.pad(miss, 2), 5).argmax(axis=1) == 2
    return steps[peak & (miss > limit)]


def _extrapolation_error(time: Array, position: Array, known: Array, wanted: Array) -> Array:
    """How far the polynomial through the `known` records of each column passes from the `wanted` one."""
    predicted = np.zeros((len(wanted), 3))
    for k, record in enumerate(known):
        others = time[np.delete(known, k, axis=0)]
        predicted += np.prod((time[wanted] - others) / (time[record] - others), axis=0)[:, None] * position[record]
    return np.linalg.norm(predicted - position[wanted], axis=1)


def _beginning(earlier: list[Arc], time: Array) -> str:
    if not earlier:
        return "start"
    steps = np.concatenate([np.diff(earlier[-1].time[-3:]), np.diff(time[:3])])
    return "manoeuvre" if time[0] - earlier[-1].time[-1] <= _MISSED_RECORD * steps.max(initial=0) else "gap"


def _warn_if_sparse(arcs: list[Arc]) -> None:
    widest = max(
        (np.diff(arc.time) * np.sqrt(GM / np.linalg.norm(arc.position[1:], axis=1) ** 3)).max(initial=0) for arc in arcs
    )
    if widest > _SPARSE_ANGLE:
        warn(
            f"records lie up to {np.degrees(widest):.0f}° of the orbit apart, too far for accurate positions "
            "between them; --fit fills them in from the forces"
        )
