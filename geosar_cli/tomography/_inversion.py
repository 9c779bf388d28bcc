"""Differential tomography: from a stack of images to a cloud of moving points, tile by tile.

A pixel's samples g (pass,) are g = Σ cₖ·a(θₖ) + ε, equation 4 of Dong and others (see `bounds`), for scatterers at
θ = (height in m, velocity in m a year). `_geometry` gives the steering vector a, `_calibration` takes off each pass's
phase error, `_pursuit` finds the scatterers, `_weighting` their covariances, and `cloud` their places.

With K scatterers in N passes, the noise in one sample is σ² = |g − Σ cₖ·a(θₖ)|²/(N − 2K), and an amplitude's sigma
is σ/√(2N). The place of a peak, in pixels, has the covariance σ²/(2N|c|²) times the inverse curvature of its
logarithm; a point that is left at its pixel's centre has the variance 1/12 along each axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.frames import on_overlap
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.insar.products import doubt_corrections
from geosar_cli.runtime.capacity import memory_budget, thread_count
from geosar_cli.runtime.messages import progress, warn
from geosar_cli.runtime.ranges import require_count, require_positive
from geosar_cli.runtime.tiles import Array, Window, central, extent, widened, windows
from geosar_cli.runtime.workers import each
from geosar_cli.tomography._calibration import pass_phases
from geosar_cli.tomography._errors import PhaseErrors
from geosar_cli.tomography._geometry import Sight, samples_of
from geosar_cli.tomography._limits import Limits, limits_of, warn_of_search
from geosar_cli.tomography._pursuit import Fit, Pursuit
from geosar_cli.tomography._weighting import covariances, reweighted
from geosar_cli.tomography.cloud import Points, neighbourhoods, placed, summits

_FEWEST_PASSES = 5  # what `Pursuit.fit` allows one scatterer: three, and two for the noise
_TILE = 128  # pixels a side that share one geometry; fixed, so that the budget changes no result
_TALLEST = 1000.0  # m, the most height that is searched by default; more than any building's

_LACKING = 0.2  # share of the scene's middle without data in one image, from which a warning is given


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
    calibration_width: float | None = None,
) -> Points:
    """The height and velocity of the scatterers in each pixel of a stack, by differential SAR tomography.

    Parameters
    ----------
    images : five or more, each of one pass with its track, focused at one carrier on one grid and surface. A pixel
        needs data in them all, and frames that differ by whole pixels are cut to their overlap
    heights : the least and greatest to search, m above that surface; by default from −1/4 to 3/4 of the unambiguous
        span, or of 1000 m if that is less
    velocities_mm_per_year : the least and greatest to search, toward the satellite. Equal ends fix the velocity, as
        they do the height
    max_scatterers : in one pixel, 1 or more; N images allow at most (N − 2)/3
    method : "omp", orthogonal matching pursuit, which fits a pixel's scatterers together; or "beamforming", which
        takes the highest peaks, each by itself
    false_alarm : between 0 and 1, the probability that noise gives a pixel one scatterer more
    calibrate : take off each pass's phase error, measured on persistent scatterers if there are enough
    reference : a bright, still point on the surface, which fixes the zero of height and velocity; it calibrates even
        without `calibrate`
    every_pixel : list a scatterer in each pixel that shows it, and not only at its peak, to a fraction of a pixel
    decorrelation_days : the time in which a distributed scatterer's coherence falls to 1/e, for weighting its passes
    calibration_width : m, the side of the patches in each of which the phase errors are measured; by default 1 km, or
        128 pixels if that is more

    Returns
    -------
    The points at their true places, with heights above the ellipsoid, velocities, amplitudes and their sigmas. If the
    passes cannot tell height, or velocity, or one from the other, that one is held at zero or as near as the search
    allows, with a warning, and the sigmas count the span that was to be searched. They leave out the part of the phase
    errors that passes for a height or a velocity, which grows with the distance from the reference.
    """
    if method not in ("omp", "beamforming"):
        raise GeosarError(f"the method {method!r} is not omp or beamforming")
    require_count("max_scatterers", max_scatterers, 1)
    require_positive("false_alarm", false_alarm, below=1)
    require_positive("decorrelation_days", decorrelation_days)
    if calibration_width is not None:
        require_positive("calibration_width", calibration_width)
        if not (calibrate or reference):
            raise GeosarError("a width for the calibration was given, but no calibration is asked for")
    for name, ends in (("heights", heights), ("velocities_mm_per_year", velocities_mm_per_year)):
        if ends is not None and not (np.isfinite(ends).all() and ends[0] <= ends[1]):
            raise GeosarError(f"{name} must be two finite numbers, the smaller first")
    if len(images) < _FEWEST_PASSES:
        raise GeosarError(f"tomography needs at least {_FEWEST_PASSES} images, and there are {len(images)}")
    names = [f"image {number}" for number in range(1, len(images) + 1)]
    images = on_overlap(images, "focus it with --grid set to the first", names)
    _require_stack(images)
    shape = images[0].grid.shape
    sight = Sight.of(images, central(shape, _TILE))
    span = min(sight.unambiguous[0], _TALLEST)
    box = np.array([heights or (-span / 4, 0.75 * span), np.divide(velocities_mm_per_year, 1e3)])
    limits = limits_of(sight, box)
    pursuit, most = Pursuit(sight.rates, limits.box), max_scatterers if limits.layover else 1
    warn_of_search(sight, pursuit)
    errors = pass_phases(images, pursuit, reference, calibration_width) if calibrate or reference else None
    job = _Job(images, limits, errors, most, method == "omp", false_alarm, every_pixel, decorrelation_days)
    parts = windows(shape, (_TILE, _TILE))
    together = max(1, min(thread_count(), memory_budget() // (200 * len(images) * _TILE**2)))
    found = each(job.invert, parts, together)
    return Points.joined([cloud for _, cloud in zip(progress(parts, "points"), found, strict=True)])


@dataclass(frozen=True)
class _Job:
    images: Sequence[Slc]
    limits: Limits
    errors: PhaseErrors | None
    most: int
    joint: bool
    false_alarm: float
    every_pixel: bool
    decorrelation_days: float

    def invert(self, window: Window) -> Points:
        sight, wide = Sight.of(self.images, window, self.decorrelation_days), widened(window, 1)
        pursuit, ground = Pursuit(sight.rates, self.limits.box), self.images[0].points_around(wide)
        samples = samples_of(self.images, wide)
        if self.errors:
            samples *= self.errors.at(wide).conj()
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
        covariance += self.limits.unknown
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
    first, middle, times = images[0], central(images[0].grid.shape, 64), set()
    contents: dict[bytes, int] = {}
    known = np.any([np.isfinite(image.values[middle]) for image in images], 0)
    for number, image in enumerate(images, 1):
        if not (image.aperture and first.aperture) or image.height is None or first.height is None or image.partners:
            raise GeosarError(f"image {number} is not one pass with its track; it must come from `geosar focus`")
        if abs(image.aperture.wavelength / first.aperture.wavelength - 1) > 1e-9:
            raise GeosarError(f"image {number} has another carrier than the first")
        doubt_corrections(first.aperture, image.aperture)
        if not np.allclose(image.height[middle], first.height[middle], rtol=0, atol=1e-3, equal_nan=True):
            raise GeosarError(
                f"image {number} was focused on another surface than the first; give all the same --dem or --height"
            )
        if (lacking := np.mean(np.isnan(image.values[middle]) & known)) > _LACKING:
            warn(f"image {number} has no data on {lacking:.0%} of the scene's middle, and a pixel needs every pass")
        if (time := image.aperture.time.isoformat(0)) in times:
            raise GeosarError(f"image {number} is the pass of {time} again; name each pass once")
        times.add(time)
        values = np.nan_to_num(image.values[middle])
        if values.any() and (earlier := contents.setdefault(values.tobytes(), number)) != number:
            raise GeosarError(f"image {number} has the pixels of image {earlier} again; name each pass once")
