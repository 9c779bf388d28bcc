"""The beam's gain over the aperture of a point, and the weights with which focusing divides it out.

Under a beam that stays on the ground that it lights, every pixel has the whole aperture, with the pattern's mean
gain divided out. Under one that sweeps past, each pixel has its own part (`_strip`), with the gain divided out of
every pulse.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.geometry._quadrature import KEPT_PULSES
from geosar_cli.geometry.beam import Beam, phase_centres
from geosar_cli.geometry.track import Track
from geosar_cli.geometry.windows import taper
from geosar_cli.runtime.tiles import Array

if TYPE_CHECKING:
    from geosar_cli.geometry._strip import Strip
    from geosar_cli.geometry.aperture import Aperture

_MAIN_LOBE = 1.1  # half-power widths from the boresight, about where the first null lies
_ACROSS = (np.arange(24) + 0.5) / 24 - 0.5  # samples of a band or an aperture, for means of the window and the gain


def window_loss(window: str) -> float:
    """⟨W²⟩ for a window of mean one."""
    return float(np.mean(taper(window, _ACROSS) ** 2))


def main_lobe_gain(beam: Beam, track: Track, weights: Array, points: Array) -> Array:
    """The two-way amplitude (...) toward ITRF points, summed over some pulses; zero if any has them in a sidelobe."""
    u, v = beam.sines(phase_centres(track), points)
    widths = beam.pattern.widths
    near = (np.hypot(u / widths[0], v / widths[1]) < _MAIN_LOBE).all(axis=-1)
    gain = np.zeros(points.shape[:-1])
    gain[near] = beam.pattern.gain(u[near], v[near]) @ weights
    return gain


def weighting(aperture: Aperture, strip: Strip | None, points: Array) -> tuple[Array, Array]:
    """The weights that focusing gives a point's pulses, and the beam's gain in them: (..., n), with ⟨w·g⟩ = 1."""
    window = np.broadcast_to(taper(aperture.window, _ACROSS), (*points.shape[:-1], len(_ACROSS)))
    if aperture.beam is None:
        return window, np.ones(window.shape)
    start, stop = aperture.span(points)
    gain, seen = np.full(window.shape, np.nan), np.isfinite(start)
    if strip:
        # The sines are nearly linear in time, so they are read between the strip's own moments.
        places = (start[seen][:, None] + (stop - start)[seen][:, None] * (_ACROSS + 0.5) + 0.5) * (KEPT_PULSES - 1)
        before = np.minimum(places.astype(int), KEPT_PULSES - 2)
        sines = np.array(strip.beam.sines(phase_centres(strip.track), points[seen]))
        low, high = (np.take_along_axis(sines, index[None], -1) for index in (before, before + 1))
        gain[seen] = aperture.beam.pattern.gain(*(low + (high - low) * (places - before)))
        return window / gain, gain
    gain[seen] = aperture.beam_at(_ACROSS).gain(phase_centres(aperture.at(_ACROSS)), points[seen])
    return window / np.mean(window * gain, axis=-1, keepdims=True), gain
