"""Sums and interpolation over an aperture, from a few of its pulses. Times are fractions of it, −½ to ½."""

import math
from dataclasses import replace

import numpy as np

from geosar_cli.geometry.track import ARRAYS, Track
from geosar_cli.geometry.windows import taper
from geosar_cli.runtime.tiles import Array

KEPT_PULSES = 65  # stored with every image: more would follow a curved track better, in a larger header
_WINDOW_SAMPLES = 512  # at most, of the window from which Gauss's rule is built; trades its accuracy for time


def kept_pulses(pulses: int) -> Array:
    """The indices of an even selection, with the first and the last."""
    return np.round(np.linspace(0, pulses - 1, min(pulses, KEPT_PULSES))).astype(int)


def kept_fractions(pulses: int) -> Array:
    return (kept_pulses(pulses) + 0.5) / pulses - 0.5


def track_between(track: Track, known: Array, fractions: Array) -> Track:
    """A track whose pulses are at the fractions `known`, at others, by cubic Lagrange interpolation."""
    count = min(4, len(known))
    first = np.clip(np.searchsorted(known, fractions) - count // 2, 0, len(known) - count)
    weights = np.zeros((len(fractions), len(known)))
    for k in range(count):
        others = known[first[:, None] + np.delete(np.arange(count), k)]
        ratios = (fractions[:, None] - others) / (known[first + k][:, None] - others)
        weights[np.arange(len(fractions)), first + k] = ratios.prod(axis=1)
    # A receive window may jump between pulses, so the receiver is first moved to a steady one.
    delay = np.full(len(known), track.window_delay.mean())
    moved = track.rx_position + track.rx_velocity * (delay - track.window_delay)[:, None]
    steady = replace(track, window_delay=delay, rx_position=moved)
    return replace(steady, **{name: weights @ getattr(steady, name) for name in ARRAYS})


def gauss_rule(window: str, pulses: int, turn: float) -> tuple[Array, Array]:
    """The nodes (node,), and the weights (2, node) that give a path's mean ⟨P⟩ and its trend ⟨x·P⟩/⟨x²⟩.

    `turn` is the radians through which the track's heading turns.
    """
    # Three nodes are exact for a path of degree four in time, and one is added for each half radian of turn.
    count = 3 + int(2 * turn)
    # Gauss's rule with the window as its weight: the eigenvalues of the Jacobi matrix are the nodes.
    x = (np.arange(min(pulses, _WINDOW_SAMPLES)) + 0.5) / min(pulses, _WINDOW_SAMPLES) - 0.5
    root = np.sqrt(np.maximum(taper(window, x), 0))
    basis = np.linalg.qr(root[:, None] * np.polynomial.legendre.legvander(2 * x, count - 1))[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
    weights = vectors[0] ** 2
    variance = weights @ nodes**2
    return nodes, np.stack([weights, weights * nodes / (variance or math.inf)])
