"""Line-of-sight motion from unwrapped phase."""

import math
from dataclasses import dataclass

import numpy as np

from geosar_cli.deformation._ramp import DEGREES, Ramp, fit_ramp
from geosar_cli.deformation.look import LAYERS, Look
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place, norm
from geosar_cli.geometry.grid import Grid, smooth_field
from geosar_cli.geometry.raster import Raster
from geosar_cli.insar.datum import main_component, read_at, trusted_phase
from geosar_cli.insar.products import Unwrapped, phase_sigma
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Lazy, Window, central, overlap, square_tile, tiled, whole, widened, windows

_MOST_SAMPLES = 100_000


@dataclass(frozen=True)
class Stations:
    """Places whose `motion` (n, 3) between the two passes is known, as east, north and up, with its `sigma`."""

    latitude_deg: Array
    longitude_deg: Array
    motion: Array
    sigma: Array


def measure_displacement(
    unwrapped: Unwrapped,
    *,
    reference: Place | None = None,
    radius: float = 0.0,
    deramp: str = "none",
    moving: Raster | None = None,
    stations: Stations | None = None,
    all_components: bool = False,
) -> Look:
    """Metres toward the satellite from the reference pass to the secondary.

    `deramp` is "none", "plane" or "quadratic", fitted to `stations` if there are any and otherwise to the
    pixels where `moving` is zero or has no value. The mean within `radius` metres of `reference` is then
    made zero. With none of these the phase is taken as it is. The sigma counts the errors of all of them.
    """
    if deramp not in DEGREES:
        raise GeosarError(f"the ramp {deramp!r} is not one of {', '.join(DEGREES)}")
    if stations and (reference or moving):
        raise GeosarError("GNSS stations fix the ramp and the zero by themselves; leave out the reference and the mask")
    if moving and deramp == "none":
        raise GeosarError("a mask of the moving area serves only to fit a ramp; give --deramp too")
    grid = unwrapped.grid
    place = tuple(map(float, grid.locate(reference.latitude_deg, reference.longitude_deg))) if reference else None
    chosen = read_at(unwrapped, place[0], place[1], f"the reference point ({reference})").component if place else None
    component = main_component(unwrapped, chosen, all_components)
    tied, shown = PhaseReader(unwrapped, component), PhaseReader(unwrapped, None if all_components else component)

    ramp, datum = None, "no reference, so right only to a constant"
    if stations:
        ramp = _fit_to_stations(tied, stations, DEGREES[deramp], radius)
        datum = f"tied to {ramp.used} GNSS stations, which it misses by {1e3 * ramp.misfit:.2g} mm RMS"
    elif deramp != "none":
        ramp = _fit_to_still_ground(tied, moving, DEGREES[deramp])
        datum = f"{deramp} ramp removed, leaving {1e3 * ramp.misfit:.2g} mm RMS on the still ground"
    zero = zero_variance = 0.0
    if place:
        (zero, zero_variance, *_), (row, column) = tied.around(place[0], place[1], radius)
        zero -= float(ramp.at(np.array(row), np.array(column))[0]) if ramp else 0.0
        datum = f"zero at {reference}" + (f"; {datum}" if ramp else "")

    def compute(part: Window) -> dict[str, Array]:
        motion, variance, *sight = shown.read(part)
        trend, trend_variance = ramp.at(*np.ogrid[part]) if ramp else (0.0, 0.0)
        sigma = np.sqrt(variance + trend_variance + zero_variance) + 0 * motion
        return dict(zip(LAYERS, (motion - trend - zero, sigma, *sight), strict=True))

    layers = tiled(grid.shape, square_tile(grid.shape, 256, 1024), compute, **dict.fromkeys(LAYERS, np.float32))
    motion, sigma, east, north, up = layers.values()
    return Look(grid, motion, sigma, east, north, up, datum=datum)


def sight_of(unwrapped: Unwrapped, window: Window) -> Array:
    """East, north and up (3, rows, columns) of the vector that turns motion into half the path's shortening."""
    if unwrapped.pair:
        grid, aperture = unwrapped.grid, unwrapped.pair.reference
        level = float(np.nan_to_num(np.fmax.reduce(unwrapped.pair.height[central(grid.shape, 3)], axis=None)))
        return smooth_field(
            lambda rows, columns: aperture.line_of_sight(grid.position(rows, columns, level)), window, 1e-6
        )
    if unwrapped.origin and unwrapped.origin.sight:
        return np.array([layer[window] for layer in unwrapped.origin.sight], float)
    raise GeosarError("the phase comes with no line of sight; import it together with its producer's geometry files")


