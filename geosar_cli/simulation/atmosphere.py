"""The ionosphere and the troposphere: thin screens that drift over the scene, drawn afresh for each pass."""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import LIGHT_SPEED, local_axes
from geosar_cli.geometry.passes import Survey
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.fft import phasors
from geosar_cli.runtime.jit import kernel, phasor
from geosar_cli.runtime.tiles import Array
from geosar_cli.simulation._random import stream_of

_DELAY_OF_TECU = 40.308e16  # metres of group delay, times hertz squared
_EARTH_RADIUS = 6371e3
_TROPOSPHERE_HEIGHT = 2000.0


@dataclass(frozen=True)
class Ionosphere:
    """Vertical electron content in TECU, on a shell `height` metres up that drifts east at `drift` m/s.

    It is `mean`, plus `rates` (TECU per second, per second², ...) from the pass's centre, plus a smooth
    screen of RMS `variation` with wavelengths near `scale`, plus irregularities from `irregularity_scale`
    down to the Fresnel scale. Those give `scintillation` radians RMS of two-way phase, and a Nakagami
    amplitude of index `s4`.
    """

    mean: float = 0.0
    rates: tuple[float, ...] = ()
    variation: float = 0.0
    scale: float = 100e3
    scintillation: float = 0.0
    s4: float = 0.0
    irregularity_scale: float = 5e3
    drift: float = 0.0
    height: float = 400e3


@dataclass(frozen=True)
class Troposphere:
    """One-way zenith delay in metres: `mean`, plus Kolmogorov `turbulence` (RMS) within `outer_scale`.

    The `wind` (m/s) carries it east.
    """

    mean: float = 0.0
    turbulence: float = 0.0
    outer_scale: float = 10e3
    wind: float = 0.0


@dataclass(frozen=True)
class Delays:
    """Metres added to the two-way path, and the factor on the amplitude.

    The troposphere delays both envelope and phase. The ionosphere delays the envelope by `ionosphere`,
    at the carrier, and advances the phase by as much.
    """

    troposphere: Array
    ionosphere: Array
    gain: Array

    def less(self, other: "Delays") -> "Delays":
        return Delays(self.troposphere - other.troposphere, self.ionosphere - other.ionosphere, self.gain / other.gain)

    @property
    def envelope(self) -> Array:
        return self.troposphere + self.ionosphere

    def factor(self, wavelength: float) -> Array:
        """What multiplies an echo at the carrier."""
        return self.gain * np.exp(2j * np.pi * (self.ionosphere - self.troposphere) / wavelength)

    def response(self, wavelength: float, frequency: Array) -> Array:
        """The factor (pulse, frequency) at baseband frequencies, with the ionosphere's whole dispersion."""
        ratio = 1 + frequency * wavelength / LIGHT_SPEED
        cycles = (np.outer(self.ionosphere, 1 / ratio) - np.outer(self.troposphere, ratio)) / wavelength
        return self.gain.reshape(-1, 1).astype(np.float32) * phasors(cycles)


class _Screen:
    """A random field as a sum of plane waves, so that it has a value anywhere, whatever the tiles."""

    def __init__(
        self, random: np.random.Generator, rms: float, longest: float, shortest: float, outer: float | None
    ) -> None:
        """With `outer`, the spectrum is von Kármán's, falling as k^(−11/3); without, flat in each octave."""
        count = math.ceil(16 * math.log2(longest / shortest)) + 8 if rms else 0
        order = np.arange(count)
        wavenumber = (longest / shortest) ** ((order + random.random(count)) / max(count, 1)) / longest
        direction = 2 * np.pi * (random.random() + 0.381966 * order)
        power = wavenumber**2 * (wavenumber**2 + outer**-2) ** (-11 / 6) if outer else np.ones(count)
        amplitude = rms * np.sqrt(2 * power / (power.sum() or 1))
        self._waves = np.column_stack(
            [wavenumber * np.cos(direction), wavenumber * np.sin(direction), random.random(count), amplitude]
        )

    def at(self, east: Array, north: Array) -> Array:
        values = np.zeros(east.size)
        if len(self._waves):
            x, y = np.ravel(east), np.ravel(north)
            parallel(lambda part: _add_waves(x[part], y[part], self._waves, values[part]), spans(east.size, 2**15))
        return values.reshape(east.shape)


