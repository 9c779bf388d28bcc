"""One phase error for each pass, from the scene's persistent scatterers.

Those are peaks of the mean amplitude with a low amplitude dispersion, its standard deviation over its mean. With
a(θ) the steering vector of `_pursuit`, the unit-magnitude samples (pass,) of point p are gₚ ≈ cₚ·a(θₚ)·exp(jε).

1. The errors ε cancel in an arc gₚ·conj(g₀) to one of the points, so a fit gives its Δθₚ and amplitude Δcₚ.
2. The sum Σ wₚ·gₚ·conj(Δcₚ·a(Δθₚ)) has the phase of c₀·a(θ₀)·exp(jε). The weight wₚ is one over the arc's residual
   power plus the median of those, so that no arc decides alone.
3. A phase that is linear in baseline or time cannot be told from a height or a velocity of the whole scene, so a
   datum fixes θ₀. It is zero at a reference point; or else it is fitted, which leaves ε without such a trend; or,
   if ε is too large for that, the commonest θ is taken as zero.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Window, square_tile, windows
from geosar_cli.tomography._geometry import samples_of
from geosar_cli.tomography._pursuit import Pursuit

_STEADY = 0.25  # amplitude dispersion; the usual limit, under which it is close to the phase's sigma in radians
_SURE = 1e-5  # an arc's chance of a false alarm, so that among `_POINTS` arcs a false one is rare

# Empirical.
_POINTS = 200  # the steadiest that are kept; more lessen the noise, and take time
_FEWEST_POINTS, _FEWEST_ARCS = 5, 4  # without a reference; with fewer, one bad point would pass for errors
_ORIGINS = 4  # points tried as g₀, each at the cost of a fit of all the arcs
_PEAK_WINDOW = 5  # pixels a side in which a point is the brightest, so that it counts once
_SIGNIFICANT = 3  # variance of ε over its estimate's noise; near 1, correcting adds as much as it removes


def pass_phases(images: Sequence[Slc], pursuit: Pursuit, reference: Place | None) -> Array:
    """ε (pass,) in radians, or zeros if it cannot be measured. `reference` is a still point on the surface."""
    stable = _stable_points(images)
    if reference:
        stable = np.vstack([_samples_near(images, reference), stable])
    nothing = np.zeros(len(images))
    if len(stable) < (1 if reference else _FEWEST_POINTS):
        return nothing
    stable = stable / abs(stable)
    reach = np.ptp(pursuit.box, axis=1)
    between = Pursuit(pursuit.rates, np.column_stack([-reach, reach]))
    # A steady point may yet be two scatterers, so a few are tried as the one that the rest are measured against.
    trials = [between.fit(stable * each.conj(), 1, _SURE) for each in stable[: 1 if reference else _ORIGINS]]
    arcs = min(trials, key=lambda fit: np.median(fit.residual))
    if (good := arcs.count > 0).sum() < (1 if reference else _FEWEST_ARCS):
        return nothing
    theta = arcs.theta[good, 0]
    flat = stable[good] * pursuit.steering(-theta) * arcs.amplitude[good].conj()
    weights = 1 / (arcs.residual[good] + np.median(arcs.residual[good]) + 1e-9)
    common = weights @ flat
    common /= abs(common)
    if reference:
        return np.angle(common)
    own = pursuit.fit(common[None], 1, _SURE)
    if not own.count[0]:
        warn(
            "the passes have large phase errors, so heights and velocities are relative: the commonest stable points "
            "are taken to be still and on the surface; --reference names a point that is"
        )
        # The fourth power of two steering vectors' correlation keeps its main lobe and little else.
        crowd = abs(pursuit.steering(theta) @ pursuit.steering(-theta).T) ** 4
        return np.angle(
            common * pursuit.steering(np.median(theta[crowd[crowd.sum(axis=1).argmax()] > crowd.max() / 2], axis=0))
        )
    errors = np.angle(common * pursuit.steering(-own.theta[0, 0]) * own.amplitude[0, 0].conj())
    noise = np.median(arcs.residual[good]) / len(images) * (weights @ weights) / weights.sum() ** 2
    return errors if errors.var() > _SIGNIFICANT * noise else nothing


def _stable_points(images: Sequence[Slc]) -> Array:
    """The samples (point, pass) of the persistent scatterers, by rising amplitude dispersion."""
    shape, kept, dispersion = images[0].grid.shape, np.empty((0, len(images)), np.complex64), np.empty(0)
    for window in windows(shape, square_tile(shape, 40 * len(images), 512)):
        samples = samples_of(images, window)
        amplitude = abs(samples)
        mean = amplitude.mean(axis=-1)
        peaks = (mean == maximum_filter(mean, _PEAK_WINDOW)) & (amplitude.min(axis=-1) > 0)
        kept = np.vstack([kept, samples[peaks]])
        dispersion = np.append(dispersion, amplitude[peaks].std(axis=-1) / mean[peaks])
        best = np.argsort(dispersion, kind="stable")[: min(_POINTS, np.sum(dispersion < _STEADY))]
        kept, dispersion = kept[best], dispersion[best]
    return kept


def _samples_near(images: Sequence[Slc], place: Place) -> Array:
    """Of the brightest pixel within two of a place."""
    row, column = images[0].grid.locate(place.latitude_deg, place.longitude_deg)
    if not images[0].grid.contains(row, column):
        raise GeosarError(f"the reference point ({place}) falls outside the images; latitude comes first")
    window: Window = (
        slice(round(float(row)) - 2, round(float(row)) + 3),
        slice(round(float(column)) - 2, round(float(column)) + 3),
    )
    samples = samples_of(images, window).reshape(-1, len(images))
    brightest = samples[abs(samples).sum(axis=1).argmax()]
    if not brightest.all():
        raise GeosarError(f"the reference point ({place}) has no data")
    return brightest
