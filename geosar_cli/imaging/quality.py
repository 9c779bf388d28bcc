"""How well an image resolves a point target, beside what its geometry promises.

A patch around the target is brought to baseband and transformed, which gives its response as a sum of plane waves:
an exact sinc interpolation. `_response` defines the widths, PSLR and ISLR that are read from it. The theory is
the same sum over the wavenumbers that the track and the band sweep. For a straight track that is the skewed
product of two sincs, equation 1 of
Chen, Chen, Li, Hu, Dong and Hobbs, "Improving 2-D Resolution in Geosynchronous SAR via Spatial Spectrum
Synthesis: Method and Verification".

The image's entropy is −Σ p·ln p over its pixels, with p = |I|²/Σ|I|²; a sharper image has less.
"""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import pixel_axes
from geosar_cli.geometry.earth import Place, local_axes, to_geodetic
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.imaging._mosaic import Mosaic
from geosar_cli.imaging._response import Lobes, Response
from geosar_cli.imaging._target import around, contrast, main_lobe
from geosar_cli.insar.band import frequencies
from geosar_cli.insar.smoothing import blur
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Lazy, Shape, Sliceable, Window, inside, overlap, padded, whole, windows_of

_NULLS = 10  # resolution cells of one pass over which sidelobes are followed; a sinc has 1 % of its energy beyond
_FEWEST_NULLS = 1.5  # which just reach the first sidelobe's peak
_SEARCH = 8  # pixels around a given place; more forgive a rough place, but may find a brighter neighbour
_WIDEST_PATCH = 160  # pixels either side, which bounds the time
_ALIASED = 0.52  # cycles a pixel: the Nyquist frequency, with a little slack
_LEAST_CONTRAST = 20  # of a peak's power over the clutter's mean, which a pixel of speckle passes with the chance e⁻²⁰


@dataclass(frozen=True)
class Quality:
    """A point target's measured response, and the one that its geometry predicts.

    Parameters
    ----------
    figures : by name. The peak's fractional `row` and `column`; its `latitude_deg`, `longitude_deg` and
        `height_m`, if the image is georeferenced; `peak_amplitude` and `peak_db`; the image's `entropy` in nats; and
        all of `Lobes.figures`, such as `range_width_m`, `azimuth_width_m`, `cell_area_m2`, `pslr_db` and `islr_db`
    theory : the `Lobes.figures` of the predicted response; empty for an image without geometry
    lobes : the measured response, finely sampled
    expected : the predicted one, on the same axes; None for an image without geometry
    length_unit : "m"; or "pixel" for an image without georeferencing, whatever the figures' names say
    """

    figures: dict[str, float]
    theory: dict[str, float]
    lobes: Lobes
    expected: Lobes | None
    length_unit: str = "m"

    def labelled(self) -> dict[str, float]:
        """The figures under names that are true. Lengths in pixels end in `_px`, and those in metres are then NaN."""
        if self.length_unit == "m":
            return self.figures
        metric = [name for name in self.figures if name.endswith(("_m", "_m2"))]
        in_pixels = {re.sub(r"_m(2?)$", r"_px\1", name): self.figures[name] for name in metric}
        return self.figures | dict.fromkeys(metric, math.nan) | in_pixels


def measure_quality(image: Slc, at: Place | None = None) -> Quality:
    """Measure a point target's position, resolution and sidelobes.

    Range and azimuth are the directions along which the sidelobes run, skewed as they may be. Sidelobes are
    followed for ten resolution cells, or as far as the image allows.

    Parameters
    ----------
    image : with a target well above its surroundings. Without georeferencing, lengths are in pixels
    at : take the brightest pixel within 8 of this place, whose height is not used; by default the brightest of all.
        If that is a sidelobe, its target is measured, with a warning

    Returns
    -------
    The measured `figures`, and the `theory` to compare them with. A warning says if the peak may be speckle, or has
    a brighter one among its sidelobes.
    """
    pixel, entropy = _survey(image)
    if at:
        pixel = _brightest_near(image, at)
    image = _held_around(image, pixel)
    return _measure(image, _target_near(image, at) if at else pixel, entropy)


def peak_near(image: Slc, at: Place) -> tuple[float, float]:
    """The fractional row and column of a target, without reading the rest of the image."""
    image = _held_around(image, _brightest_near(image, at))
    figures = _measure(image, _target_near(image, at), math.nan).figures
    return figures["row"], figures["column"]


def _held_around(image: Slc, pixel: Shape) -> Slc:
    """The image with a pixel's surroundings in memory. They are read many times, and a lazy image is computed anew."""
    near = overlap(around(pixel, (_WIDEST_PATCH + _SEARCH,) * 2), whole(image.grid.shape))

    def held(layer: Sliceable) -> Lazy:
        values = layer[near]

        def fetch(window: Window) -> Array:
            return np.array(values[inside(window, near)] if overlap(window, near) == window else layer[window])

        return Lazy(image.grid.shape, layer.dtype, fetch)

    return replace(image, values=held(image.values), height=None if image.height is None else held(image.height))


