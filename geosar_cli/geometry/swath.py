"""How a repeat pass differs over a wide grid.

Each place has its own direction of constant range, so a perpendicular baseline that leaves the site's spectrum where it
was in azimuth shifts that of every other place. With b(p, t) the shift at the place p, in azimuth sides, for a repeat
at the time t:

    OMRD moment of p = t − b(p, t) / ḃ(p, t),    least rotation coherence = 1 − max |b(p, t)|.

b runs one way with t at every place, so the best moment for the whole grid is the root of max b + min b.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.geometry.view import View
from geosar_cli.orbit.ephemeris import State
from geosar_cli.runtime.tiles import Array

_PLACES = 5  # along a side of the grid; the shifts are nearly linear in place, and greatest at a corner


@dataclass(frozen=True)
class Swath:
    """A `reference` pass, as seen from all over a `grid` at the height of its site."""

    reference: View
    grid: Grid

    def shifts(self, state: State) -> Array:
        """(2, place, ...) of the spectrum from the reference's, in its range side and its azimuth side."""
        shifts = [
            view.spectrum.fractions(replace(view, state=state).spectrum.centre - view.spectrum.centre)
            for view in self._views
        ]
        return np.swapaxes(shifts, 0, 1)

    def imbalance(self, state: State) -> Array:
        """(...) max b + min b, which is zero when the two worst places lose alike."""
        in_azimuth = self.shifts(state)[1]
        return in_azimuth.max(axis=0) + in_azimuth.min(axis=0)

    def extremes(self, states: State) -> tuple[Array, ...]:
        """For `states` (pass, 3): the least baseline and rotation coherence, and the earliest and latest OMRD, in s."""
        shifts = self.shifts(states)
        rates = [
            view.spectrum.fractions(replace(view, state=states).wavenumber_shift(states.velocity))[1]
            for view in self._views
        ]
        with np.errstate(divide="ignore", invalid="ignore"):
            moments = -shifts[1] / rates
        least = np.maximum(1 - abs(shifts).max(axis=1), 0)
        return *least, moments.min(axis=0), moments.max(axis=0)

    @cached_property
    def _views(self) -> list[View]:
        places, height = (
            zip(*self.grid.geodetic(*outline(self.grid, _PLACES)), strict=True),
            self.reference.site.height_m,
        )
        return [replace(self.reference, site=Place(float(north), float(east), height)) for north, east in places]
