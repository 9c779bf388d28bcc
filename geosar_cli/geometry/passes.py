"""The passes table: each pass's view of the site, and its baselines from the reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geosar_cli.geometry.earth import Place, to_geodetic
from geosar_cli.geometry.view import Radar, View
from geosar_cli.orbit.datetimes import time_coordinate
from geosar_cli.orbit.ephemeris import Orbit, State
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime.labelled import column_variable, dataset
from geosar_cli.runtime.tiles import Array

if TYPE_CHECKING:
    import xarray

    from geosar_cli.geometry.grid import Grid

Table = dict[str, Array]

OVER_THE_GRID = ("least_baseline_coherence", "least_rotation_coherence", "earliest_omrd_s", "latest_omrd_s")


class Passes(dict[str, Array]):
    """A passes table: a dictionary of columns with a value for each pass, named with their units.

    The column `time` holds `Instant`s, and pass 0 is the reference.
    """

    def to_xarray(self) -> xarray.Dataset:
        """Each column along `time`."""
        columns = {name: column_variable(name, "time", values) for name, values in self.items() if name != "time"}
        return dataset(columns, {"time": time_coordinate("time", list(self["time"]), "centre of the pass")}, {})


@dataclass(frozen=True)
class Survey:
    """A radar on an orbit that watches one site.

    Parameters
    ----------
    orbit : of the satellite
    site : the centre of the scene
    radar : its wavelength, bandwidth and aperture
    receiver : a fixed one on the ground, which makes every pass bistatic
    """

    orbit: Orbit
    site: Place
    radar: Radar
    receiver: Place | None = None

    def view(self, time: Instant, offsets: float | Array = 0.0) -> View:
        """How the satellite sees the site: range, incidence, Doppler and spectrum.

        Parameters
        ----------
        time : within the orbit
        offsets : seconds from it, for many moments at once
        """
        return self.view_from(self.orbit.state(time, offsets))

    def view_from(self, state: State) -> View:
        """The view of the site from any state.

        Parameters
        ----------
        state : Earth-fixed, at one moment or many
        """
        return View(state, self.site, self.radar, None if self.receiver is None else self.receiver.position)

    def states(self, times: Sequence[Instant]) -> State:
        """The satellite's state (time, 3), each from the arc that it lies on.

        Parameters
        ----------
        times : within the orbit
        """
        arcs = np.array([id(self.orbit.arc_at(time)) for time in times])
        position, velocity = np.empty((2, len(times), 3))
        for arc in np.unique(arcs):
            members = np.flatnonzero(arcs == arc).tolist()
            first = times[members[0]]
            state = self.orbit.state(first, np.array([times[k] - first for k in members]))
            position[members], velocity[members] = state.position, state.velocity
        return State(position, velocity)


def tabulate_passes(survey: Survey, times: Sequence[Instant], *, grid: Grid | None = None) -> Passes:
    """Each pass's view of the site, and its baselines from the reference.

    With B the secondary's position less the reference's, the perpendicular and along-track baselines are B's
    parts along the reference's elevation and along-track axes. The shift of the ground spectrum, in units of its
    own range and azimuth sides, is (Δr, Δa); the baseline coherence is 1 − |Δr| and the rotation coherence
    1 − |Δa|, for level ground and no window. Their product is the geometric coherence. A critical baseline
    shifts the spectrum by one side: at broadside λ·R·bandwidth·tan θ / c.

    Parameters
    ----------
    survey : the orbit, the site and the radar
    times : the centres of the passes, the reference first, as `select_passes` gives them
    grid : adds the least of each coherence anywhere on it, and the earliest and the latest of its places' OMRD
        moments, in seconds from the pass and to first order in those
    """
    reference, views = survey.view(times[0]), survey.view_from(survey.states(times))
    radar, spectrum = survey.radar, reference.spectrum
    baseline = views.state.position - reference.state.position
    perpendicular = baseline @ reference.elevation_axis
    in_range, in_azimuth = spectrum.fractions(views.spectrum.centre - spectrum.centre)
    own = views.spectrum
    with np.errstate(divide="ignore"):
        critical = 1 / abs(own.fractions(views.wavenumber_shift(views.elevation_axis))[0])
        critical_along = 1 / abs(own.fractions(views.wavenumber_shift(views.along_track_axis))[1])
        ambiguity = 1 / abs(_cycles_per_height(reference, views))
    latitude, longitude, _ = to_geodetic(views.state.position)
    east, north, up = views.axes @ views.line_of_sight.T
    burns = [arc.time[0] for arc in survey.orbit.arcs if arc.begins == "manoeuvre"]
    columns = {
        "pass": np.arange(len(times)),
        "time": np.array(times, object),
        "temporal_baseline_days": np.array([time - times[0] for time in times]) / DAY,
        "perpendicular_baseline_m": perpendicular,
        "along_track_baseline_m": baseline @ reference.along_track_axis,
        "slant_range_m": views.slant_range,
        "incidence_deg": np.degrees(views.incidence),
        "doppler_hz": views.doppler,
        "wavelength_m": np.full(len(times), radar.wavelength),
        "critical_baseline_m": critical,
        "baseline_coherence": np.maximum(1 - abs(in_range), 0),
        "rotation_coherence": np.maximum(1 - abs(in_azimuth), 0),
        "height_ambiguity_m": np.where(abs(perpendicular) < 1e-6, np.inf, ambiguity),
        "critical_along_track_baseline_m": critical_along,
        "range_shift": in_range,
        "azimuth_shift": in_azimuth,
        "look_side": np.where(views.looks_right, "right", "left"),
        "los_east": east,
        "los_north": north,
        "los_up": up,
        "range_resolution_m": own.resolution[0],
        "azimuth_resolution_m": own.resolution[1],
        "resolution_angle_deg": np.degrees(own.angle),
        "nadir_latitude_deg": latitude,
        "nadir_longitude_deg": longitude,
        "manoeuvres": np.searchsorted(burns, [time - survey.orbit.epoch for time in times], "right"),
    }
    if grid:
        from geosar_cli.geometry.swath import Swath

        columns |= zip(OVER_THE_GRID, Swath(reference, grid).extremes(views.state), strict=True)
    return Passes(columns)


def _cycles_per_height(reference: View, views: View) -> Array:
    """Interferometric cycles for a metre of height, moving so as to stay in the reference's pixel."""
    unseen = np.cross(reference.bisector, reference.along_track_axis)
    turn = views.line_of_sight - reference.line_of_sight
    return reference.legs * turn @ unseen / (unseen @ reference.axes[2]) / reference.radar.wavelength
