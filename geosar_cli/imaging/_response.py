"""The response of a point target, as a sum of plane waves, and the figures that describe it.

A measured patch and a theoretical spectrum both take this form, so one procedure measures both.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.fft import phasors
from geosar_cli.runtime.tiles import Array

_SAMPLES = 257  # along each side of the finely sampled response
_RAYS = 120
_ALONG = np.linspace(0, 1, 700)


@dataclass(frozen=True)
class Response:
    """Σ weights · exp(2πj · wavenumbers · offset), for offsets east and north in metres."""

    wavenumbers: Array
    weights: Array

    def at(self, offsets: Array) -> Array:
        return np.exp(2j * np.pi * offsets @ self.wavenumbers.T) @ self.weights

    def over(self, centre: Array, axes: Array, count: int) -> Array:
        """On the lattice centre + s·axes[0] + t·axes[1], with s and t from −1 to 1."""
        steps = np.linspace(-1, 1, count)
        first, second = (phasors(np.outer(steps, self.wavenumbers @ axis)) for axis in axes)
        return (first * (self.weights * np.exp(2j * np.pi * self.wavenumbers @ centre)).astype(np.complex64)) @ second.T

    def peak_near(self, start: Array, axes: Array) -> Array:
        """The offset of the greatest magnitude within ± `axes` of `start`."""
        for shrink in 4.0 ** np.arange(6):
            values = abs(self.over(start, axes / shrink, 9))
            start = start + (np.array(np.unravel_index(np.argmax(values), values.shape)) / 4 - 1) @ axes / shrink
        return start


@dataclass(frozen=True)
class Lobes:
    """A response around its peak, out to ± `axes`, whose rows lie along the range and the azimuth sidelobes."""

    values: Array
    axes: Array

    @classmethod
    def of(cls, response: Response, peak: Array, axes: Array) -> "Lobes":
        power = abs(response.weights) ** 2
        baseband = Response(
            response.wavenumbers - power @ response.wavenumbers / power.sum(),
            response.weights * np.exp(2j * np.pi * response.wavenumbers @ peak),
        )
        values = baseband.over(np.zeros(2), axes, _SAMPLES)
        return cls(values / values[_SAMPLES // 2, _SAMPLES // 2], axes)

    def cuts(self, directions: Array) -> tuple[Array, Array]:
        """Power (ray, sample) from the peak outward along each direction, and the distances in metres."""
        within = directions @ np.linalg.inv(self.axes)
        scale = 1 / abs(within).max(axis=1, keepdims=True)
        places = (within * scale).T[:, :, None] * _ALONG
        power = abs(ndimage.map_coordinates(self.values, (places + 1) * (_SAMPLES // 2), mode="nearest")) ** 2
        return power, np.linalg.norm(directions * scale, axis=1)[:, None] * _ALONG

    def figures(self) -> dict[str, float]:
        """Widths at -3 dB and between the first nulls, the area within -3 dB, and the sidelobe ratios."""
        figures: dict[str, float] = {}
        for name, direction in zip(("east", "north", "range", "azimuth"), [*np.eye(2), *self.axes], strict=True):
            power, distance = self.cuts(np.array([direction, -direction]))
            nulls, beyond = _first_nulls(power)
            figures[f"{name}_width_m"] = _half_power(power, distance).sum()
            figures[f"{name}_null_width_m"] = distance[[0, 1], nulls].sum()
            figures[f"{name}_pslr_db"] = _decibels(power[beyond].max())
            figures[f"{name}_islr_db"] = _decibels(power[beyond].sum() / (power[~beyond].sum() - 1))
        angles = 2 * np.pi * np.arange(_RAYS) / _RAYS
        rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ self.axes
        power, distance = self.cuts(rays)
        radii = _half_power(power, distance) / np.linalg.norm(rays, axis=1)
        figures["cell_area_m2"] = np.pi * np.mean(radii**2) * abs(np.linalg.det(self.axes))
        figures["pslr_db"] = _decibels(power[_first_nulls(power)[1]].max())
        figures["islr_db"] = max(figures["range_islr_db"], figures["azimuth_islr_db"])
        return {name: float(value) for name, value in figures.items()}


def _half_power(power: Array, distance: Array) -> Array:
    if not (power < 0.5).any(axis=1).all():
        raise GeosarError(
            "the response never falls to half its peak: this is no point target, or it is at the image's edge"
        )
    rays, after = np.arange(len(power)), np.argmax(power < 0.5, axis=1)
    share = (0.5 - power[rays, after]) / (power[rays, after - 1] - power[rays, after])
    return distance[rays, after] - share * distance[:, 1]


def _first_nulls(power: Array) -> tuple[Array, Array]:
    """Each ray's first minimum below half power, and which samples lie from there on."""
    rising = np.diff(power, axis=1, append=np.inf) > 0
    nulls = np.argmax(rising & (np.minimum.accumulate(power, axis=1) < 0.5), axis=1)
    return nulls, np.arange(power.shape[1]) >= nulls[:, None]


def _decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, 1e-30)))