@dataclass(frozen=True)
class PhaseReader:
    """Motion from one component of the phase, or with None from all. Without sight it is half the path's change."""

    unwrapped: Unwrapped
    component: int | None
    with_sight: bool = True

    def read(self, window: Window) -> list[Array]:
        """The motion, its variance, and the three parts of the unit line of sight."""
        source = self.unwrapped
        sight = sight_of(source, window) if self.with_sight else np.ones((1, 1, 1))
        length = np.linalg.norm(sight, axis=0)
        scale = source.wavelength / (4 * np.pi * length)
        variance = phase_sigma(source.coherence[window], source.looks) ** 2
        if source.ionosphere:
            variance += source.ionosphere.sigma[window] ** 2
        layers = [-scale * trusted_phase(source, window, self.component), scale**2 * variance]
        return [*layers, *(sight / length)] if self.with_sight else layers

    def around(self, row: float, column: float, radius: float) -> tuple[Array, Array]:
        """The same five as means within `radius` metres of a pixel, or NaN, and the middle of the pixels used."""
        grid = self.unwrapped.grid
        spacing = grid.spacing()
        pixel = (slice(round(row), round(row) + 1), slice(round(column), round(column) + 1))
        window = overlap(widened(pixel, math.ceil(radius / min(spacing))), whole(grid.shape))
        if any(part.start >= part.stop for part in overlap(pixel, window)):
            return np.full(5, np.nan), np.array([row, column])
        layers, (rows, columns) = np.array(self.read(window)), np.mgrid[window]
        near = np.hypot((rows - pixel[0].start) * spacing[0], (columns - pixel[1].start) * spacing[1]) <= radius
        if not (near := near & np.isfinite(layers).all(axis=0)).any():
            return np.full(5, np.nan), np.array([row, column])
        means = layers[:, near].mean(axis=1)
        noise = np.mean(phase_sigma(self.unwrapped.coherence[window][near], self.unwrapped.looks) ** 2)
        # Averaging lessens the speckle's part, as far as the pixels are independent, and not the screen's.
        independent = max(1.0, near.sum() / self.unwrapped.pixels_per_window)
        means[1] -= noise * (self.unwrapped.wavelength / (4 * np.pi)) ** 2 * (1 - 1 / independent)
        return means, np.array([rows[near].mean(), columns[near].mean()])


def _fit_to_stations(reader: PhaseReader, stations: Stations, degree: int, radius: float) -> Ramp:
    grid = reader.unwrapped.grid
    rows, columns = grid.locate(stations.latitude_deg, stations.longitude_deg)
    within = np.flatnonzero(grid.contains(rows, columns))
    readings = np.array([np.concatenate(reader.around(rows[k], columns[k], radius)) for k in within]).reshape(-1, 7)
    usable = np.isfinite(readings[:, 0])
    readings, within = readings[usable], within[usable]
    if lost := len(rows) - len(within):
        warn(f"{lost} of the {len(rows)} GNSS stations lie outside the image or on pixels without data")
    sight = readings[:, 2:5]
    difference = readings[:, 0] - np.sum(stations.motion[within] * sight, axis=1)
    sigma = np.sqrt(readings[:, 1] + norm(stations.sigma[within] * sight) ** 2)
    return fit_ramp(readings[:, 5], readings[:, 6], difference, sigma, grid.shape, degree, "GNSS stations with data")


def _fit_to_still_ground(reader: PhaseReader, moving: Raster | None, degree: int) -> Ramp:
    grid: Grid = reader.unwrapped.grid
    stride = math.ceil(math.sqrt(max(math.prod(grid.shape) / _MOST_SAMPLES, reader.unwrapped.pixels_per_window)))
    mask = (
        moving.on(grid).values
        if moving
        else Lazy(grid.shape, float, lambda window: np.zeros(np.mgrid[window].shape[1:]))
    )
    samples = []
    for window in windows(grid.shape, (stride * math.ceil(1024 / stride),) * 2):
        layers = np.array([*np.mgrid[window], *reader.read(window)[:2], np.nan_to_num(mask[window])])[
            :, ::stride, ::stride
        ]
        samples.append(layers[:4, np.isfinite(layers).all(axis=0) & (layers[4] == 0)])
    rows, columns, motion, variance = np.concatenate(samples, axis=1)
    # A floor on the variance, so that a few pixels of perfect coherence do not decide alone.
    sigma = np.sqrt(variance + np.median(variance)) if len(rows) else variance
    return fit_ramp(rows, columns, motion, sigma, grid.shape, degree, "pixels of still ground")
