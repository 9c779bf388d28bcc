"""Each pass's phase error, from the persistent scatterers of one patch of the scene after another.

Those are peaks of the mean amplitude with a low amplitude dispersion, its standard deviation over its mean. With
a(θ) the steering vector of `_pursuit`, the unit-magnitude samples (pass,) of point p are gₚ ≈ cₚ·a(θₚ)·exp(jε).

1. The errors ε cancel in an arc gₚ·conj(g₀) to one of the points, so a fit gives its Δθₚ and amplitude Δcₚ.
2. The sum Σ wₚ·gₚ·conj(Δcₚ·a(Δθₚ)) has the phase of c₀·a(θ₀)·exp(jε). The weight wₚ is one over the arc's residual
   power plus the median of those, so that no arc decides alone.
3. A phase that is linear in baseline or time cannot be told from a height or a velocity of the whole scene, so a
   datum fixes θ₀. It is zero at a reference point; or else it is fitted, which leaves ε without such a trend; or,
   if ε is too large for that, the commonest θ is taken as zero.
4. That is done in one patch only. Outward from it, each patch's sum is divided by the exp(jε) of its neighbours, and a
   fit to what is left gives its own θ₀ and c₀. So all have one datum, and `_errors` can interpolate between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place, norm
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.runtime.messages import progress, warn
from geosar_cli.runtime.tiles import Array, Window, central, extent, square_tile, whole, windows
from geosar_cli.runtime.workers import each
from geosar_cli.tomography._errors import PhaseErrors
from geosar_cli.tomography._geometry import Sight, samples_of
from geosar_cli.tomography._pursuit import Pursuit

_STEADY = 0.25  # amplitude dispersion; the usual limit, under which it is close to the phase's sigma in radians
_SURE = 1e-5  # an arc's chance of a false alarm, so that among `_POINTS` arcs a false one is rare

# Empirical.
_POINTS = 200  # the steadiest that are kept; more lessen the noise, and take time
_FEWEST_POINTS, _FEWEST_ARCS = 5, 4  # without a reference; with fewer, one bad point would pass for errors
_ORIGINS = 4  # points tried as g₀, each at the cost of a fit of all the arcs
_PEAK_WINDOW = 5  # pixels a side in which a point is the brightest, so that it counts once
_SIGNIFICANT = 3  # variance of ε over its estimate's noise; near 1, correcting adds as much as it removes
_WIDTH = 1000.0  # m, of a patch, across which the troposphere differs by about a millimetre
_USUAL_PIXELS, _FEWEST_PIXELS = 128, 16  # along a patch at least, by default and at all; smaller ones lack points
_NEARBY, _NEIGHBOURS = 25, 4  # patches among which those that are tied are sought first, and how many of them are used
_MANY_UNTIED = 0.05  # of the patches, from which a warning is given


@dataclass(frozen=True)
class _Patch:
    """What the persistent scatterers of a `window` share.

    `common` (pass,) is c₀·a(θ₀)·exp(jε) of unit magnitude, with the variance `noise` in rad², at the row and column
    `place`. `theta` (point, 2) are the points' Δθ, and `rates` those of its steering vectors.
    """

    window: Window
    place: Array
    common: Array
    noise: float
    theta: Array
    rates: Array


def pass_phases(
    images: Sequence[Slc], pursuit: Pursuit, reference: Place | None, width: float | None = None
) -> PhaseErrors | None:
    """ε over the scene, or None if it cannot be measured.

    `reference` is a still point on the surface, and `width` the side of a patch in metres.
    """
    grid, origin = images[0].grid, _samples_near(images, reference) if reference else None
    sides = np.maximum(np.divide(width or _WIDTH, grid.spacing()), _FEWEST_PIXELS if width else _USUAL_PIXELS)
    down, across = (math.ceil(size / max(round(size / side), 1)) for size, side in zip(grid.shape, sides, strict=True))
    parts, measure = windows(grid.shape, (down, across)), partial(_measure, images, pursuit.box, origin)
    patches = []
    if len(parts) > 1:
        measured = zip(progress(parts, "calibration"), each(measure, parts), strict=True)
        patches = [patch for _, patch in measured if patch]
    # A scene with few stable points may still have enough for one error in each pass.
    if len(patches) < 2:
        if not (patch := measure(whole(grid.shape))):
            return None
        patches = [patch]

    if origin:
        first, sure = next(patch for patch in patches if _holds(patch.window, origin[0])), True
        errors = first.common
    else:
        first = max(patches, key=lambda patch: len(patch.theta))
        errors, sure = _datum(first, Pursuit(first.rates, pursuit.box))
    tied, phasors = _tied(patches, first, errors, pursuit.box)
    if (share := 1 - len(tied) / len(patches)) > _MANY_UNTIED:
        warn(
            f"the phase errors of {share:.0%} of the patches cannot be tied to their neighbours', and points there may "
            "be missed; a smaller --calibration-width follows rougher errors"
        )
    if not sure and np.angle(phasors).var(axis=1).sum() <= _SIGNIFICANT * sum(patch.noise for patch in tied):
        return None
    return PhaseErrors(np.array([patch.place for patch in tied]), phasors, (down, across))


def _measure(images: Sequence[Slc], box: Array, origin: tuple[Array, Array] | None, window: Window) -> _Patch | None:
    """Steps 1 and 2, or None if there are too few points. `origin` is the reference's pixel and samples."""
    stable, places = _stable_points(images, window)
    if anchored := origin is not None and _holds(window, origin[0]):
        assert origin is not None
        places, stable = np.vstack([origin[0], places]), np.vstack([origin[1], stable])
    if len(stable) < (1 if anchored else _FEWEST_POINTS):
        return None
    stable, reach = stable / abs(stable), np.ptp(box, axis=1)
    between = Pursuit(Sight.of(images, _middle(window)).rates, np.column_stack([-reach, reach]))
    # A steady point may yet be two scatterers, so a few are tried as the one that the rest are measured against.
    trials = [between.fit(stable * each.conj(), 1, _SURE) for each in stable[: 1 if anchored else _ORIGINS]]
    arcs = min(trials, key=lambda fit: np.median(fit.residual))
    if (good := arcs.count > 0).sum() < (1 if anchored else _FEWEST_ARCS):
        return None
    theta, usual = arcs.theta[good, 0], np.median(arcs.residual[good])
    flat = stable[good] * between.steering(-theta) * arcs.amplitude[good].conj()
    weights = 1 / (arcs.residual[good] + usual + 1e-9)
    weights /= weights.sum()
    common, noise = weights @ flat, usual / len(images) * (weights @ weights)
    return _Patch(window, weights @ places[good], common / abs(common), noise, theta, between.rates)


