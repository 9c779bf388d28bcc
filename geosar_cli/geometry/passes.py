"""The passes table: each pass's view of the site, and its baselines from the reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosar_cli.geometry.earth import Place, to_geodetic
from geosar_cli.geometry.view import Radar, View
from geosar_cli.orbit.ephemeris import Orbit, State
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime.tiles import Array

Table = dict[str, Array]


@dataclass(frozen=True)
class Survey:
    """A radar on an orbit that watches one site. `receiver` is a fixed one on the ground, if any."""

    orbit: Orbit
    site: Place
    radar: Radar
    receiver: Place | None = None

    def view(self, time: Instant, offsets: float | Array = 0.0) -> View:
        return self.view_from(self.orbit.state(time, offsets))

    def view_from(self, state: State) -> View:
        return View(state, self.site, self.radar, None if self.receiver is None else self.receiver.position)

    def states(self, times: Sequence[Instant]) -> State:
        """Each from the arc that it lies on."""
        arcs = np.array([id(self.orbit.arc_at(time)) for time in times])
        position, velocity = np.empty((2, len(times), 3))
        for arc in np.unique(arcs):
            members = np.flatnonzero(arcs == arc).tolist()
            first = times[members[0]]
            state = self.orbit.state(first, np.array([times[k] - first for k in members]))
            position[members], velocity[members] = state.position, state.velocity
        return State(position, velocity)


def tabulate_passes(survey: Survey, times: Sequence[Instant]) -> Table:
    """The columns of a passes table for passes centred on `times`, of which the first is the reference.

    Each coherence is the share of one side of the reference's spectrum that the pass has too, for
    level ground and no window. Their product is the geometric coherence.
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
    return {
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


def _cycles_per_height(reference: View, views: View) -> Array:
    """Interferometric cycles for a metre of height, moving so as to stay in the reference's pixel."""
    unseen = np.cross(reference.bisector, reference.along_track_axis)
    turn = views.line_of_sight - reference.line_of_sight
    return reference.legs * turn @ unseen / (unseen @ reference.axes[2]) / reference.radar.wavelength
