"""What `access` finds of one site, for every place on the ellipsoid at once.

Each moment is judged by the spectrum of `geometry.view` and the criteria of `geometry.access`. With the beam staring
at the place for an aperture of T seconds, and N₀ the noise coefficient of `hardware` at a pulse a second,

    NESZ = N₀·R⁴·|range_side × azimuth_side| / T.
"""

import math
from functools import partial

import numpy as np
from affine import Affine

from geosar_cli.deformation.views import PRIOR, STARTS
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.access import TIMES_THE_BEST, Criteria, sample_orbit
from geosar_cli.geometry.earth import LIGHT_SPEED, local_axes, to_cartesian, to_geodetic
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.spectrum import SINC_WIDTH
from geosar_cli.geometry.view import SHORT_APERTURES, Radar
from geosar_cli.instrument._coverage_kernels import judge_places
from geosar_cli.instrument.coverage_map import LAYERS, Coverage
from geosar_cli.instrument.hardware import Instrument
from geosar_cli.orbit.ephemeris import Orbit, State, osculating_period
from geosar_cli.orbit.time import DAY, SIDEREAL_DAY, Instant
from geosar_cli.runtime.capacity import parallel, require_memory, spans
from geosar_cli.runtime.messages import progress, warn
from geosar_cli.runtime.tiles import Array
from geosar_cli.runtime.workers import each

_STEP = 300.0  # s, by default, for an orbit of a day; a shorter orbit gets as many moments in a revolution
_COARSE = 5  # times the default step, past which a low orbit's passes fall between the moments
_ABOUT_A_DAY = 0.05  # days by which a span or a period may miss a whole number of them, and the track still close
_PAIRS_A_CALL = 2**20  # of a place and a moment


def map_coverage(
    orbit: Orbit,
    radar: Radar,
    instrument: Instrument | None = None,
    *,
    start: Instant | None = None,
    days: float = 1.0,
    step: float | None = None,
    spacing_deg: float = 1.0,
    criteria: Criteria | None = None,
    views: int = 3,
) -> Coverage:
    """For each place on Earth, how long, how often and how well it can be imaged, if the beam is turned to it.

    A break in the orbit counts as time that does not image. Over whole days of a geosynchronous orbit the wait at
    the end runs on into that at the start; otherwise each is cut off there, so a longer span may find a longer wait.

    Parameters
    ----------
    orbit : of the satellite
    radar : the wavelength, bandwidth and aperture
    instrument : for the NESZ, which is left out without one. It cannot have a `look_deg`
    start : the first moment to try; by default the start of the orbit
    days : how long to look, at most to the end of the orbit
    step : s between moments; by default 300, or less in proportion for an orbit shorter than a day
    spacing_deg : of the map, which must divide 180
    criteria : what imaging well means; by default as for `geosar access`
    views : how many moments, 3 or more, are chosen for the least 3-D error
    """
    criteria, grid = criteria or Criteria(), _globe(spacing_deg)
    if views < 3:
        raise GeosarError(f"three components of motion need at least 3 views, and {views} are asked for")
    _check_radar(radar, instrument)
    period = osculating_period(State(orbit.arcs[0].position[0], orbit.arcs[0].velocity[0]))
    step = _step_for(period, step)
    start, states = _moments(orbit, radar, start, days, step)
    turns = len(states.position) * step / SIDEREAL_DAY
    closes = abs(period / SIDEREAL_DAY - 1) < _ABOUT_A_DAY and abs(turns - max(round(turns), 1)) < _ABOUT_A_DAY

    well, wait, resolution, noise, dilution = _judged(grid, states, radar, criteria, views, closes)
    if not well.any():
        raise GeosarError(
            "no place on Earth images well at any moment; widen --incidence, --min-angle or --max-resolution"
        )
    layers = {
        "hours": well * 24 / len(states.position),
        "longest_wait": wait * (step / 3600),
        "resolution": resolution,
    }
    if instrument:
        layers["nesz_db"] = 10 * (
            noise + math.log10(instrument.noise_coefficient(radar.wavelength, 1) / radar.aperture)
        )
    nadir = np.column_stack(to_geodetic(states.position)[:2])
    return Coverage(grid, {**layers, "dilution": dilution}, start, step, nadir, criteria, views)


def _globe(spacing: float) -> Grid:
    if not (0 < spacing <= 90 and math.isclose(180 / spacing, round(180 / spacing), rel_tol=1e-5)):
        raise GeosarError(f"the spacing of {spacing:g}° must divide 180°, as 0.5, 1 and 2 do, and be at most 90°")
    rows = round(180 / spacing)
    require_memory(2 * rows**2 * 8 * len(LAYERS), "the map", "choose a coarser --spacing")
    return Grid("EPSG:4326", Affine(180 / rows, 0, -180, 0, -180 / rows, 90), (rows, 2 * rows))