def _measure(image: Slc, pixel: Shape, entropy: float) -> Quality:
    point, steps, surface = _frame(image, pixel, _height(image, pixel))
    theory, nulls = _theory(image, point, surface) if image.aperture else (None, 2 * steps[::-1])
    cells = nulls @ np.linalg.inv(steps)

    # As many nulls as the image has room for, within a patch half as wide again.
    need = abs(cells).sum(axis=0)
    room = [min(index, size - 1 - index, _WIDEST_PATCH) for index, size in zip(pixel, image.grid.shape, strict=True)]
    count = min(_NULLS, *(np.divide(room, need) * 0.9))
    if count < _FEWEST_NULLS:
        raise GeosarError("the target is too near the image's edge to measure; focus a wider grid")
    if count < _NULLS / 2:
        warn(f"the sidelobes are followed for only {count:.1f} cells, which flatters the ISLR; focus a wider grid")
    if theory and abs(theory.wavenumbers @ steps.T).max() > _ALIASED:
        warn("the pixels are too coarse for the resolution, so the figures are rough; focus on a finer grid")
    response = _measured(image, pixel, np.minimum(np.ceil(1.6 * count * need) + 4, room).astype(int).tolist(), steps)
    peak = response.peak_near(np.zeros(2), steps)
    lobes = Lobes.of(response, peak, count * nulls)
    expected = Lobes.of(theory, np.zeros(2), count * nulls) if theory else None

    row, column = pixel + peak @ np.linalg.inv(steps)
    figures = {"row": row, "column": column}
    if image.grid.crs:
        figures |= dict(
            zip(("latitude_deg", "longitude_deg", "height_m"), to_geodetic(point + peak @ surface), strict=True)
        )
    amplitude = abs(response.at(peak))
    figures |= (
        {"peak_amplitude": amplitude, "peak_db": 20 * math.log10(amplitude)} | lobes.figures() | {"entropy": entropy}
    )
    if (ratio := contrast(image.values, pixel, cells)) < _LEAST_CONTRAST and count >= _NULLS / 2:
        warn(
            f"the peak is only {10 * math.log10(ratio):.1f} dB above its surroundings, as speckle can be, so the "
            "figures are not those of a point target"
        )
    elif figures["pslr_db"] > 0:
        warn(
            f"a peak within {count:.0f} cells is {figures['pslr_db']:.1f} dB brighter, so this may be its sidelobe; "
            "if not, the PSLR and the ISLR count that neighbour"
        )
    figures = {name: float(value) for name, value in figures.items()}
    return Quality(figures, expected.figures() if expected else {}, lobes, expected, "m" if image.grid.crs else "pixel")


def measure_stack(images: list[Slc], at: Place | None = None) -> Quality:
    """The quality in the layer of a 3-D image in which the target is brightest.

    Its `height_m` is the vertex of a parabola through the peak amplitudes of that layer and its neighbours.

    Parameters
    ----------
    images : from `focus_stack`, in order of height
    at : as for `measure_quality`
    """

    def amplitudes(pixels: list[Shape]) -> list[float]:
        return [_amplitude(image, pixel) for image, pixel in zip(images, pixels, strict=True)]

    pixels = [_brightest_near(image, at) if at else _survey(image)[0] for image in images]
    best = int(np.argmax(peaks := amplitudes(pixels)))
    if at and (target := _target_near(images[best], at)) != pixels[best]:
        pixels = [_brightest_around(image, target) or target for image in images]
        best = int(np.argmax(peaks := amplitudes(pixels)))
    quality = _measure(images[best], pixels[best], _survey(images[best])[1])
    if 0 < best < len(images) - 1:
        heights = [_height(image, pixels[best]) for image in images[best - 1 : best + 2]]
        curvature, slope, _ = np.polyfit(np.subtract(heights, heights[1]), peaks[best - 1 : best + 2], 2)
        quality.figures["height_m"] -= float(slope / (2 * curvature))
    elif len(images) > 1:
        warn("the target is brightest in the first or the last layer, so its height may lie beyond them")
    return quality