class Sky:
    """The atmosphere of the pass centred on `time`."""

    def __init__(
        self, survey: Survey, time: Instant, ionosphere: Ionosphere | None, troposphere: Troposphere | None, seed: int
    ) -> None:
        self._survey, self._time = survey, time
        self._ionosphere, self._troposphere = upper, lower = ionosphere or Ionosphere(), troposphere or Troposphere()
        self._axes = local_axes(survey.site.position)
        self._legs = survey.view(time).legs

        def random(name: str) -> np.random.Generator:
            return np.random.default_rng([seed, stream_of(name, time.whole)])

        fresnel = min(math.sqrt(2 * survey.radar.wavelength * upper.height), upper.irregularity_scale / 2)
        self._smooth = _Screen(random("smooth"), upper.variation, 2 * upper.scale, upper.scale, None)
        self._irregular = _Screen(
            random("irregular"), upper.scintillation, 4 * upper.irregularity_scale, fresnel, upper.irregularity_scale
        )
        self._fading = _Screen(random("fading"), float(upper.s4 > 0), 4 * fresnel, fresnel, None)
        self._eddies = _Screen(
            random("eddies"), lower.turbulence, 8 * lower.outer_scale, lower.outer_scale / 256, lower.outer_scale
        )

    def delays(self, points: Array, seconds: Array) -> Delays:
        """For ITRF points (n, 3), at `seconds` from the pass's centre: arrays (moment, point)."""
        upper, lower, wavelength = self._ionosphere, self._troposphere, self._survey.radar.wavelength
        sight = self._survey.view(self._time, np.append(seconds, 0)).line_of_sight @ self._axes.T
        east, north = self._axes[:2] @ (points - self._survey.site.position).T

        def pierce(height: float, speed: float) -> tuple[Array, Array, Array]:
            """Where the rays cross a shell, in a frame that moves with it, and their slant over the vertical."""
            cosine = np.sqrt(1 - (1 - sight[:, 2:] ** 2) * (_EARTH_RADIUS / (_EARTH_RADIUS + height)) ** 2)
            shift = sight[:, :2] * ((_EARTH_RADIUS + height) * cosine - _EARTH_RADIUS * sight[:, 2:])
            shift = shift[:-1] - shift[-1]
            return east + shift[:, :1] - speed * seconds[:, None], north + shift[:, 1:], self._legs / cosine[:-1]

        x, y, slant = pierce(_TROPOSPHERE_HEIGHT, lower.wind)
        troposphere = slant * (lower.mean + self._eddies.at(x, y))
        x, y, slant = pierce(upper.height, upper.drift)
        content = np.polynomial.polynomial.polyval(seconds, [upper.mean, *upper.rates])[:, None] + self._smooth.at(x, y)
        ionosphere = slant * content * _DELAY_OF_TECU * (wavelength / LIGHT_SPEED) ** 2
        ionosphere += self._irregular.at(x, y) * wavelength / (2 * np.pi)
        return Delays(troposphere, ionosphere, _nakagami(self._fading.at(x, y), upper.s4))


def _nakagami(normal: Array, s4: float) -> Array:
    """Amplitudes of mean power one, whose power has the standard deviation `s4`, in the order of `normal`."""
    if not s4:
        return np.ones(normal.shape)
    from scipy.special import gammaincinv, ndtr

    levels = np.linspace(-5, 5, 201)
    return np.interp(normal, levels, s4 * np.sqrt(gammaincinv(s4**-2, ndtr(levels))))


@kernel
def _add_waves(x: Array, y: Array, waves: Array, out: Array) -> None:
    for first in range(0, len(out), 512):
        east, north, sums = x[first:], y[first:], out[first : first + 512]
        for wave in waves:
            along_x, along_y, phase, amplitude = wave[0], wave[1], wave[2], wave[3]
            for k in range(len(sums)):
                sums[k] += amplitude * phasor(along_x * east[k] + along_y * north[k] + phase).real
