"""What a set of passes can tell of a scatterer's elevation and velocity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.runtime.tiles import Array


@dataclass(frozen=True)
class Stack:
    """Passes by their `days` and their perpendicular `baselines`, each from any origin. Lengths are in metres.

    `snr` is a ratio, not decibels. Coherence falls by 1/e in `decorrelation_days`.
    """

    days: Array
    baselines: Array
    slant_range: float
    wavelength: float
    critical_baseline: float
    snr: float = 10.0
    decorrelation_days: float = np.inf

    def __len__(self) -> int:
        return len(self.days)

    @cached_property
    def coherence(self) -> Array:
        """Of every pair, from its baseline, its time and the noise."""
        baselines, days = (abs(np.subtract.outer(each, each)) for each in (self.baselines, self.days))
        matrix = np.maximum(1 - baselines / self.critical_baseline, 0) * np.exp(-days / self.decorrelation_days)
        matrix /= 1 + 1 / self.snr
        np.fill_diagonal(matrix, 1)
        return matrix

    def bounds(self, members: Array) -> tuple[float, float]:
        """The Cramér–Rao bounds of elevation (m) and velocity (m a day), from the passes with those indices."""
        coherence = self.coherence[members][:, members]
        rates = 4 * np.pi / self.wavelength * np.array([self.baselines[members] / self.slant_range, self.days[members]])
        rates -= rates.mean(axis=1, keepdims=True)
        (ss, sv), (_, vv) = 2 * rates @ (np.linalg.inv(coherence) * coherence - np.eye(len(members))) @ rates.T
        if not (determinant := ss * vv - sv * sv) > 1e-12 * abs(ss * vv) + 1e-200:
            return np.inf, np.inf
        return float(np.sqrt(vv / determinant)), float(np.sqrt(ss / determinant))

    def objectives(self, masks: Array) -> tuple[Array, Array]:
        """For each row of masks (k, pass): |correlation| of baseline with time, and the unambiguous elevation."""
        b, t = self.baselines - np.median(self.baselines), self.days - np.median(self.days)
        count = masks.sum(axis=1)
        ordered, sorted_baselines = masks[:, np.argsort(b)], np.sort(b)
        span = sorted_baselines[-1 - ordered[:, ::-1].argmax(axis=1)] - sorted_baselines[ordered.argmax(axis=1)]
        with np.errstate(divide="ignore", invalid="ignore"):
            mb, mt, bb, tt, bt = np.array([b, t, b * b, t * t, b * t]) @ masks.T / count
            coupling = abs(bt - mb * mt) / np.sqrt((bb - mb * mb) * (tt - mt * mt))
            unambiguous = self.wavelength * self.slant_range * (count - 1) / (2 * span)
        return np.fmin(coupling, 1.0), np.where((span > 0) & (count > 1), unambiguous, 0.0)

    def figures(self, members: Array) -> dict[str, float]:
        """What the passes with those indices give, each figure named with its unit."""
        coupling, unambiguous = self.objectives(np.isin(np.arange(len(self)), members)[None])
        elevation, velocity = self.bounds(members)
        with np.errstate(divide="ignore"):
            return {
                "passes": len(members),
                "coupling": coupling[0],
                "unambiguous_height_m": unambiguous[0],
                "elevation_resolution_m": self.wavelength * self.slant_range / (2 * np.ptp(self.baselines[members])),
                "velocity_resolution_mm_per_day": 1e3 * self.wavelength / (2 * np.ptp(self.days[members])),
                "elevation_bound_m": elevation,
                "velocity_bound_mm_per_day": 1e3 * velocity,
            }
