"""Phase unwrapping, by whirlwind or SNAPHU.

The solver weighs the wrapped phase ψ by its coherence and looks. Only whole cycles are taken from its solution u,
so that the result wraps back to ψ: φ = ψ + 2π·round((u − ψ)/2π), in radians.
"""

from contextlib import suppress

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.insar.products import Interferogram, Unwrapped
from geosar_cli.runtime.capacity import memory_budget, thread_count
from geosar_cli.runtime.extras import require
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.stopping import scratch
from geosar_cli.runtime.tiles import EVERYTHING, Array

BYTES_PER_PIXEL = 200  # a rough figure for the solver and the arrays around it

_MOST_LOOKS = 100.0  # beyond this the solvers' cost tables no longer change
_MOST_COHERENCE = 0.999  # at one the phase would have no variance, and a cut no finite cost
_SMALLEST_COMPONENT = 100  # pixels, or a tenth of a small image; more drops islands, and less trusts specks


def unwrap(interferogram: Interferogram, *, method: str = "whirlwind", min_coherence: float = 0.0) -> Unwrapped:
    """Add whole cycles to the phase of each pixel, so that it is continuous. The whole image is held in memory.

    Parameters
    ----------
    interferogram : from `form_interferogram`, at least 4 pixels a side
    method : "whirlwind", or "snaphu", which is slower, better on steep terrain, and needs the extra of that name
    min_coherence : 0 to 1; pixels below it are left out

    Returns
    -------
    The phase in radians, NaN where left out, and its connected components. Those are numbered from 1 by falling
    size, and may differ from each other by whole cycles; 0 is not to be trusted. The largest has its median
    within half a cycle of zero.
    """
    solvers = {"whirlwind": _whirlwind, "snaphu": _snaphu}
    if method not in solvers:
        raise GeosarError(f"the method {method!r} is not one of {', '.join(solvers)}")
    need = BYTES_PER_PIXEL * np.prod(interferogram.grid.shape, dtype=float)
    if need > memory_budget():
        warn(f"unwrapping holds the whole image, and needs about {need / 2**30:.2g} GiB, more than --memory")
    values = np.asarray(interferogram.values[EVERYTHING], np.complex64)
    coherence = np.asarray(interferogram.coherence[EVERYTHING], np.float32)
    valid = np.isfinite(values) & (values != 0) & (coherence > 0) & (coherence >= min_coherence)
    if not valid.any():
        raise GeosarError(
            "the interferogram has no pixel with data" + (" and enough coherence" if min_coherence else "")
        )
    if min(values.shape) < 4:
        raise GeosarError(f"an interferogram of {interferogram.grid} is too small to unwrap; take fewer looks")
    wrapped = np.where(valid, np.angle(values), 0)
    phasors = np.where(valid, np.exp(1j * wrapped), 0).astype(np.complex64)
    weights = np.where(valid, np.minimum(coherence, _MOST_COHERENCE), 0).astype(np.float32)
    solved, labels = solvers[method](phasors, weights, min(max(interferogram.looks, 1.0), _MOST_LOOKS), valid)

    component = _by_size(np.where(valid, labels, 0).astype(np.int32))
    phase = wrapped + 2 * np.pi * np.round((np.nan_to_num(solved) - wrapped) / (2 * np.pi))
    phase -= 2 * np.pi * np.round(np.median(phase[component == 1 if component.any() else valid]) / (2 * np.pi))
    if not component.any():
        warn("no region is coherent enough to be trusted; more --looks or --smooth in `geosar interfere` may help")
    phase = np.where(valid, phase, np.nan).astype(np.float32)
    return Unwrapped(
        interferogram.grid,
        phase,
        coherence,
        component,
        interferogram.looks,
        interferogram.pair,
        interferogram.pixels_per_window,
        leakage=interferogram.leakage,
    )


def _whirlwind(values: Array, coherence: Array, looks: float, valid: Array) -> tuple[Array, Array]:
    import whirlwind

    with suppress(RuntimeError):  # its pool is set once for a process
        whirlwind.set_num_threads(thread_count())
    # It takes most of a second to tabulate its costs for each new number of looks.
    looks = float(round(looks)) if looks > 5 else looks
    return whirlwind.unwrap(
        values, coherence, looks, valid, min_size_px=min(_SMALLEST_COMPONENT, max(1, valid.sum() // 10))
    )


def _snaphu(values: Array, coherence: Array, looks: float, valid: Array) -> tuple[Array, Array]:
    snaphu = require("snaphu", extra="snaphu", purpose="--method snaphu")
    window = min(7, (min(values.shape) - 1) // 2 * 2 - 1)
    try:
        with scratch() as directory:
            return snaphu.unwrap(
                values, coherence, looks, mask=valid, phase_grad_window=(window, window), scratchdir=directory
            )
    except RuntimeError as error:
        raise GeosarError(f"SNAPHU failed: {error}") from None


def _by_size(labels: Array) -> Array:
    sizes = np.bincount(labels.ravel())[1:]
    return np.concatenate([[0], np.argsort(np.argsort(-sizes, kind="stable")) + 1]).astype(np.int32)[labels]
