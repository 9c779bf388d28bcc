"""Echoes split by Doppler, so that a tile of a wide swath meets only its own few pulses.

Take the path r(p) of a reference point off each pulse's phase. A point x then echoes as exp(−j2π·(P_p(x) − r(p))/λ),
and over a tile that holds only a narrow band of frequencies in p. Let W(p) be 1 over the recording, and fall smoothly
to 0 in a padding around it. For the echoes y, the sum of back-projection and any G within that band, Parseval gives

    Σ_p y(p)·G(p) = Σ_q z(q)·W(p_q)·G(p_q),    p_q = q·N/M,

where z is the inverse transform of only the band's M bins of y's N-point spectrum. So z are the echoes of M *virtual
pulses*, sent from the track at the moments p_q, and any method can focus them. One transform along the pulses serves
all tiles, and the work grows as the area times a logarithm. Simulation is the adjoint: each tile adds its virtual
echoes to the spectrum, whose bins wrap around at the PRF as a real radar's do.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from geosar_cli.geometry.earth import LIGHT_SPEED
from geosar_cli.geometry.paths import all_paths, columns_of
from geosar_cli.imaging.profiles import Sampling, smooth_step
from geosar_cli.runtime import fft
from geosar_cli.runtime.capacity import memory_budget, thread_count
from geosar_cli.runtime.spill import Spill
from geosar_cli.runtime.tiles import Array

_PADDING = 0.03  # of the recording, at each end
_LOBE = 2.6  # cycles in the padding, to which the spectrum of W reaches
_SPARE, _SPARE_IN_AIR = 0.01, 192  # of a band at each side; and bins more, for the phase that the air adds
_MOST_TEC, _MOST_TROPOSPHERE = 4e18, 60.0  # electrons a m² and metres, both ways, for which the columns have room
_EVEN = 2e-4  # of an interval, by which a pulse may be early or late; that is 0.6 mrad at half the PRF
_TOLERANCE = 3e-4  # rad, that the smooth track may differ from the recorded one at any corner
_DEGREES, _FITTED = (3, 5, 8, 12, 18), 512  # of the polynomials that are tried for it, and the pulses that they get
_MOMENTS = 9  # at which a tile's range and Doppler are found
_FEWEST_PULSES, _FEWEST_VIRTUAL = 1024, 272  # the latter are never too few for the quick resampling of `_factors`


@dataclass(frozen=True)
class Band:
    """A tile's part of the spectrum: `len(weights)` bins from the `first`, which may be negative, in some `columns`.

    Its virtual pulses have that `sampling` and are sent at those `times`. Their echoes are z·`weights`.
    """

    first: int
    columns: slice
    sampling: Sampling
    times: Array
    weights: Array


@dataclass(frozen=True)
class SlowTime:
    """The padded axis of the pulses, and a smooth track along it.

    Parameters
    ----------
    sampling : of the pulses; its `start` is smooth
    slots : (pulse,) where each lies on the axis; dropped pulses leave gaps
    length : N
    origin, interval : the time of slot 0, and from one slot to the next, s
    reference : (3, 1) ITRF, m
    ranges : (pulse,) its path r
    smooth : Chebyshev coefficients (degree + 1, 11) over the recording: of the antennas, and of the start less r
    """

    sampling: Sampling
    slots: Array
    length: int
    origin: float
    interval: float
    reference: Array
    ranges: Array
    smooth: Array

    @classmethod
    def of(cls, times: Array, sampling: Sampling, reference: Array, corners: Array) -> "SlowTime | None":
        """None unless the pulses are many and evenly spaced, and the track is smooth as seen from the `corners` (n, 3).

        Windows that jump, or that do not follow the `reference` (3,), are given a `start` that does.
        """
        if len(times) < _FEWEST_PULSES or not (usual := np.median(np.diff(times))) > 0:
            return None
        slots = np.rint(np.cumsum(np.rint(np.diff(times, prepend=times[0]) / usual))).astype(int)
        interval = (times[-1] - times[0]) / slots[-1]
        even = abs((times - times[0]) / interval - slots).max() < _EVEN
        if not (even and np.diff(slots).min() > 0 and slots[-1] < 2 * len(slots)):
            return None
        points = columns_of(np.vstack([reference, corners]))
        paths, x = all_paths(points, sampling.antennas), 2 * slots / slots[-1] - 1
        values = np.column_stack([sampling.antennas, sampling.start - paths[:, 0]])
        some = np.linspace(0, len(x) - 1, _FITTED).astype(int)
        for degree in _DEGREES:
            smooth = chebyshev.chebfit(x[some], values[some] - values[0], degree)
            smooth[0] += values[0]
            fitted = chebyshev.chebvander(x, degree) @ smooth
            miss = all_paths(points, np.ascontiguousarray(fitted[:, :10])) - paths
            if 2 * np.pi * abs(miss - miss[:, :1]).max() < _TOLERANCE * sampling.wavelength:
                break
        else:
            return None
        lag = values[:, 10]
        if (
            np.ptp(lag) > sampling.margin * sampling.step
            or np.pi * abs(fitted[:, 10] - lag).max() > _TOLERANCE * sampling.step
        ):
            smooth[:, 10], smooth[0, 10] = 0, lag.min()
            sampling = replace(sampling, start=paths[:, 0] + lag.min())
        length = fft.fast_length((slots[-1] + 1) * (1 + 2 * _PADDING))
        before = (length - slots[-1]) // 2
        origin = float(times[0] - before * interval)
        return cls(sampling, slots + before, length, origin, float(interval), points[:, :1].copy(), paths[:, 0], smooth)

    def band(self, box: Array, air: bool, late: float = 0.0) -> Band:
        """For ground within the points `box` (n, 3), whose echoes are heard so many metres of path less `late`."""
        sampling, ends = self.sampling, self.slots[[0, -1]]
        moments = np.linspace(0, self.length, _MOMENTS)
        (first, lags), (second, later) = (self._beyond(box, moments + step) for step in (-0.5, 0.5))
        edge = sampling.fill / 2 / sampling.step + 0.75 * sampling.guard / sampling.step
        walk = second - first - (later - lags)[:, None]
        bins = -self.length * ((second - first) / sampling.wavelength + np.multiply.outer([-edge, edge], walk))
        spare = _LOBE * self.length / ends[0] + _SPARE * np.ptp(bins) + _SPARE_IN_AIR * air
        count = fft.fast_length(max(np.ptp(bins) + 2 * spare, _FEWEST_VIRTUAL))
        lowest = round((bins.min() + bins.max() - count) / 2)

        delay = air * (_MOST_TROPOSPHERE + 40.3 * _MOST_TEC * (sampling.wavelength / LIGHT_SPEED) ** 2)
        samples, margin = (first - lags[:, None] - late) / sampling.step, 2 * sampling.margin + delay / sampling.step
        columns = slice(math.floor(samples.min() - margin), math.ceil(samples.max() + margin))

        places = np.arange(count) * self.length / count
        antennas, ranges, lag = self._at(places)
        fade = smooth_step(np.minimum(places / ends[0], (self.length - places) / (self.length - ends[1])))
        cycles = lowest * np.arange(count) / count % 1 - ranges / sampling.wavelength % 1
        weights = math.sqrt(self.length / count) * fade * np.exp(2j * np.pi * cycles)
        virtual = replace(sampling, antennas=antennas, start=ranges + lag + columns.start * sampling.step)
        return Band(lowest, columns, virtual, self.origin + places * self.interval, weights)

    def carrier(self, pulses: slice) -> Array:
        """exp(−j2π·r/λ), (pulse, 1)."""
        return fft.phasors(-self.ranges[pulses, None] / self.sampling.wavelength)

    def _at(self, places: Array) -> tuple[Array, Array, Array]:
        """The antennas, r, and the window's start less r, at fractional slots."""
        first, last = self.slots[[0, -1]]
        values = chebyshev.chebvander(2 * (places - first) / (last - first) - 1, len(self.smooth) - 1) @ self.smooth
        antennas = np.ascontiguousarray(values[:, :10])
        return antennas, all_paths(self.reference, antennas)[:, 0], values[:, 10]

    def _beyond(self, points: Array, places: Array) -> tuple[Array, Array]:
        """The paths (place, point) and the window's start (place,), both less r."""
        antennas, ranges, lag = self._at(places)
        return all_paths(columns_of(points), antennas) - ranges[:, None], lag


