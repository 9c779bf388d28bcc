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

_FEWEST_PASSES = 5  # what `Pursuit.fit` allows one scatterer: three, and two for the noise
_TILE = 128  # pixels a side that share one geometry; fixed, so that the budget changes no result
_TALLEST = 1000.0  # m, the most height that is searched by default; more than any building's

# Empirical limits, from which a warning is given.
_COUPLED = 0.9  # correlation γ of baseline with time; the sigmas grow as 1/√(1 − γ²), here 2.3 times (equation 25)
_AMBIGUOUS = 0.75  # a sidelobe's amplitude over the peak's, −2.5 dB
_MAIN_LOBE = 4  # rad², the squared distance at which sidelobes begin: about a Rayleigh cell
_LACKING = 0.2  # share of the scene's middle without data in one image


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
    """The height and velocity of the scatterers in each pixel of a stack, by differential SAR tomography.

    Parameters
    ----------
    images : five or more, each of one pass with its track, focused at one carrier on one grid and surface. A pixel
        needs data in them all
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

    Returns
    -------
    The points at their true places, with heights above the ellipsoid, velocities, amplitudes and their sigmas.
    """
    if method not in ("omp", "beamforming"):
        raise GeosarError(f"the method {method!r} is not omp or beamforming")
    _require_stack(images)
    shape = images[0].grid.shape
    sight = Sight.of(images, central(shape, _TILE))
    span = min(sight.unambiguous[0], _TALLEST)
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
        if (lacking := np.mean(np.isnan(image.values[middle]) & known)) > _LACKING:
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
        beam = abs(pursuit.steering(apart).mean(axis=1)) * (
            np.sum(apart @ pursuit.covariance * apart, axis=1) > _MAIN_LOBE
        )
        if beam.max() > _AMBIGUOUS:
            height, velocity = abs(apart[beam.argmax()])
            warn(
                f"the search is ambiguous: points {height:.3g} m and {1e3 * velocity:.3g} mm a year apart look "
                f"{beam.max():.0%} alike; narrow --heights or --velocities"
            )
            return
