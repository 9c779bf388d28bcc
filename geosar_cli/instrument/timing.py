"""The PRFs at which an echo arrives clear of the transmitted pulses and of the nadir's echo, and the best of them.

A pulse lasts D/PRF, for the duty cycle D. Let the ground's echoes begin between τ₁ and τ₂ after some interference
that lasts as long, over the whole aperture. They are clear of it, at one steady PRF, if for a whole number k

    (k + D)/τ₁ ≤ PRF ≤ (k + 1 − D)/τ₂.

For the transmitted pulses τ is the two-way delay, and for the nadir's echo it is that less the nadir's own.
"""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import LIGHT_SPEED, norm, to_cartesian, to_geodetic
from geosar_cli.geometry.passes import Survey
from geosar_cli.instrument.ambiguities import Pixel
from geosar_cli.instrument.hardware import Instrument
from geosar_cli.instrument.illumination import BEARINGS, Illumination
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.tiles import Array

USUAL_AMBIGUITY = 0.01  # −20 dB, the customary requirement
_GOAL = 10**-2.5  # −25 dB: a PRF is not raised, at a cost in data, to do better than this
_NEARLY = 10**0.1  # nor to gain less than 1 dB
BEARABLE_AMBIGUITY = 0.1  # −10 dB; rather than more than this, the nadir's echo is let in
_LONGEST_PULSE = 0.01  # s; a convention that keeps a nearly stationary radar from pulses of a second
_FEWEST_PULSES = 256  # in an aperture, so that a target's sidelobes are those of a sinc
_MOMENTS = 65  # of the aperture at which the delays are taken
_CANDIDATES = 40  # PRFs that are tried


@dataclass(frozen=True)
class Timing:
    """When the echoes of some ground begin.

    Parameters
    ----------
    offsets : (moment,) s from the middle of the pass
    near, far, nadir : (moment,) two-way delays of its nearest and farthest points and of the nadir, s
    duty_cycle : of the transmitter
    """

    offsets: Array
    near: Array
    far: Array
    nadir: Array
    duty_cycle: float

    @classmethod
    def of(cls, light: Illumination, ground: Array | None = None) -> "Timing":
        """Of ground within the points (n, 3), while any of them is imaged; or of the footprint, through the pass."""
        start, stop = light.require_lit(light.survey.site.position)
        if ground is not None:
            starts, stops = light.span(ground)
            start, stop = np.fmin.reduce(starts, initial=start), np.fmax.reduce(stops, initial=stop)
        offsets = np.linspace(start, stop, _MOMENTS)
        origins = light.at(offsets)[0].position
        points = light.outline(offsets)[0] if ground is None else np.broadcast_to(ground, (_MOMENTS, *ground.shape))
        ranges, (latitude, longitude, height) = norm(points - origins[:, None]), to_geodetic(origins)
        # Ground that surrounds the nadir is nearer than any point of its edge.
        centre = points.mean(axis=1)
        outward = to_cartesian(latitude, longitude, light.survey.site.height_m) - centre
        below = np.einsum("mk,mnk->mn", outward, points - centre[:, None]).max(axis=1) > norm(outward) ** 2
        near = np.where(below, np.minimum(height, ranges.min(axis=1)), ranges.min(axis=1))
        return cls(
            offsets,
            2 * near / LIGHT_SPEED,
            2 * ranges.max(axis=1) / LIGHT_SPEED,
            2 * height / LIGHT_SPEED,
            light.instrument.duty_cycle,
        )

    def eclipsed(self, prf: float) -> bool:
        """Whether, at some moment, part of the echo arrives while a pulse is being sent."""
        return not len(self._clear(0.0, prf, prf))

    def meets_nadir(self, prf: float) -> bool:
        """Whether, at some moment, part of the echo arrives together with the nadir's."""
        return not len(self._clear(self.nadir, prf, prf))

    def windows(self, low: float, high: float, *, nadir: bool = True) -> Array:
        """The intervals (n, 2) between two PRFs that clear the pulses, and with `nadir` its echo too; Hz."""
        pulses = self._clear(0.0, low, high)
        return overlaps(pulses, self._clear(self.nadir, low, high)) if nadir else pulses

    def listening(self, prf: Array | float) -> Array:
        """The share of the time that a receive window, which follows the ground, must stay open."""
        return np.minimum((self.far - self.near).max() * prf + self.duty_cycle, 1 - self.duty_cycle)

    def _clear(self, origin: Array | float, low: float, high: float) -> Array:
        first, last = (self.near - origin).min(), (self.far - origin).max()
        if first <= 0:
            return np.empty((0, 2))
        # No window lies above the PRF at which the echo and a pulse just fill the time between two pulses.
        highest = min(high, (1 - 2 * self.duty_cycle) / max(last - first, 1e-12))
        k = np.arange(math.floor(low * first), math.floor(highest * first) + 1)
        starts = np.maximum((k + self.duty_cycle) / first, low)
        stops = np.minimum((k + 1 - self.duty_cycle) / last, high)
        return np.column_stack([starts, stops])[starts <= stops]


def overlaps(first: Array, second: Array) -> Array:
    """The intervals (n, 2) that two rising lists of them share."""
    begin, end = np.searchsorted(second[:, 1], first[:, 0]), np.searchsorted(second[:, 0], first[:, 1])
    shared = [
        (max(start, other[0]), min(stop, other[1]))
        for (start, stop), a, b in zip(first, begin, end, strict=True)
        for other in second[a:b]
    ]
    return np.reshape(shared, (-1, 2))


