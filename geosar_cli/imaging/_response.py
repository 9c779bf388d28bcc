"""The impulse response of a point target, as a sum of plane waves, and the figures that describe it.

    h(x) = Σ_n weight_n·exp(j2π·k_n·x),

for offsets x east and north in metres, and wavenumbers k in cycles a metre. A measured patch and a theoretical
spectrum both take this form, so one procedure measures both. On a cut through the peak, whose main lobe ends at
the first minimum below half power on either side,

    width = the distance between the half-power points,
    PSLR = 10·log₁₀(the highest |h|² outside the main lobe / the peak's),
    ISLR = 10·log₁₀(Σ|h|² outside the main lobe / Σ|h|² inside it).

An unweighted sinc has a width of 0.886 over its bandwidth, and a PSLR of −13.26 dB.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geosar_cli.errors import GeosarError
from geosar_cli.runtime.fft import phasors
from geosar_cli.runtime.tiles import Array

_SAMPLES = 257  # along each side of the response: odd, so that the peak is one, and 13 a cell over ±10 cells
_RAYS = 120  # from the peak, for the cell's area and the highest sidelobe in any direction
_ALONG = np.linspace(0, 1, 700)  # the samples of a cut, as shares of its length


@dataclass(frozen=True)
class Response:
    """h(x) = Σ weights · exp(2πj · wavenumbers · x), for offsets x east and north in metres.

    Parameters
    ----------
    wavenumbers : (n, 2) east and north, cycles/m
    weights : (n,) real or complex
    """

    wavenumbers: Array
    weights: Array

    def at(self, offsets: Array) -> Array:
        """h (...), complex.

        Parameters
        ----------
        offsets : (..., 2) east and north, m
        """
        return np.exp(2j * np.pi * offsets @ self.wavenumbers.T) @ self.weights

    def over(self, centre: Array, axes: Array, count: int) -> Array:
        """h (count, count) on the lattice centre + s·axes[0] + t·axes[1], with s and t from −1 to 1.

        Parameters
        ----------
        centre, axes : (2,) and (2, 2), east and north, m
        count : samples along each axis
        """
        steps = np.linspace(-1, 1, count)
        first, second = (phasors(np.outer(steps, self.wavenumbers @ axis)) for axis in axes)
        return (first * (self.weights * np.exp(2j * np.pi * self.wavenumbers @ centre)).astype(np.complex64)) @ second.T

    def peak_near(self, start: Array, axes: Array) -> Array:
        """The offset (2,) of the greatest magnitude, in metres, by six searches that are each four times finer.

        Parameters
        ----------
        start, axes : (2,) and (2, 2), east and north, m: the first search covers start ± each row of axes
        """
        for shrink in 4.0 ** np.arange(6):
            values = abs(self.over(start, axes / shrink, 9))
            start = start + (np.array(np.unravel_index(np.argmax(values), values.shape)) / 4 - 1) @ axes / shrink
        return start


@dataclass(frozen=True)
class Lobes:
    """A point target's response around its peak, finely sampled.

    Parameters
    ----------
    values : (257, 257) complex, at baseband and 1 at the peak: the response at s·axes[0] + t·axes[1] from the
        peak, with s from −1 to 1 down the rows, and t along the columns
    axes : (2, 2) east and north, m; the rows lie along the range and the azimuth sidelobes
    """

    values: Array
    axes: Array

    @classmethod
    def of(cls, response: Response, peak: Array, axes: Array) -> "Lobes":
        """Sample a response around its peak.

        Parameters
        ----------
        response : the target's, as a sum of plane waves
        peak : (2,) its peak's offset, east and north, m
        axes : (2, 2) how far to sample along the range and the azimuth sidelobes, east and north, m
        """
        power = abs(response.weights) ** 2
        baseband = Response(
            response.wavenumbers - power @ response.wavenumbers / power.sum(),
            response.weights * np.exp(2j * np.pi * response.wavenumbers @ peak),
        )
        values = baseband.over(np.zeros(2), axes, _SAMPLES)
        return cls(values / values[_SAMPLES // 2, _SAMPLES // 2], axes)

    def cuts(self, directions: Array) -> tuple[Array, Array]:
        """Cuts from the peak out to the edge of `values`.

        Parameters
        ----------
        directions : (ray, 2) east and north, of any length

        Returns
        -------
        The power over the peak's, and the distance from the peak in metres, (ray, sample) each.
        """
        within = directions @ np.linalg.inv(self.axes)
        scale = 1 / abs(within).max(axis=1, keepdims=True)
        places = (within * scale).T[:, :, None] * _ALONG
        power = abs(ndimage.map_coordinates(self.values, (places + 1) * (_SAMPLES // 2), mode="nearest")) ** 2
        return power, np.linalg.norm(directions * scale, axis=1)[:, None] * _ALONG

    def figures(self) -> dict[str, float]:
        """The resolution and the sidelobe ratios, by name.

        Returns
        -------
        For the cuts `east`, `north`, `range` and `azimuth`: `<cut>_width_m` at −3 dB, `<cut>_null_width_m` between
        the first nulls, `<cut>_pslr_db` and `<cut>_islr_db`. Also `cell_area_m2` within −3 dB, `pslr_db` in any
        direction, and `islr_db`, the worse of range and azimuth.
        """
        figures: dict[str, float] = {}
        for name, direction in zip(("east", "north", "range", "azimuth"), [*np.eye(2), *self.axes], strict=True):
            power, distance = self.cuts(np.array([direction, -direction]))
            nulls, beyond = _first_nulls(power)
            figures[f"{name}_width_m"] = _half_power(power, distance).sum()
            figures[f"{name}_null_width_m"] = distance[[0, 1], nulls].sum()
            figures[f"{name}_pslr_db"] = _decibels(power[beyond].max())
            # Both halves of the cut hold the peak, whose power is one.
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