def _check_radar(radar: Radar, instrument: Instrument | None) -> None:
    if instrument and instrument.look_deg is not None:
        raise GeosarError(
            "the map is of what a beam can image when it is turned to each place, but look_deg holds this one on "
            "a single swath; `geosar budget` draws that. To map what steering would reach, give "
            "--set instrument.look_deg= --set instrument.squint_deg= --set instrument.pointing="
        )
    if instrument and instrument.pointing != "site":
        warn(
            "the map is of a beam that stares at each place for the whole aperture; one that is fixed to the "
            "satellite may pass sooner, with a coarser resolution and another NESZ, which `geosar budget` gives"
        )
    if radar.aperture >= DAY / SHORT_APERTURES:
        warn(
            f"an aperture of {radar.aperture / 3600:.3g} hours is curved, and the map takes it as straight, "
            "so its resolution and NESZ are rough"
        )


def _step_for(period: float, asked: float | None) -> float:
    usual = _STEP if period > (1 - _ABOUT_A_DAY) * SIDEREAL_DAY else float(round(_STEP * period / SIDEREAL_DAY))
    if asked and asked > _COARSE * usual:
        warn(f"a step of {asked:g} s may miss whole passes of this orbit; its default is {usual:g} s")
    return asked or usual


def _moments(orbit: Orbit, radar: Radar, start: Instant | None, days: float, step: float) -> tuple[Instant, State]:
    """The first moment that holds an aperture, and the states from it to the last that does; NaN at breaks."""
    start, offsets, states = sample_orbit(orbit, radar.aperture, start, days, step)
    usable = np.flatnonzero(np.isfinite(states.position[:, 0]))
    kept = slice(usable[0], usable[-1] + 1)
    count, first = kept.stop - kept.start, start + offsets[kept.start]
    if lost := count - len(usable):
        warn(f"{lost * step / 3600:.3g} hours lie in or beside breaks of the orbit, and count as not imaging")
    if (span := count * step) < days * DAY - radar.aperture - 2 * step:
        warn(f"the orbit holds only {span / DAY:.3g} of the {days:g} days that are asked for, from {first}")
    if span < (1 - 2 * _ABOUT_A_DAY) * DAY:
        warn(f"the hours a day are scaled up from {span / 3600:.3g} hours, which may not be like the rest")
    return first, State(states.position[kept], states.velocity[kept])


def _judged(grid: Grid, states: State, radar: Radar, criteria: Criteria, views: int, closes: bool) -> Array:
    """(5, row, column): the figures of `judge_places`."""
    least, most = np.radians(np.clip(criteria.incidence_deg, 0, 90))
    judge = partial(
        judge_places,
        states.position,
        states.velocity,
        (2 * radar.bandwidth / LIGHT_SPEED, 2 * radar.aperture / radar.wavelength, SINC_WIDTH),
        (math.cos(most), math.cos(least), math.sin(math.radians(criteria.min_angle_deg))),
        (float(criteria.max_resolution or 0), float(TIMES_THE_BEST)),
        closes,
        np.random.default_rng(0).random((STARTS, views)),
        PRIOR,
    )
    figures = np.empty((len(LAYERS), *grid.shape), np.float32)
    x, y = grid.x, grid.y

    parts = spans(len(x), max(_PAIRS_A_CALL // len(states.position), 1))

    def strip(rows: slice) -> Array:
        found = np.empty((len(LAYERS), rows.stop - rows.start, len(x)), np.float32)

        def fill(window: tuple[int, slice]) -> None:
            row, columns = window
            places = to_cartesian(y[rows.start + row], x[columns])
            found[:, row, columns] = judge(places, local_axes(places))

        parallel(fill, [(row, columns) for row in range(found.shape[1]) for columns in parts])
        return found

    strips = spans(len(y), 10)
    for rows, found in zip(progress(strips, "coverage"), each(strip, strips), strict=True):
        figures[:, rows] = found
    return figures


def summarise(coverage: Coverage) -> str:
    """The map in a line."""
    layers = {name: np.asarray(values[:, :]) for name, values in coverage.layers.items()}
    share = np.average((layers["hours"] > 0).mean(axis=1), weights=np.cos(np.radians(coverage.grid.y)))
    sensitivity = "no NESZ, since the mission has no [instrument]"
    if "nesz_db" in layers:
        sensitivity = f"NESZ {np.nanmin(layers['nesz_db']):.1f} dB at best"
    return (
        f"{share:.0%} of the Earth images well, for up to {layers['hours'].max():.3g} hours a day; "
        f"resolution {np.nanmin(layers['resolution']):.3g} m at best; {sensitivity}"
    )