def _datum(patch: _Patch, pursuit: Pursuit) -> tuple[Array, bool]:
    """Step 3 without a reference: exp(jε), and whether it is so large that it surely is no noise."""
    own, theta = pursuit.fit(patch.common[None], 1, _SURE), patch.theta
    if own.count[0]:
        return _without(patch, pursuit, own.theta[0, 0], own.amplitude[0, 0]), False
    warn(
        "the passes have large phase errors, so heights and velocities are relative: the commonest stable points "
        "are taken to be still and on the surface; --reference names a point that is"
    )
    # The fourth power of two steering vectors' correlation keeps its main lobe and little else.
    crowd = abs(pursuit.steering(theta) @ pursuit.steering(-theta).T) ** 4
    commonest = np.median(theta[crowd[crowd.sum(axis=1).argmax()] > crowd.max() / 2], axis=0)
    return patch.common * pursuit.steering(commonest), True


def _tied(patches: list[_Patch], first: _Patch, errors: Array, box: Array) -> tuple[list[_Patch], Array]:
    """Step 4: the patches that can be tied to the `first`, whose exp(jε) is `errors`, and theirs (patch, pass)."""
    patches = sorted(patches, key=lambda patch: (patch is not first, norm(patch.place - first.place)))
    places, phasors = np.array([patch.place for patch in patches]), np.tile(errors, (len(patches), 1))
    nearby = KDTree(places).query(places, list(range(1, min(_NEARBY, len(places)) + 1)))[1]
    # The datum may have moved the scatterers beyond the search.
    wider, done = box + np.ptp(box, axis=1, keepdims=True) * [-0.5, 0.5], np.arange(len(patches)) == 0
    # One that fails has a second try, when those beyond it are tied.
    for k in [*range(len(patches))] * 2:
        if done[k]:
            continue
        known = near if len(near := nearby[k][done[nearby[k]]]) else np.flatnonzero(done)
        distances = norm(places[known] - places[k]) + 1
        nearest = np.argsort(distances)[:_NEIGHBOURS]
        weights, around = distances[nearest] ** -2, phasors[known[nearest]]
        expected = around[0] * np.exp(1j * (weights @ np.angle(around * around[0].conj())) / weights.sum())
        if (found := _tie(patches[k], expected, wider)) is not None:
            phasors[k], done[k] = found, True
    return [patches[k] for k in np.flatnonzero(done)], phasors[done]


