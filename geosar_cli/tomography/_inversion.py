"""From a stack of images to a cloud of moving points, tile by tile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.grid import require_same_grid
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.runtime.capacity import memory_budget, thread_count
from geosar_cli.runtime.messages import progress, warn
from geosar_cli.runtime.tiles import Array, Window, central, extent, widened, windows
from geosar_cli.runtime.workers import each
from geosar_cli.tomography._calibration import pass_phases
from geosar_cli.tomography._geometry import Sight, samples_of
from geosar_cli.tomography._pursuit import Fit, Pursuit
from geosar_cli.tomography._weighting import covariances, reweighted
from geosar_cli.tomography.cloud import Points, neighbourhoods, placed, summits

_FEWEST_PASSES = 5
_TILE = 128  # pixels a side that share one geometry; fixed, so that the budget changes no result
_COUPLED = 0.9
_AMBIGUOUS = 0.75  # a sidelobe's amplitude


def invert_stack(
    images: Sequence[Slc],
    *,
    heights: tuple[float, float] | None = None,
    velocities_mm_per_year: tuple[float, float] = (-100.0, 100.0),
    max_scatterers: int = 2,
    method: str = "omp",
    false_alarm: float = 1e-4,
    calibrate: bool = True,
    reference: Place | None = None,
    every_pixel: bool = False,
    decorrelation_days: float = np.inf,
) -> Points:
    """The scatterers of images that were focused on one grid and surface.

    `heights` are searched above that surface, by default over the unambiguous span. `method` is "omp" or
    "beamforming". `false_alarm` is the chance that noise gives a pixel one scatterer more. A scatterer is
    reported where it peaks, to a fraction of a pixel, or with `every_pixel` in each pixel that shows it.
    """
    if method not in ("omp", "beamforming"):
        raise GeosarError(f"the method {method!r} is not omp or beamforming")
    _require_stack(images)
    shape = images[0].grid.shape
    sight = Sight.of(images, central(shape, _TILE))
    span = min(sight.unambiguous[0], 1000.0)
    box = np.array([heights or (-span / 4, 0.75 * span), np.divide(velocities_mm_per_year, 1e3)])
    pursuit = Pursuit(sight.rates, box)
    _warn_of_limits(sight, pursuit)
    errors = pass_phases(images, pursuit, reference) if calibrate or reference else np.zeros(len(images))
    job = _Job(
        images, box, np.exp(-1j * errors), max_scatterers, method == "omp", false_alarm, every_pixel, decorrelation_days
    )
    parts = windows(shape, (_TILE, _TILE))
    together = max(1, min(thread_count(), memory_budget() // (200 * len(images) * _TILE**2)))
    found = each(job.invert, parts, together)
    return Points.joined([cloud for _, cloud in zip(progress(parts, "points"), found, strict=True)])


@dataclass(frozen=True)
class _Job:
    images: Sequence[Slc]
    box: Array
    correction: Array
    most: int
    joint: bool
    false_alarm: float
    every_pixel: bool
    decorrelation_days: float

    def invert(self, window: Window) -> Points:
        sight, wide = Sight.of(self.images, window, self.decorrelation_days), widened(window, 1)
        pursuit, ground = Pursuit(sight.rates, self.box), self.images[0].points_around(wide)
        samples = samples_of(self.images, wide) * self.correction.astype(np.complex64)
        own = samples[1:-1, 1:-1].reshape(-1, len(self.images))
        fit = pursuit.fit(own, self.most, self.false_alarm, joint=self.joint)
        pixel, which = np.nonzero(np.arange(fit.theta.shape[1]) < fit.count[:, None])
        rows, columns = np.add(np.divmod(pixel, extent(window)[1]), 1)
        offset, gain, breadth = np.zeros((len(pixel), 2)), np.ones(len(pixel)), np.zeros((len(pixel), 2, 2))
        if not self.every_pixel:
            beams = neighbourhoods(samples, ground, sight, pursuit, rows, columns, fit.theta[pixel, which])
            peak = beams.argmax(axis=1) == 4
            pixel, which, rows, columns = pixel[peak], which[peak], rows[peak], columns[peak]
            offset, gain, breadth = summits(beams[peak])

        passes, amplitude = len(self.images), abs(fit.amplitude[pixel, which])
        noise = fit.residual[pixel] / (passes - 2 * fit.count[pixel])
        theta, covariance = _estimates(pursuit, sight, own, fit, pixel, which, noise)
        scatter = breadth * (noise / (2 * passes * amplitude**2))[:, None, None] + self.every_pixel * np.eye(2) / 12
        steps = (
            np.stack(
                [
                    ground[rows + 1, columns] - ground[rows - 1, columns],
                    ground[rows, columns + 1] - ground[rows, columns - 1],
                ],
                axis=1,
            )
            / 2
        )
        values = placed(ground[rows, columns], steps, offset, scatter, theta, covariance, sight, pursuit)
        return Points(
            *values[:4],
            amplitude * gain,
            *values[4:],
            np.sqrt(noise / (2 * passes)),
            rows + wide[0].start,
            columns + wide[1].start,
            fit.count[pixel],
            1 - fit.residual[pixel] / np.sum(abs(own[pixel]) ** 2, axis=1),
        )  # type: ignore[call-arg]


def _estimates(
    pursuit: Pursuit, sight: Sight, samples: Array, fit: Fit, pixel: Array, which: Array, noise: Array
) -> tuple[Array, Array]:
    """θ and its covariance, for scatterer `which` of each `pixel`."""
    theta, covariance = fit.theta[pixel, which], np.empty((len(pixel), 2, 2))
    for count in np.unique(fit.count[pixel]):
        some = np.flatnonzero(fit.count[pixel] == count)
        theirs = covariances(pursuit, fit.theta[pixel[some], :count], fit.amplitude[pixel[some], :count], noise[some])
        covariance[some] = theirs[np.arange(len(some)), which[some]]
        if count == 1:
            theta[some], covariance[some] = reweighted(
                pursuit, sight.coherence, samples[pixel[some]].astype(complex), theta[some], covariance[some]
            )
    return theta, covariance


def _require_stack(images: Sequence[Slc]) -> None:
    if len(images) < _FEWEST_PASSES:
        raise GeosarError(f"tomography needs at least {_FEWEST_PASSES} images, and there are {len(images)}")
    first, middle, times = images[0], central(images[0].grid.shape, 64), set()
    known = np.any([np.isfinite(image.values[middle]) for image in images if image.grid.shape == first.grid.shape], 0)
    for number, image in enumerate(images, 1):
        if not (image.aperture and first.aperture) or image.height is None or first.height is None or image.partners:
            raise GeosarError(f"image {number} is not one pass with its track; it must come from `geosar focus`")
        require_same_grid(first.grid, image.grid, f"focus image {number} with --grid set to the first")
        if abs(image.aperture.wavelength / first.aperture.wavelength - 1) > 1e-9:
            raise GeosarError(f"image {number} has another carrier than the first")
        if not np.allclose(image.height[middle], first.height[middle], rtol=0, atol=1e-3, equal_nan=True):
            raise GeosarError(
                f"image {number} was focused on another surface than the first; give all the same --dem or --height"
            )
        if (lacking := np.mean(np.isnan(image.values[middle]) & known)) > 0.2:
            warn(f"image {number} has no data on {lacking:.0%} of the scene's middle, and a pixel needs every pass")
        if (time := image.aperture.time.isoformat(0)) in times:
            raise GeosarError(f"image {number} is the pass of {time} again; name each pass once")
        times.add(time)


def _warn_of_limits(sight: Sight, pursuit: Pursuit) -> None:
    if sight.coupling > _COUPLED and pursuit.lengths.all():
        warn(
            f"baseline and time are coupled by {sight.coupling:.2f}, so height is hard to tell from motion; "
            "`geosar tomo-select` chooses better passes"
        )
    if (cells := sight.smear * abs(pursuit.box[0]).max()) > 1:
        warn(
            f"at the ends of --heights a point spreads over {cells:.2g} range cells among the passes, and may be missed"
        )
    # The beam of a scatterer in each of two corners, beyond the ridge of its main lobe.
    for corner in ([pursuit.box[0, 0], end] for end in pursuit.box[1]):
        apart = pursuit.nodes - corner
        beam = abs(pursuit.steering(apart).mean(axis=1)) * (np.sum(apart @ pursuit.covariance * apart, axis=1) > 4)
        if beam.max() > _AMBIGUOUS:
            height, velocity = abs(apart[beam.argmax()])
            warn(
                f"the search is ambiguous: points {height:.3g} m and {1e3 * velocity:.3g} mm a year apart look "
                f"{beam.max():.0%} alike; narrow --heights or --velocities"
            )
            return
