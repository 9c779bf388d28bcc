"""What a stack can tell of height and velocity, and what must be held fixed because it cannot.

A quantity whose searched span is Δ turns the passes' phases by L = Δ·σ radians RMS, where σ is the standard deviation
of its rate (`_geometry`). If the other quantity is free too, and the rates correlate by γ, only L·√(1 − γ²) of that is
its own (equation 25 of Dong and others; see `bounds`).
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array
from geosar_cli.tomography._geometry import Sight
from geosar_cli.tomography._pursuit import Pursuit

_MEASURABLE = 0.05  # rad; below it the bound on a point at 20 dB in ten passes is wider than the search's own spread
_RESOLVABLE = 0.9  # rad, half a Rayleigh cell: two scatterers that are nearer than this in height are fitted as one

# Empirical limits, from which a warning is given.
_COUPLED = 0.9  # correlation γ of baseline with time; the sigmas grow as 1/√(1 − γ²), here 2.3 times (equation 25)
_AMBIGUOUS = 0.75  # a sidelobe's amplitude over the peak's, −2.5 dB
_MAIN_LOBE = 4  # rad², the squared distance at which sidelobes begin: about a Rayleigh cell

_CAUSES = ("the baselines are too small", "the passes are too close in time")
_NAMES = ("height", "velocity")
_UNITS = ((1, "m"), (1e3, "mm a year"))


@dataclass(frozen=True)
class Limits:
    """The search that is left.

    Parameters
    ----------
    box : (2, 2) the least and greatest height (m) and velocity (m a year); equal for one that is held
    unknown : (2, 2) the covariance that holding it adds, if it may truly lie anywhere in the span that was asked for
    layover : whether a pixel may be given more than one scatterer
    """

    box: Array
    unknown: Array
    layover: bool


def limits_of(sight: Sight, asked: Array) -> Limits:
    """Hold fixed what the stack cannot tell within the box that was `asked` for, and say so."""
    free, box, unknown = np.ptp(asked, axis=1) > 0, asked.copy(), np.zeros((2, 2))
    lengths = np.ptp(asked, axis=1) * sight.rates.std(axis=1)
    blind = free & (lengths < _MEASURABLE)
    if blind.any() and (blind == free).all():
        raise GeosarError(
            f"{' and '.join(np.compress(blind, _CAUSES))} to measure {' or '.join(np.compress(blind, _NAMES))} "
            "within the search; add passes that differ more, or widen --heights or --velocities"
        )
    held = int(np.argmin(lengths))
    if free.all() and lengths[held] * math.sqrt(max(1 - sight.coupling**2, 0)) < _MEASURABLE:
        other, (scale, unit) = 1 - held, _UNITS[held]
        box[held] = value = np.clip(0, *asked[held])
        # A unit of the held quantity is taken for so much of the other.
        mistaken = sight.rates[held] @ sight.rates[other] / (sight.rates[other] @ sight.rates[other])
        error = np.where(np.arange(2) == held, 1, -mistaken)
        unknown = np.outer(error, error) * (np.ptp(asked[held]) ** 2 / 12 + (asked[held].mean() - value) ** 2)
        cause = (
            f"{_CAUSES[held]} to measure {_NAMES[held]} within the search"
            if blind[held]
            else f"baseline and time are coupled by {sight.coupling:.4f}, and height cannot be told from motion"
        )
        warn(f"{cause}, so every {_NAMES[held]} is held at {scale * value:g} {unit}, and the sigmas allow for the rest")
    elif free[0] and lengths[0] < _RESOLVABLE:
        warn(
            f"the baselines resolve {2 * np.pi / np.ptp(sight.rates[0]):.3g} m of height, and only "
            f"{np.ptp(asked[0]):.3g} m is searched, so layover cannot be seen, and a pixel is given one scatterer"
        )
    return Limits(box, unknown, not free[0] or np.ptp(box[0]) * sight.rates[0].std() >= _RESOLVABLE)


def warn_of_search(sight: Sight, pursuit: Pursuit) -> None:
    """Of what makes the search that is left unsure."""
    if sight.coupling > _COUPLED and pursuit.lengths.all():
        warn(
            f"baseline and time are coupled by {sight.coupling:.2f}, so height is hard to tell from motion; "
            "`geosar tomo-select` chooses better passes"
        )
    if (cells := sight.smear * abs(pursuit.box[0]).max()) > 1:
        warn(
            f"at the ends of --heights a point spreads over {cells:.2g} range cells among the passes, and may be missed"
        )
    # The beam of a scatterer in each of two corners, beyond the ridge of its main lobe.
    for corner in ([pursuit.box[0, 0], end] for end in pursuit.box[1]):
        apart = pursuit.nodes - corner
        beam = abs(pursuit.steering(apart).mean(axis=1)) * (
            np.sum(apart @ pursuit.covariance * apart, axis=1) > _MAIN_LOBE
        )
        if beam.max() > _AMBIGUOUS:
            height, velocity = abs(apart[beam.argmax()])
            warn(
                f"the search is ambiguous: points {height:.3g} m and {1e3 * velocity:.3g} mm a year apart look "
                f"{beam.max():.0%} alike; narrow --heights or --velocities"
            )
            return