@dataclass(frozen=True)
class Spectrum:
    """(slot or bin, sample) on disk, for the samples from `first` on: along the pulses, or after `transform` not."""

    slow: SlowTime
    first: int
    spill: Spill

    @classmethod
    def of(cls, slow: SlowTime, columns: slice, beside: float) -> "Spectrum | None":
        """Of zeros; None if there is no room for it and for so many bytes `beside` it."""
        width = int(np.clip(memory_budget() / 8 / thread_count() / (8 * slow.length) // 8 * 8, 8, 64))
        spill = Spill.of((slow.length, columns.stop - columns.start), width, beside)
        return cls(slow, columns.start, spill) if spill else None

    def transform(self, forward: bool, parked: Sequence[tuple[Band, Spill]] = ()) -> None:
        """Along the pulses, after adding the bands that Dask workers have `parked`."""
        addends = [(part, *piece) for band, part in parked for piece in self._pieces(band)]
        self.spill.transform(lambda values: (fft.forward if forward else fft.inverse)(values, 0), "Doppler", addends)

    def read(self, band: Band) -> Array:
        """The band's bins (bin, sample), with zeros beyond the columns that are held."""
        values = np.zeros((len(band.weights), band.columns.stop - band.columns.start), np.complex64)
        for held, own in self._pieces(band):
            values[own] = self.spill.read(*held)
        return values

    def add(self, band: Band, values: Array) -> None:
        for held, own in self._pieces(band):
            self.spill.write(*held, values[own], add=True)

    def _pieces(self, band: Band) -> Iterator[tuple[tuple[slice, slice], tuple[slice, slice]]]:
        """Each window of the spill with the same of the band, which may wrap around."""
        left, right = max(band.columns.start, self.first), min(band.columns.stop, self.first + self.spill.shape[1])
        done, length = 0, self.slow.length
        while done < len(band.weights) and left < right:
            top = (band.first + done) % length
            count = min(len(band.weights) - done, length - top)
            held = slice(top, top + count), slice(left - self.first, right - self.first)
            yield held, (slice(done, done + count), slice(left - band.columns.start, right - band.columns.start))
            done += count
