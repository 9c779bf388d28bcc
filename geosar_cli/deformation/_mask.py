"""The mask of moving ground, which a ramp's fit leaves out."""

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array

_ROUGHER = 3.0  # times the marked ground's scatter about a plane that the rest must have to cast doubt on the mask
_FEWEST = 30  # samples, to judge a scatter by


def still_samples(rows: Array, columns: Array, motion: Array, mask: Array) -> Array:
    """Which samples (n,) are still: those where `mask` is zero, or has no value.

    A mask that misses the scene is refused, and one that seems to mark the still ground is warned of.
    """
    if len(mask) and not np.isfinite(mask).any():
        raise GeosarError("the mask has no values on the scene; give one that covers it")
    marked = np.nan_to_num(mask) != 0
    if len(mask) and not marked.any():
        warn("the mask marks none of the scene as moving, so the ramp is fitted to all of it")
    if min(marked.sum(), (~marked).sum()) >= _FEWEST:
        moving, still = (_scatter(rows[part], columns[part], motion[part]) for part in (marked, ~marked))
        if still > _ROUGHER * moving + 1e-4:
            warn(
                f"the ground that the mask marks as moving departs from a plane by {1e3 * moving:.2g} mm, and the rest "
                f"by {1e3 * still:.2g} mm; if the mask marks the still ground, give --invert-mask"
            )
    return ~marked


def _scatter(rows: Array, columns: Array, motion: Array) -> float:
    design = np.column_stack([np.ones(len(rows)), rows, columns])
    return float(np.std(motion - design @ np.linalg.lstsq(design, motion)[0]))
