"""A block of pulses: scatterers and targets, through the atmosphere, with noise, in the pulse's shape.

Each scatterer adds a band-limited impulse a·exp(−j2π·P/λ) at its two-way path P, by the adjoint of fast
backprojection. Noise is added, and a filter gives both the pulse's shape. A block is complex64 (pulse, sample).

The atmosphere comes in two parts. The site's own is a filter on each pulse, dispersion and all. What a scatterer
has beyond that is a delay and a complex factor F at the carrier. For clutter it is evaluated at a few knots t_i:
echo(t) = Σ h_i(t)·echo(t with F(t_i)), where the hat functions h_i interpolate linearly. The ground stands still
during a pass, where it is at the pass's centre.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosar_cli.geometry.earth import LIGHT_SPEED, dot
from geosar_cli.geometry.passes import Survey
from geosar_cli.geometry.paths import all_paths, columns_of
from geosar_cli.geometry.track import Track
from geosar_cli.imaging.fast import project
from geosar_cli.imaging.profiles import Sampling
from geosar_cli.imaging.resampling import add_impulses, interpolator
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime import fft
from geosar_cli.runtime.capacity import parallel, spans
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Window
from geosar_cli.simulation._ground import Ground
from geosar_cli.simulation._random import add_gaussian, stream_of
from geosar_cli.simulation._waveforms import add_targets, pulse_response
from geosar_cli.simulation.atmosphere import Delays, Sky
from geosar_cli.simulation.scene import Scene

_FEW_TARGETS = 64  # up to so many get their exact delay in every pulse, at a cost for each; more go the clutter's way
_SKY_TOLERANCE = 0.01  # RMS error of the atmosphere's factor between knots: −40 dB, or 10 mrad
_SKY_WARNING = 10  # tolerances: an error of −20 dB, with the most knots, is reported
_MOST_KNOTS = 129  # bounds the time, since all the ground is projected once for each knot
_PROBES = 48  # random points of the scene at which that error is measured
_FILTER_PADDING = 64  # samples of zeros, into which the site's delay can shift an echo without wrapping round


@dataclass(frozen=True)
class Recorder:
    """Makes the echoes of the pass centred on `time`, along its true `track`.

    `sample_rate` is in Hz, and `chirp_rate` in Hz/s, or 0 for compressed echoes. `noise` is the RMS of a sample of
    white noise before the pulse's filter.
    """

    survey: Survey
    time: Instant
    scene: Scene
    ground: Ground
    track: Track
    sample_rate: float
    chirp_rate: float
    noise: float
    seed: int

    def record(self, window: Window) -> dict[str, Array]:
        """The echoes of a window (pulses, samples), whose samples must start at 0."""
        pulses, samples = window[0], window[1].stop
        radar, scene, track = self.survey.radar, self.scene, self.track[pulses]
        step, fill = LIGHT_SPEED / self.sample_rate, radar.bandwidth / self.sample_rate
        sampling = Sampling(track.antennas(), track.window_delay * LIGHT_SPEED, step, fill, radar.wavelength)
        seconds, age = self._seconds[pulses], scene.age(self.survey, self.time)
        record = np.zeros((len(track), samples), np.complex64)

        # Ground that the transmitter lights is taken to be in sight of the receiver too.
        for cells in self.ground.tiles() if scene.backscatter is not None else ():
            found = self.ground.scatterers(cells, self.track.tx_position[len(self.track) // 2])
            amplitude = found.amplitude
            if scene.decorrelation:
                amplitude = scene.decorrelation.apply(amplitude, found.cell, scene.seed, age)
            if len(amplitude):
                self._project(sampling, seconds, scene.moved(found.points.T, age), amplitude, record)
        targets = scene.moved(scene.targets.position, age, scene.targets.velocity)
        few = len(targets) <= _FEW_TARGETS
        if not few:
            self._project(sampling, seconds, targets, scene.targets.amplitude, record)

        filtered = self._sky or self.noise or not few or scene.backscatter is not None
        response = pulse_response(samples, self.sample_rate, radar.bandwidth, self.chirp_rate)
        stream = stream_of("noise", self.time.isoformat(3))

        def finish(rows: slice) -> None:
            block = record[rows]
            paths = all_paths(columns_of(targets[: _FEW_TARGETS * few]), sampling.antennas[rows])
            values = scene.targets.amplitude[: paths.shape[1]] * np.exp(-2j * np.pi * (paths / radar.wavelength % 1))
            positions = (paths - sampling.start[rows, None]) / step
            if self._sky and paths.size:
                own = self._beyond_site(self._sky, targets, seconds[rows])
                add_impulses(
                    positions + own.envelope / step, values * own.factor(radar.wavelength), interpolator(fill), block
                )
            if self._sky:
                # What the whole scene shares is applied to each pulse exactly, dispersion and all.
                shared = self._sky.delays(self.survey.site.position[None], seconds[rows])
                _filter(
                    block,
                    shared.response(
                        radar.wavelength,
                        np.fft.fftfreq(fft.fast_length(samples + _FILTER_PADDING), 1 / self.sample_rate),
                    ),
                )
            if self.noise:
                add_gaussian(block.ravel(), self.noise, self.seed, stream, (pulses.start + rows.start) * samples)
            if filtered:
                _filter(block, response)
            if paths.size and not self._sky:
                add_targets(positions, values, fill, self.chirp_rate / self.sample_rate**2, block)

        parallel(finish, spans(len(record), max(8, 2**16 // samples)))
        return {"echo": record}

    def _project(self, sampling: Sampling, seconds: Array, points: Array, amplitude: Array, record: Array) -> None:
        """Add impulses for points (n, 3). The atmosphere's factor on each is linear in time between knots."""
        if not self._sky:
            project(sampling, columns_of(points), amplitude, record)
            return
        for index, knot in enumerate(self._knots):
            weights = np.interp(seconds, self._knots, np.arange(len(self._knots)) == index).astype(np.float32)
            if not (near := np.flatnonzero(weights)).size:
                continue
            rows = slice(near[0], near[-1] + 1)
            own = self._beyond_site(self._sky, points, np.array([knot]))
            # A point that stands back along the line of sight has the envelope's delay; the phase is put right.
            bisector = self.survey.view(self.time, knot).bisector
            delayed = points - own.envelope.T * (bisector / dot(bisector, bisector))
            factor = own.factor(sampling.wavelength) * np.exp(2j * np.pi * own.envelope / sampling.wavelength)
            part = np.zeros_like(record[rows])
            some = replace(sampling, antennas=sampling.antennas[rows], start=sampling.start[rows])
            project(some, columns_of(delayed), amplitude * factor[0], part)
            record[rows] += part * weights[rows, None]

    def _beyond_site(self, sky: Sky, points: Array, seconds: Array) -> Delays:
        """The delays (moment, point) of points (n, 3), less those of the site."""
        return sky.delays(points, seconds).less(sky.delays(self.survey.site.position[None], seconds))

    @cached_property
    def _sky(self) -> Sky | None:
        return self.scene.sky(self.survey, self.time)

    @cached_property
    def _seconds(self) -> Array:
        """Of each pulse, from the pass's centre."""
        return self.track.time - (self.time - self.track.epoch)

    @cached_property
    def _knots(self) -> Array:
        """As few moments, in seconds from the pass's centre, as follow the atmosphere's changes from place to place."""
        assert self._sky
        lattice, wavelength = self.ground.lattice, self.survey.radar.wavelength
        probes = lattice.position(*(np.random.default_rng(0).random((2, _PROBES)) * np.array(lattice.shape)[:, None]))
        moments = np.linspace(self._seconds[0], self._seconds[-1], 4 * (_MOST_KNOTS - 1) + 1)
        factors = self._beyond_site(self._sky, probes, moments).factor(wavelength)
        for count in (1, 2, 3, 5, 9, 17, 33, 65, _MOST_KNOTS):
            chosen = np.linspace(0, len(moments) - 1, count).astype(int) if count > 1 else np.array([len(moments) // 2])
            between = np.column_stack([np.interp(moments, moments[chosen], column[chosen]) for column in factors.T])
            if (error := np.sqrt(np.mean(abs(between - factors) ** 2))) < _SKY_TOLERANCE:
                break
        if error > _SKY_WARNING * _SKY_TOLERANCE:
            warn(
                f"the atmosphere changes faster than the simulator follows, and the clutter's echoes err by {error:.0%}"
            )
        return moments[chosen]


def _filter(block: Array, response: Array) -> None:
    """Multiply the range spectrum of each pulse of `block` by `response`, in place, padded to that length."""
    spectra = np.zeros((len(block), response.shape[-1]), np.complex64)
    spectra[:, : block.shape[1]] = block
    fft.forward(spectra)
    spectra *= response
    block[:] = fft.inverse(spectra)[:, : block.shape[1]]
