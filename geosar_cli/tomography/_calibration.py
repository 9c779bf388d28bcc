"""One phase error for each pass, from the scene's stable points.

Stable points are bright and of steady amplitude. Each is measured against the steadiest, in which the errors
cancel; what is left of them all when their own height and motion are taken out is the errors. A phase that is
linear in baseline or time cannot be told from a height or a velocity of the whole scene, so a datum fixes that.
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

_POINTS = 200
_STEADY = 0.25  # the amplitude's scatter over its mean
_SURE = 1e-5  # chance of a false alarm


def pass_phases(images: Sequence[Slc], pursuit: Pursuit, reference: Place | None) -> Array:
    """Radians to take off each pass. `reference` is a still point that stands on the surface."""
    stable = _stable_points(images)
    if reference:
        stable = np.vstack([_samples_near(images, reference), stable])
    nothing = np.zeros(len(images))
    if len(stable) < (1 if reference else 5):
        return nothing
    stable = stable / abs(stable)
    reach = np.ptp(pursuit.box, axis=1)
    between = Pursuit(pursuit.rates, np.column_stack([-reach, reach]))
    # A steady point may yet be two scatterers, so a few are tried as the one that the rest are measured against.
    trials = [between.fit(stable * each.conj(), 1, _SURE) for each in stable[: 1 if reference else 4]]
    arcs = min(trials, key=lambda fit: np.median(fit.residual))
    if (good := arcs.count > 0).sum() < (1 if reference else 4):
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
        crowd = abs(pursuit.steering(theta) @ pursuit.steering(-theta).T) ** 4
        return np.angle(
            common * pursuit.steering(np.median(theta[crowd[crowd.sum(axis=1).argmax()] > crowd.max() / 2], axis=0))
        )
    errors = np.angle(common * pursuit.steering(-own.theta[0, 0]) * own.amplitude[0, 0].conj())
    noise = np.median(arcs.residual[good]) / len(images) * (weights @ weights) / weights.sum() ** 2
    return errors if errors.var() > 3 * noise else nothing


def _stable_points(images: Sequence[Slc]) -> Array:
    """Their samples (point, pass), the steadiest first."""
    shape, kept, scatter = images[0].grid.shape, np.empty((0, len(images)), np.complex64), np.empty(0)
    for window in windows(shape, square_tile(shape, 40 * len(images), 512)):
        samples = samples_of(images, window)
        amplitude = abs(samples)
        mean = amplitude.mean(axis=-1)
        peaks = (mean == maximum_filter(mean, 5)) & (amplitude.min(axis=-1) > 0)
        kept = np.vstack([kept, samples[peaks]])
        scatter = np.append(scatter, amplitude[peaks].std(axis=-1) / mean[peaks])
        best = np.argsort(scatter, kind="stable")[: min(_POINTS, np.sum(scatter < _STEADY))]
        kept, scatter = kept[best], scatter[best]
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
