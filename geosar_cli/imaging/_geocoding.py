"""Putting a zero-Doppler image on a map, as if `focus` had made it there.

With S the image, and t and R the time and the range of closest approach to the point x of the surface,

    I(x) = S(t, R)·exp(+j4πR/λ).

S is interpolated by a sinc at baseband. Its spectrum is centred on the Doppler centroid f in azimuth, and on
(2/λ)·(cos θ − 1) cycles a metre in range, for the squint sin θ = λf/2v. Its processor's weighting is divided out.

Each pixel's aperture is that of a flat beam which points at the centroid, and is as wide as the processed band.
"""

import math

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.earth import LIGHT_SPEED, Place, dot, norm, to_geodetic, unit
from geosar_cli.geometry.fineness import doubt_fineness
from geosar_cli.geometry.grid import outline
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.raster import Raster, drape
from geosar_cli.imaging.side_looking import direction, look_angle, one_sided_beam, track_along
from geosar_cli.imaging.zero_doppler import RadarImage
from geosar_cli.insar.band import filtered, transform_shape
from geosar_cli.insar.interpolation import interpolate
from geosar_cli.runtime.fft import phasors
from geosar_cli.runtime.tiles import Array, Window, central, padded, square_tile, tiled

_TAPS, _BETA = 32, 6.0  # of the Kaiser-windowed sinc: good to −60 dB on seven eighths of the band
_HALO = 48  # samples around a block, for the sinc and the tails of the filter that undoes the weighting
_LARGEST_BLOCK = 1536  # samples a side that are read at once, and share a centroid in time
_WEAKEST = 0.1  # of the mean weight; the spectrum is raised by no more than one over this
_RELIEF = 9e3  # m by which a range may change between the surface's middle and its other heights
_SPARE = 0.6  # apertures of track before the first pixel's middle, and after the last's


def geocode(image: RadarImage, surface: Raster) -> Slc:
    """Resample an image from radar coordinates onto a map, with its phase and its track.

    Parameters
    ----------
    image : as from `read_rslc`
    surface : heights above the ellipsoid, m, on the grid that the image is to have

    Returns
    -------
    An image like those of `focus`, computed tile by tile as it is read, and NaN beyond the source. A target on a pixel
    centre has its own phase, and its amplitude in the source's units: the image is not calibrated.
    """
    grid = surface.grid
    aperture = _aperture(image, surface)
    doubt_fineness(grid, aperture)

    def compute(part: Window) -> dict[str, Array]:
        # Rounded as it will be stored, so that later stages find the very same points.
        height = np.asarray(surface.values[part], np.float32)
        time, slant_range = image.locate(drape(grid, part, height))
        lines, samples = (
            (time - image.time[0]) / image.spacing[0],
            (slant_range - image.slant_range[0]) / image.spacing[1],
        )
        within = (
            (lines >= 0) & (lines <= len(image.time) - 1) & (samples >= 0) & (samples <= len(image.slant_range) - 1)
        )
        values = np.full(height.shape, complex(np.nan, np.nan), np.complex64)
        if within.any():
            carrier = phasors(2 * slant_range[within] / image.wavelength)
            values[within] = _sampled(image, lines[within], samples[within]) * carrier
        return {"slc": values, "height": height}

    layers = tiled(grid.shape, square_tile(grid.shape, 400, 1024), compute, slc=np.complex64, height=np.float32)
    return Slc(grid, layers["slc"], layers["height"], aperture)


