"""What a set of passes can tell of a scatterer's elevation s and velocity v: resolution, ambiguity and accuracy.

Equations are those of Dong, Liu, Chen, Chen, Li, Hu and Liu, "Baseline Optimization for Spatial-Temporal Coupling
in Geosynchronous Differential Synthetic Aperture Radar Tomography".

Pass n has the perpendicular baseline bₙ (m) and the time tₙ (days). A scatterer gives it the phase 2π(ξₙs + ηₙv),
with ξₙ = 2bₙ/(λr) and ηₙ = 2tₙ/λ at the slant range r. That is equation 2, with v toward the satellite: the paper's
η has the other sign, which changes no figure.

    ρ_s = λr/(2B),  ρ_v = λ/(2T)               Rayleigh resolutions, for the spans B and T     (6)
    H = λr/(2Δb),  Δb = B/(N − 1)              unambiguous elevation of N passes               (7)
    Γᵢⱼ = ρ_baseline · ρ_time · ρ_SNR          coherence matrix (pass, pass)                   (14, 29, 30)
    I_ab = 2·tr(Λ_a Γ⁻¹ Λ_b Γ − Λ_a Λ_b)       Fisher information, for a and b in s, v         (16)
    Λ_s = 2π·diag(ξ),  Λ_v = 2π·diag(η)                                                        (17)
    σ_s = √(I_vv/det I),  σ_v = √(I_ss/det I)  Cramér–Rao bounds                               (19, 20)

Elevation is measured normal to the line of sight; a height is s·sinθ at the incidence θ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosar_cli.runtime.tiles import Array

_SINGULAR = 1e-12  # det I over I_ss·I_vv, at which the determinant is little more than rounding


@dataclass(frozen=True)
class Stack:
    """The passes over one site that tomography could use. `len` is their number.

    Parameters
    ----------
    days : (pass,) their times, days from any origin
    baselines : (pass,) their perpendicular baselines, m from any origin
    slant_range, wavelength : m
    critical_baseline : m, at which two passes lose all coherence; λ·r·tanθ·bandwidth/c
    snr : of one pass, as a power ratio above 0, not in decibels
    decorrelation_days : the time in which coherence falls to 1/e; by default it never does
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
        """Γ (pass, pass): max(1 − |Δb|/critical_baseline, 0) · exp(−|Δt|/decorrelation_days) / (1 + 1/snr).

        Its diagonal is one. The paper gives no form for the temporal factor.
        """
        baselines, days = (abs(np.subtract.outer(each, each)) for each in (self.baselines, self.days))
        matrix = np.maximum(1 - baselines / self.critical_baseline, 0) * np.exp(-days / self.decorrelation_days)
        matrix /= 1 + 1 / self.snr
        np.fill_diagonal(matrix, 1)
        return matrix

    def bounds(self, members: Array) -> tuple[float, float]:
        """The Cramér–Rao bounds on one scatterer's elevation and velocity, under the decorrelation of `coherence`.

        With strong signal and no decorrelation but noise, they tend to the paper's equations 25 and 26:
        σ_s = λr / (4π·√(2N·snr·var(b)·(1 − γ²))), for N passes whose baselines b correlate with time by γ.

        Parameters
        ----------
        members : (n,) indices of the passes to use

        Returns
        -------
        elevation, velocity : standard deviations, m and m a day; infinite if the passes cannot tell the two apart
        """
        coherence = self.coherence[members][:, members]
        rates = 4 * np.pi / self.wavelength * np.array([self.baselines[members] / self.slant_range, self.days[members]])
        rates -= rates.mean(axis=1, keepdims=True)
        # tr(Λ_a Γ⁻¹ Λ_b Γ) = aᵀ(Γ⁻¹ ∘ Γ)b, for the diagonals a and b and the elementwise product.
        (ss, sv), (_, vv) = 2 * rates @ (np.linalg.inv(coherence) * coherence - np.eye(len(members))) @ rates.T
        if not (determinant := ss * vv - sv * sv) > _SINGULAR * abs(ss * vv) + 1e-200:
            return np.inf, np.inf
        return float(np.sqrt(vv / determinant)), float(np.sqrt(ss / determinant))

    def objectives(self, masks: Array) -> tuple[Array, Array]:
        """The two objectives of the paper's equation 28, for many choices of passes at once.

        Parameters
        ----------
        masks : (choice, pass) bool, true for the passes of each choice

        Returns
        -------
        coupling : (choice,) the absolute correlation of baseline with time, 0 to 1, and 1 where it is undefined.
            The paper leaves out the absolute value
        unambiguous : (choice,) the unambiguous elevation λr/(2Δb), m, for the mean spacing Δb of the baselines; 0 if
            they span nothing
        """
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
        """What some of the passes give.

        Parameters
        ----------
        members : (n,) indices of the passes to use

        Returns
        -------
        A dict of `passes`, their number; `coupling` and `unambiguous_height_m`, as from `objectives`; the Rayleigh
        `elevation_resolution_m` and `velocity_resolution_mm_per_day`; and the Cramér–Rao `elevation_bound_m` and
        `velocity_bound_mm_per_day`. All the lengths are elevations, normal to the line of sight.
        """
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
