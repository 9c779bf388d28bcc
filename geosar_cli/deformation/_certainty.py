"""Looks that claim a sigma of 0, which in a weighted sum would outweigh all the others.

One pixel may: a product's own reference. More are a fill, as MintPy leaves where it inverted nothing, or a sigma
that is not known.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geosar_cli.deformation.look import Look
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Lazy, Window, windows_of


def without_certainty(looks: Sequence[Look], names: Sequence[str]) -> list[Look]:
    """The looks, with no data where both motion and sigma are 0, and a mean sigma where only the sigma is."""
    tallies = np.array([_tally(look) for look in looks])
    total, stated = tallies[:, 2:].sum(axis=0)
    if not stated:
        return list(looks)  # None has a sigma, so they weigh the same.
    mended = []
    for look, name, (filled, exact, own_total, own_stated) in zip(looks, names, tallies, strict=True):
        if filled + exact > 1:
            usual = own_total / own_stated if own_stated else total / stated
            if filled:
                warn(f"{name} has a motion and a sigma of 0 on {filled:.0f} pixels; that is a fill, and is left out")
            if exact:
                warn(f"{name} claims a sigma of 0 on {exact:.0f} pixels, where it is given {usual:.2g} {look.units}")
            look = _mended(look, usual)
        mended.append(look)
    return mended


def _tally(look: Look) -> Array:
    """The pixels of no sigma without motion and with it; the sum of the other sigmas, and their number."""
    tally = np.zeros(4)
    for window in windows_of(look.sigma):
        sigma = look.sigma[window]
        if (certain := sigma == 0).any():
            motion = look.displacement[window][certain]
            tally[:2] += np.count_nonzero(motion == 0), np.count_nonzero(abs(motion) > 0)
        stated = (sigma > 0) & (sigma < np.inf)
        tally[2:] += sigma.sum(where=stated, dtype=float), np.count_nonzero(stated)
    return tally


def _mended(look: Look, usual: float) -> Look:
    def motion(window: Window) -> Array:
        values = look.displacement[window]
        return np.where((values == 0) & (look.sigma[window] == 0), np.nan, values)

    def sigma(window: Window) -> Array:
        values = look.sigma[window]
        return np.where(values == 0, usual, values) + 0 * motion(window)

    shape = look.grid.shape
    return replace(look, displacement=Lazy(shape, np.float32, motion), sigma=Lazy(shape, np.float32, sigma))