def _tie(patch: _Patch, expected: Array, box: Array) -> Array | None:
    """The patch's exp(jε) that is nearest to the `expected`, or None if none is near."""
    pursuit = Pursuit(patch.rates, box)
    if not (fit := pursuit.fit((patch.common * expected.conj())[None], 1, _SURE)).count[0]:
        return None
    change = np.angle(_without(patch, pursuit, fit.theta[0, 0], fit.amplitude[0, 0]) * expected.conj())
    # A fit of phasors has a small bias, which would add up from patch to patch. One of phases is linear, and has none.
    change -= change.mean() + pursuit.inverse @ (pursuit.rates @ change / len(change)) @ pursuit.rates
    return expected * np.exp(1j * change)


def _without(patch: _Patch, pursuit: Pursuit, theta: Array, amplitude: complex) -> Array:
    """exp(jε), given θ₀ and c₀."""
    return patch.common * pursuit.steering(-theta) * np.conj(amplitude) / abs(amplitude)


def _holds(window: Window, pixel: Array) -> bool:
    return all(part.start <= index < part.stop for part, index in zip(window, pixel, strict=True))


def _middle(window: Window) -> Window:
    return _within(central(extent(window), _USUAL_PIXELS), window)


def _within(part: Window, outer: Window) -> Window:
    """A window that is counted from the corner of `outer`, on the whole grid."""
    rows, columns = (slice(a.start + b.start, a.stop + b.start) for a, b in zip(part, outer, strict=True))
    return rows, columns


def _stable_points(images: Sequence[Slc], patch: Window) -> tuple[Array, Array]:
    """The samples (point, pass) and pixels (point, 2) of the persistent scatterers, by rising amplitude dispersion."""
    kept, places, dispersion = np.empty((0, len(images)), np.complex64), np.empty((0, 2)), np.empty(0)
    for part in windows(extent(patch), square_tile(extent(patch), 40 * len(images), 512)):
        samples = samples_of(images, window := _within(part, patch))
        amplitude = abs(samples)
        mean = amplitude.mean(axis=-1)
        peaks = (mean == maximum_filter(mean, _PEAK_WINDOW)) & (amplitude.min(axis=-1) > 0)
        kept = np.vstack([kept, samples[peaks]])
        places = np.vstack([places, np.argwhere(peaks) + np.array([span.start for span in window])])
        dispersion = np.append(dispersion, amplitude[peaks].std(axis=-1) / mean[peaks])
        best = np.argsort(dispersion, kind="stable")[: min(_POINTS, np.sum(dispersion < _STEADY))]
        kept, places, dispersion = kept[best], places[best], dispersion[best]
    return kept, places


def _samples_near(images: Sequence[Slc], place: Place) -> tuple[Array, Array]:
    """The pixel of a place, and the samples of the brightest pixel within two of it."""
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
    return np.clip(np.rint([row, column]), 0, np.subtract(images[0].grid.shape, 1)), brightest