def is_eclipsed(survey: Survey, instrument: Instrument, time: Instant, prf: float, ground: Array) -> bool:
    """Whether some of the ground's echo arrives during a transmitted pulse, at any moment of its aperture.

    Parameters
    ----------
    survey : the orbit, the site and the radar, whose `aperture` is the length of the recording
    instrument : its duty cycle sets the length of a pulse
    time : the middle of the recording
    prf : Hz
    ground : (n, 3) ITRF, m: points that bound it
    """
    return Timing.of(Illumination(survey, instrument, time), np.reshape(ground, (-1, 3))).eclipsed(prf)


def recommended_prf(survey: Survey, instrument: Instrument, time: Instant, ground: Array | None = None) -> float:
    """The PRF that `budget` recommends, Hz. For a design that cannot work it is the least bad, and may be eclipsed.

    Parameters
    ----------
    survey : the orbit, the site and the radar, whose `aperture` is the length of the recording
    instrument : the antenna and the duty cycle
    time : the middle of the recording
    ground : (n, 3) ITRF, m: points that bound the ground that is wanted; by default the footprint
    """
    return choose_prf(Illumination(survey, instrument, time), ground)


def prf_limits(light: Illumination) -> tuple[float, float]:
    """The PRFs worth a look: from half the beam's Doppler bandwidth to where range ambiguities fill the footprint."""
    start, stop = light.require_lit(light.survey.site.position)
    floor = max(light.instrument.duty_cycle / _LONGEST_PULSE, _FEWEST_PULSES / (stop - start))
    low, footprint = max(light.doppler_bandwidth / 2, floor), Timing.of(light)
    return low, float(np.clip(1.5 / (footprint.far - footprint.near).max(), 6 * low, 50 * low))


def choose_prf(light: Illumination, ground: Array | None) -> float:
    """The lowest PRF whose worst ambiguity is under −25 dB, or within 1 dB of the best there is.

    It is sought among those that are clear for the whole footprint, if one of them keeps the footprint under −20 dB;
    then among those that are clear for the ground; and, if only that brings it under −10 dB, among those
    that let the nadir's echo in.
    """
    limits, whole = prf_limits(light), Timing.of(light)
    everywhere = footprint_pixels(light, rough=True)
    timing, pixels = (
        (whole, everywhere) if ground is None else (Timing.of(light, ground), ground_pixels(light, ground, rough=True))
    )
    clear = timing.windows(*limits)
    if len(shared := overlaps(clear, whole.windows(*limits))):
        prf, worst = _lowest_good(shared, everywhere, limits)
        if worst <= USUAL_AMBIGUITY:
            return prf
    fallbacks = []
    for windows in (clear, timing.windows(*limits, nadir=False)):
        if len(windows):
            prf, worst = _lowest_good(windows, pixels, limits)
            if worst <= BEARABLE_AMBIGUITY:
                return prf
            fallbacks.append(prf)
    return fallbacks[0] if fallbacks else _lowest_good(np.array([limits]), pixels, limits)[0]


def footprint_pixels(light: Illumination, *, rough: bool = False) -> list[Pixel]:
    """The site, and eight points around the footprint's edge, as far as they are imaged."""
    edge, meets = (each[0, :: BEARINGS // 8] for each in light.outline(np.zeros(1)))
    points = edge[meets][np.isfinite(light.span(edge[meets])[0])] if meets.any() else edge[meets]
    return [Pixel(light, point, rough=rough) for point in (light.survey.site.position, *points)]


def ground_pixels(light: Illumination, ground: Array, *, rough: bool = False) -> list[Pixel]:
    """The site, and of the ground's points in the beam those of the least and the most range and Doppler."""
    points = [light.survey.site.position]
    if len(lit := ground[np.isfinite(light.span(ground)[0])]):
        state = light.survey.orbit.state(light.time)
        ranges = norm(lit - state.position)
        closing = (lit - state.position) @ state.velocity / ranges
        points += list(lit[np.unique([ranges.argmin(), ranges.argmax(), closing.argmin(), closing.argmax()])])
    return [Pixel(light, point, rough=rough) for point in points]


def _lowest_good(windows: Array, pixels: list[Pixel], limits: tuple[float, float]) -> tuple[float, float]:
    """A PRF in the middle half of a window, and its worst ambiguity."""
    inner = windows @ np.array([[0.75, 0.25], [0.25, 0.75]])
    wishes = np.geomspace(*limits, _CANDIDATES)[:, None]
    nearest = np.clip(wishes, *inner.T)
    chosen = abs(nearest - wishes).argmin(axis=1)
    scores: dict[float, float] = {}
    for prf in sorted({_rounded(nearest[row, k], *windows[k]) for row, k in enumerate(chosen)}):
        scores[prf] = 0.0
        for pixel in pixels:
            scores[prf] = max(scores[prf], pixel.ambiguities(prf).sums()["total"])
            if scores[prf] > _NEARLY * min((score for other, score in scores.items() if other != prf), default=np.inf):
                break
        if scores[prf] <= _GOAL:
            return prf, scores[prf]
    return next(each for each in scores.items() if each[1] <= _NEARLY * min(scores.values()))


def _rounded(prf: float, low: float, high: float) -> float:
    """With the fewest digits, three or more, that move it by under an eighth of its window."""
    spelled = (float(f"{prf:.{digits}g}") for digits in range(3, 16))
    return next((each for each in spelled if abs(each - prf) <= (high - low) / 8), float(prf))