def power_spectrum(image: Slc) -> tuple[Array, Array]:
    """Wavenumbers (rows, columns, 2), east and north from the carrier's, and the power there, of the middle."""
    pixel = (image.grid.shape[0] // 2, image.grid.shape[1] // 2)
    reach = [min((size - 1) // 2, 200) for size in image.grid.shape]
    response, shape = _measured(image, pixel, reach, _frame(image, pixel, 0.0)[1]), [2 * each + 1 for each in reach]
    power = np.fft.fftshift(abs(response.weights.reshape(shape)) ** 2)
    return np.fft.fftshift(response.wavenumbers.reshape(*shape, 2), (0, 1)), blur(power, (1, 1))


def _survey(image: Slc) -> tuple[Shape, float]:
    """The brightest pixel, and the entropy in nats of the power's distribution over the pixels."""
    best, total, weighted = (0.0, (0, 0)), 0.0, 0.0
    for window in windows_of(image.values):
        power = np.nan_to_num(abs(image.values[window]).astype(float) ** 2)
        row, column = np.unravel_index(np.argmax(power), power.shape)
        best = max(best, (power[row, column], (int(row) + window[0].start, int(column) + window[1].start)))
        total, weighted = total + power.sum(), weighted + np.sum(power * np.log(power + 1e-300))
    if not total:
        raise GeosarError("the image is empty")
    return best[1], math.log(total) - weighted / total


def _target_near(image: Slc, place: Place) -> Shape:
    pixel = _brightest_near(image, place)
    point, steps, surface = _frame(image, pixel, _height(image, pixel))
    nulls = _theory(image, point, surface)[1] if image.aperture else 2 * steps[::-1]
    target, sidelobe = main_lobe(image.values, pixel, nulls @ np.linalg.inv(steps))
    if sidelobe:
        latitude, longitude = image.grid.geodetic(*target)
        distance = np.linalg.norm(np.subtract(target, pixel) @ steps)
        warn(
            f"the brightest pixel near {place} is no peak of its own, so the target at {latitude:.6f}, "
            f"{longitude:.6f} is measured, {distance:.0f} m from that sidelobe"
        )
    return target


def _brightest_near(image: Slc, place: Place) -> Shape:
    row, column = image.grid.locate(place.latitude_deg, place.longitude_deg)
    if image.grid.contains(row, column) and (
        pixel := _brightest_around(image, (round(float(row)), round(float(column))))
    ):
        return pixel
    raise GeosarError(f"the image has no data at {place}; latitude comes first")


def _brightest_around(image: Slc, pixel: Shape) -> Shape | None:
    window = overlap(around(pixel, (_SEARCH, _SEARCH)), whole(image.grid.shape))
    if not (power := np.nan_to_num(abs(image.values[window]))).any():
        return None
    down, across = np.unravel_index(np.argmax(power), power.shape)
    return int(down) + window[0].start, int(across) + window[1].start


def _amplitude(image: Slc, pixel: Shape) -> float:
    """Of the peak within a pixel of `pixel`."""
    room = [min(index, size - 1 - index, 16) for index, size in zip(pixel, image.grid.shape, strict=True)]
    response = _measured(image, pixel, room, np.eye(2))
    return float(abs(response.at(response.peak_near(np.zeros(2), np.eye(2)))))


def _height(image: Slc, pixel: Shape) -> float:
    return 0.0 if image.height is None else image.height[around(pixel, (0, 0))].item()


def _frame(image: Slc, pixel: Shape, height: float) -> tuple[Array, Array, Array]:
    """The pixel's position; its row and column steps, east and north; and a metre east and north on the surface."""
    if image.grid.crs is None:
        return np.zeros(3), np.array([[0.0, -1], [1, 0]]), np.eye(3)[:2]
    point, axes = pixel_axes(image.grid, *pixel, height)
    local = local_axes(point)
    steps = axes @ local[:2].T
    if image.height is not None:
        near = padded(image.height, around(pixel, (2, 2)))
        axes += np.outer(np.nan_to_num([near[4, 2] - near[0, 2], near[2, 4] - near[2, 0]]) / 4, local[2])
    return point, steps, np.linalg.solve(steps, axes)


def _theory(image: Slc, point: Array, surface: Array) -> tuple[Response, Array]:
    """The expected response, and the offsets from the peak to one pass's first null in range and in azimuth."""
    assert image.aperture
    spectrum = image.aperture.spectrum(point, surface)
    nulls = np.linalg.inv(spectrum.sides).T
    if image.partners:
        mosaic = Mosaic([each.spectrum(point, surface) for each in image.apertures])
        return mosaic.response(image.aperture.window), nulls
    wavenumbers, weights = image.aperture.wavenumbers(point, surface)
    wavenumbers -= spectrum.centre
    if image.aperture.turn > math.pi:  # a ring has no sides
        nulls = np.diag(1 / np.ptp(wavenumbers, axis=0))
    return Response(wavenumbers, weights), nulls


def _measured(image: Slc, pixel: Shape, reach: list[int], steps: Array) -> Response:
    """The response of the patch within `reach` of `pixel`. `steps` (2, 2) are a row's and a column's, in metres."""
    window = around(pixel, reach)
    values = np.nan_to_num(image.values[window] * image.carrier(window).conj())
    spectrum = np.fft.fft2(np.fft.ifftshift(values)) / values.size
    cycles = frequencies(values.shape)
    if image.aperture is None:
        # Each bin is taken as the alias nearest to the spectrum's own centre.
        centre = np.angle(np.tensordot(abs(spectrum) ** 2, np.exp(2j * np.pi * cycles))) / (2 * np.pi)
        cycles -= np.round(cycles - centre)
    return Response(cycles.reshape(-1, 2) @ np.linalg.inv(steps).T, spectrum.ravel())