def _middle_of(image: RadarImage, height: float = 0.0) -> Place:
    """Roughly where the middle of the image lies, on ground of that height."""
    state, slant_range = image.orbit.at(image.time[[len(image.time) // 2]]), float(image.slant_range.mean())
    toward = direction(state, image.side, look_angle(state, slant_range, height), 0.0, image.wavelength)
    latitude, longitude, _ = to_geodetic((state.position + slant_range * toward)[0])
    return Place(round(float(latitude), 3), round(float(longitude), 3))


def _sampled(image: RadarImage, lines: Array, samples: Array) -> Array:
    """S at fractional lines and samples (n,)."""
    if np.ptp(longer := max(lines, samples, key=np.ptp)) > _LARGEST_BLOCK:
        values, low = np.empty(len(lines), np.complex64), longer < (longer.min() + longer.max()) / 2
        for half in (low, ~low):
            values[half] = _sampled(image, lines[half], samples[half])
        return values
    rows, columns = (slice(int(each.min()) - _HALO, int(each.max()) + _HALO + 1) for each in (lines, samples))
    down, across = np.arange(rows.stop - rows.start), np.arange(columns.stop - columns.start)
    (interval, step), middle = image.spacing, down.mean()
    time = image.time[0] + (rows.start + middle) * interval
    doppler = image.centroid(time, image.slant_range[0] + (columns.start + across) * step)
    squint = image.wavelength * doppler.mean() / (2 * norm(image.orbit.at(np.array([time])).velocity[0]))
    range_cycles = 2 * step / image.wavelength * (math.sqrt(1 - squint**2) - 1)

    def centre(row: Array, column: Array) -> Array:
        return phasors(np.interp(column, across, doppler) * interval * (row - middle) + range_cycles * column)

    block = padded(image.values, (rows, columns)) * centre(down[:, None], across).conj()
    if any(weights is not None for weights in image.weighting):
        fills = image.azimuth_bandwidth * interval, 2 * image.bandwidth * step / LIGHT_SPEED
        block = filtered(block, np.outer(*map(_flattening, image.weighting, fills, transform_shape((rows, columns)))))
    lines, samples = lines - rows.start, samples - columns.start
    return interpolate(block, lines, samples, _TAPS, _BETA) * centre(lines, samples)


def _flattening(weights: Array | None, fill: float, length: int) -> Array:
    """The response (length,) that undoes `weights` across a band that is `fill` of the rate, and keeps a peak."""
    if weights is None:
        return np.ones(length, np.float32)
    places = fill * ((np.arange(len(weights)) + 0.5) / len(weights) - 0.5)
    return 1 / np.maximum(np.interp(np.fft.fftfreq(length), places, weights / weights.mean()), _WEAKEST)


def _aperture(image: RadarImage, surface: Raster) -> Aperture:
    """The stretch of track that saw the grid, under a flat beam."""
    grid, wavelength = surface.grid, image.wavelength
    height = float(np.nan_to_num(np.fmax.reduce(surface.values[central(grid.shape, 8)], axis=None)))
    times, ranges = image.locate(grid.position(*outline(grid, 33), height))
    (start, stop), (near, far) = ((np.fmin.reduce(each), np.fmax.reduce(each)) for each in (times, ranges))
    nearest, farthest = image.slant_range[[0, -1]]
    if not (
        start <= image.time[-1] and stop >= image.time[0] and near < farthest + _RELIEF and far > nearest - _RELIEF
    ):
        raise GeosarError(
            f"the image, around {_middle_of(image, height)}, does not reach the grid, around "
            f"{Place(*map(float, grid.geodetic(*grid.middle)))}"
        )
    ends, (near, far) = np.clip([start, stop], *image.time[[0, -1]]), np.clip([near, far], nearest, farthest)
    # Doppler falls at the rate 2·(v² − d·a)/(λR), for the offset d to the ground and the acceleration a.
    state, later = image.orbit.at(ends), image.orbit.at(ends + 1e-3)
    offset = far * direction(state, image.side, look_angle(state, far, height), 0.0, wavelength)
    rate = 2 * (norm(state.velocity) ** 2 - dot(offset, later.velocity - state.velocity) / 1e-3) / (wavelength * far)
    leads = image.centroid(ends[:, None], np.array([near, far])) / rate[:, None] * [near / far, 1]
    spare = _SPARE * image.azimuth_bandwidth / rate.min()
    first, last = ends[0] - leads.max() - spare, ends[1] - leads.min() + spare
    pulses = math.ceil((last - first) / image.spacing[0])
    bounce = np.linspace(first, last, pulses)
    state = image.orbit.at(bounce)
    speed = norm(state.velocity)
    edges = [
        direction(state, image.side, look, image.centroid(bounce + leads.mean(), reach), wavelength)
        for reach, look in (
            (near, look_angle(state, near, height) - 1e-4),
            (far, look_angle(state, far, height) + 1e-4),
        )
    ]
    # The middle of the beam is the plane through the centroid's directions at both edges.
    along = unit(np.cross(edges[0], edges[1]))
    # A point crosses it along the velocity, and so slantwise if the centroid changes with range.
    width = wavelength * image.azimuth_bandwidth / 2 * np.mean(abs(dot(along, state.velocity)) / speed**2)
    flight = (near + far) / LIGHT_SPEED
    track = track_along(image.orbit, image.epoch, bounce - flight / 2, flight)
    beam = one_sided_beam("flat", width, state, edges[0] + edges[1], along)
    return Aperture.of(track, image.carrier_frequency, image.bandwidth, beam=beam)
