"""From the echoes of some passes to their screens."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geosar_cli.atmosphere.estimation import _views
from geosar_cli.atmosphere.estimation._memory import Memory
from geosar_cli.atmosphere.estimation._mosaic import USEFUL_COHERENCE, Mosaic, coarse_surface, mosaic
from geosar_cli.atmosphere.estimation._solving import MOVING
from geosar_cli.atmosphere.estimation._tile import Pass, Tile
from geosar_cli.atmosphere.estimation._tiling import FEWEST_MOMENTS, Tiling, samples_of, tiling_of, usual_moments
from geosar_cli.atmosphere.estimation._water import datum_of, water_of
from geosar_cli.atmosphere.vapour import ZenithDelays
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.aperture import Aperture
from geosar_cli.geometry.grid import outline
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.raster import Raster
from geosar_cli.geometry.screens import PassScreen, Screens, spelled
from geosar_cli.imaging.points import delay_of_echoes
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.ranges import require_positive
from geosar_cli.runtime.tiles import Array

_OUTLINE = 33  # points along each side of the grid, whose heights and places the tiles must hold
_SAME_PASS = 1.0  # s
_SAME_SURFACE = 1.0  # m
_MOST_LOSS = 1.0  # nepers of the deblurring's gain; beyond it the air folds the image over, and nothing undoes that
_LITTLE_GROUND = 0.5  # the share of the grid with a useful coherence, below which a warning is given


def estimate_screens(
    echoes: Sequence[Echoes],
    surface: Raster,
    *,
    interval: float | None = None,
    screens: Sequence[Screens] = (),
    stations: ZenithDelays | None = None,
    update: Screens | None = None,
    names: Sequence[str] = (),
    forget: bool = False,
) -> Screens:
    """Each pass's delay as it varies over the ground and during the aperture, and the water vapour.

    The delay has a mean of zero over each pass, so focusing with it leaves the ground's motion in the phase. Two passes
    each get half of their difference, with a sigma that counts what they may share.

    Parameters
    ----------
    echoes : two or more passes that repeat one view, in any order; with `update`, one will do
    surface : heights above the ellipsoid, m, on the grid that the images are to have
    interval : s between the moments of a screen, roughly; by default it follows from the radar and the data
    screens : of a model, to take out first. They tie the water vapour, and focusing then needs them too
    stations : GNSS delays, which tie the water vapour
    update : earlier screens of this view and surface. Their passes stay as they are, and their echoes are not needed
    names : of the `echoes`, for messages
    forget : leave the passes of `update` out of the result, which then never grows. One of them may be measured again

    Returns
    -------
    The screens, on a coarser grid. Their `notes` have, for each pass, `pass_coherence`, its mean with the others once
    the screens are out, and `pass_wind` (pass, 2) in m/s toward the east and the north, or zero if none can be told.
    """
    if interval is not None:
        require_positive("interval", interval)
    if len(echoes) < 2 - bool(update):
        raise GeosarError("screens are measured between passes: give two or more, or add one to others with --update")
    if any("variation" in each.effects for each in screens):
        raise GeosarError("only a model's screens can be taken out first; to add passes to an estimate, use --update")
    grid, labels = surface.grid, [names[k] if names else None for k in range(len(echoes))]
    middle = grid.position(*grid.middle, np.nan_to_num(surface.sample(*map(np.array, grid.middle))))
    passes, earlier = [], update.passes if update and not forget else ()
    for each, name in zip(echoes, labels, strict=True):
        aperture = Aperture.of(each.track, each.carrier_frequency, each.bandwidth, beam=each.beam)
        passes.append(Pass(each, replace(aperture, beam=None), delay_of_echoes(screens, each, grid)))
        with blame(name):
            _views.require_usable(aperture)
            _require_new(aperture, [*(each.aperture for each in passes[:-1]), *earlier])
    memory = _remembered(update, surface, passes, stations, interval) if update else None
    first = 0 if memory else _views.central([each.aperture for each in passes], middle)
    reference = memory.tiling.reference if memory else passes[first].aperture
    for seen, name in zip(passes, labels, strict=True):
        with blame(name):
            _views.require_shared(seen.aperture, reference, middle)
        if stations:
            stations.during(seen.aperture.time, seen.aperture.duration, grid)

    passes.insert(0, passes.pop(first))
    tiling = memory.tiling if memory else _tiling(passes, surface, interval)
    coarse = coarse_surface(surface, tiling)
    found = mosaic(passes, tiling, surface, coarse, memory)
    if not memory and len(passes) > 2 and not found.coherence[0].any():
        # All is linked from the first pass, which may be the very one that lay under snow.
        passes.append(passes.pop(0))
        found = mosaic(passes, tiling, surface, coarse, memory)
    if memory:
        found.moving["variance"] += memory.shared
    _judge(passes, found)
    return _product(passes, found, tiling, surface, coarse, stations, None if forget else update, memory)


def _require_new(aperture: Aperture, others: Sequence[Aperture | PassScreen]) -> None:
    for other in others:
        if abs(other.time - aperture.time) < _SAME_PASS:
            where = "is in the screens already" if isinstance(other, PassScreen) else "is given twice"
            raise GeosarError(f"the pass of {aperture.time} {where}")


def _remembered(
    update: Screens, surface: Raster, passes: Sequence[Pass], stations: ZenithDelays | None, interval: float | None
) -> Memory:
    memory = Memory.of(update)
    coarse, after = coarse_surface(surface, memory.tiling), passes[0].delay.effects
    if interval is not None:
        raise GeosarError("new passes take the steps of the screens that they are added to; leave out --interval")
    if not coarse.grid.matches(update.grid):
        raise GeosarError("the screens to update were made on another grid; give the one that they were made on")
    assert update.height is not None
    if (apart := abs(coarse.values[:, :] - update.height[:, :]).max()) > _SAME_SURFACE:
        raise GeosarError(f"the screens to update were made on a surface up to {apart:.0f} m away; give the same one")
    if after != update.after or datum_of(passes, stations) != update.water_vapour_datum:
        model = f"a model ({spelled(update.after)})" if update.after else "no model"
        raise GeosarError(
            f"the screens to update were made after {model}, "
            f"and {'with' if update.water_vapour_datum == 'GNSS' else 'without'} GNSS; give the same for the new passes"
        )
    return memory


def _tiling(passes: Sequence[Pass], surface: Raster, interval: float | None) -> Tiling:
    grid, reference = surface.grid, passes[0].aperture
    rows, columns = outline(grid, _OUTLINE)
    if np.isnan(height := surface.sample(rows, columns)).all():
        raise GeosarError("the surface has no height anywhere on the grid")
    levels = float(np.nanmin(height)), float(np.nanmax(height))
    points = np.concatenate([grid.position(rows, columns, each).reshape(_OUTLINE, _OUTLINE, 3) for each in levels])
    if interval is not None:
        moments = max(reference.duration / interval, FEWEST_MOMENTS)
        if moments > reference.pulses:
            raise GeosarError(f"an interval of {interval:g} s is shorter than that of the pulses; give a longer one")
        return tiling_of(reference, points, moments, len(passes))
    middle = grid.position(*grid.middle, np.mean(levels))
    tiling = tiling_of(reference, points, usual := usual_moments(reference, middle), len(passes))
    centres = tiling.corners + np.divide(tiling.shape, 2)
    tile = Tile(tiling, int(np.argmin(np.hypot(*(centres - samples_of(reference, middle)).T))), surface, levels)
    moments = usual if tile.empty else _views.best_moments(tile, passes, usual)
    return tiling if moments == usual else tiling_of(reference, points, moments, len(passes))


def _judge(passes: Sequence[Pass], found: Mosaic) -> None:
    shares = (found.coherence > USEFUL_COHERENCE).mean(axis=(1, 2))
    if not shares.any():
        raise GeosarError(
            "the passes have no speckle in common on this grid, so no screen can be measured: the ground has changed, "
            "is dark or is not in the echoes, or the air changes too fast; passes nearer in time may do"
        )
    for seen, share in zip(passes, shares, strict=True):
        if not share:
            warn(f"the pass of {seen.aperture.time} has no speckle in common with the others, and its screen is zero")
    if poor := [(share, seen) for seen, share in zip(passes, shares, strict=True) if 0 < share < _LITTLE_GROUND]:
        share, seen = min(poor, key=lambda each: each[0])
        warn(
            f"{len(poor)} of the passes are coherent on under half of the grid, that of {seen.aperture.time} on "
            f"{share:.0%}; elsewhere their screens are guessed from the wind and the surroundings, as their sigma shows"
        )


def _product(
    passes: Sequence[Pass],
    found: Mosaic,
    tiling: Tiling,
    surface: Raster,
    coarse: Raster,
    stations: ZenithDelays | None,
    update: Screens | None,
    memory: Memory | None,
) -> Screens:
    wavelength, made = tiling.reference.wavelength, []
    for each in passes:
        seconds = np.linspace(-0.5, 0.5, tiling.moments) * each.aperture.duration
        made.append(PassScreen(each.aperture.time, seconds, each.aperture.at(np.zeros(1)).tx_position[0], {}))
    water = water_of(passes, made, found, surface, coarse, stations, memory)
    metres = np.float32(wavelength / (4 * np.pi))
    phase, variance, dispersive, more, loss = (found.moving[name] for name in MOVING)
    np.sqrt(variance, out=variance)
    np.exp(-np.clip(loss, -_MOST_LOSS, _MOST_LOSS), out=loss)
    lengths = {"delay": phase, "sigma": variance, "dispersive": dispersive, "deblur_delay": more}
    for values in lengths.values():
        values *= metres
    for k, screen in enumerate(made):
        layers = {name: values[k] for name, values in lengths.items()} | {"deblur_gain": loss[k]} | water.layers[k]
        made[k] = replace(screen, layers={name: list(values) for name, values in layers.items()})

    # The difference of two passes shows a wind, but not whose it is.
    wind = found.wind if memory or found.coherence.any(axis=(1, 2)).sum() > 2 else np.zeros_like(found.wind)
    facts: dict[str, Array] = {"pass_coherence": found.coherence.mean(axis=(1, 2)), "pass_wind": wind}
    if update:
        made += update.passes
        facts = {name: np.concatenate([values, update.notes[name]]) for name, values in facts.items()}
    order = sorted(range(len(made)), key=lambda k: made[k].time)
    count = len(passes) + (memory.passes if memory else 0)
    kept = Memory(tiling, found.ground, count, memory.shared if memory else found.shared, water.zero)
    return Screens(
        coarse.grid,
        tuple(made[k] for k in order),
        wavelength,
        frozenset({"variation"}),
        coarse.values,
        passes[0].delay.effects,
        datum_of(passes, stations),
        kept.notes(made[order[0]].time) | {name: values[order] for name, values in facts.items()},
    )
