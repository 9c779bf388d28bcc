"""The sections of a mission that disturb the echoes. Each gives None if it is absent."""

import math
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import Place
from geosar_cli.mission import schema
from geosar_cli.mission._file import Mission
from geosar_cli.orbit.time import DAY, YEAR, Instant
from geosar_cli.runtime.messages import blame
from geosar_cli.simulation.air import Ionosphere, Troposphere
from geosar_cli.simulation.fault import Fault
from geosar_cli.simulation.motion import Decorrelation, Motion, Slide, VolumeSource
from geosar_cli.simulation.orbit_error import OrbitError


def epoch(mission: Mission) -> Instant | None:
    text = mission._section("motion", schema.Motion).epoch
    if text is None and "orbit" in mission:
        text = mission._section("orbit", schema.Orbit).epoch
    with blame(mission.path):
        return Instant.parse(text) if text else None


def motion(mission: Mission) -> Motion | None:
    section = mission._section("motion", schema.Motion)
    maps = source = None
    if section.raster:
        from geosar_cli.importers.looks import read_components

        maps = read_components(path := mission._file(section.raster))
        with blame(path):
            maps[0].require_cover(mission.grid(), "the motion raster")
    if section.source_strain:
        centre = _place(mission, section.source_latitude_deg, section.source_longitude_deg)
        shape = section.source_radius_m, section.source_depth_m, section.source_thickness_m
        source = VolumeSource(centre, section.source_strain, *shape, section.poisson_ratio)
    slide, fault = _slide(mission, section), _fault(mission, section)
    moves = maps or source or slide or fault or any(section.uniform_m)
    return Motion(maps, source, section.uniform_m, section.days, slide, fault) if moves else None


def _fault(mission: Mission, section: schema.Motion) -> Fault | None:
    if not section.fault_slip_m:
        return None
    centre = _place(mission, section.fault_latitude_deg, section.fault_longitude_deg)
    depth, length, width = (
        1e3 * km for km in (section.fault_depth_km, section.fault_length_km, section.fault_width_km)
    )
    angles = section.fault_strike_deg, section.fault_dip_deg, section.fault_rake_deg
    with blame(mission.path):
        return Fault(centre, depth, length, width, *angles, section.fault_slip_m, section.poisson_ratio)


def _slide(mission: Mission, section: schema.Motion) -> Slide | None:
    if section.slide_mm_per_day is None:
        keys = [key for key in section.__struct_fields__ if key.startswith("slide_")]
        if given := [key for key in keys if getattr(section, key) is not None]:
            raise GeosarError(f"[motion] {given[0]} needs slide_mm_per_day: east, north and up", mission.path)
        return None
    if section.slide_radius_m is None:
        raise GeosarError("[motion] slide_mm_per_day needs slide_radius_m", mission.path)
    start = 0.0
    if section.slide_start is not None:
        if (zero := epoch(mission)) is None:
            raise GeosarError("[motion] slide_start needs an epoch, there or in [orbit]", mission.path)
        with blame(mission.path):
            start = Instant.parse(section.slide_start) - zero
    east, north, up = (each / 1e3 * YEAR / DAY for each in section.slide_mm_per_day)
    centre = _place(mission, section.slide_latitude_deg, section.slide_longitude_deg)
    return Slide(centre, (east, north, up), section.slide_radius_m, start)


def _place(mission: Mission, latitude: float | None, longitude: float | None) -> Place:
    """The site stands in for what is not given."""
    site = mission.site()
    return Place(
        site.latitude_deg if latitude is None else latitude, site.longitude_deg if longitude is None else longitude
    )


def decorrelation(mission: Mission) -> Decorrelation | None:
    if "decorrelation" not in mission:
        return None
    section = mission._section("decorrelation", schema.Decorrelation)
    if (section.time_constant_days is None) == (section.random_walk_mm is None):
        raise GeosarError("[decorrelation] needs exactly one of time_constant_days and random_walk_mm", mission.path)
    if section.long_term_coherence > section.initial_coherence:
        raise GeosarError("[decorrelation] long_term_coherence exceeds initial_coherence", mission.path)
    days = (
        section.time_constant_days
        or 2 * (1e3 * mission.radar().wavelength / (4 * math.pi * (section.random_walk_mm or 1))) ** 2
    )
    return Decorrelation(days * DAY, section.initial_coherence, section.long_term_coherence)


def ionosphere(mission: Mission) -> Ionosphere | None:
    if "ionosphere" not in mission:
        return None
    section = mission._section("ionosphere", schema.Ionosphere)
    maps = None
    if section.ionex is not None:
        from geosar_cli.importers.ionex import read_ionex

        maps = read_ionex(_files(mission, section.ionex))
    return Ionosphere(
        mean=section.mean_tecu,
        rates=section.rates_tecu,
        variation=section.variation_tecu,
        scale=1e3 * section.scale_km,
        scintillation=section.scintillation_rad,
        s4=section.s4,
        irregularity_scale=1e3 * section.irregularity_scale_km,
        drift=section.drift_m_per_s,
        height=1e3 * section.height_km,
        drift_from=_bearing(section.drift_from_deg),
        maps=maps,
    )


def troposphere(mission: Mission) -> Troposphere | None:
    if "troposphere" not in mission:
        return None
    section = mission._section("troposphere", schema.Troposphere)
    if section.wet_variation_mm and not section.wet_delay_m:
        raise GeosarError(
            "[troposphere] wet_variation_mm needs wet_delay_m, the mean that it varies about", mission.path
        )
    weather = None
    if section.weather is not None:
        from geosar_cli.importers.weather import read_weather

        if twice := [key for key in ("zenith_delay_m", "hydrostatic_delay_m", "wet_delay_m") if getattr(section, key)]:
            raise GeosarError(f"[troposphere] weather has the whole delay already; remove {twice[0]}", mission.path)
        weather = read_weather(_files(mission, section.weather))
    return Troposphere(
        mean=section.zenith_delay_m,
        turbulence=section.turbulence_mm / 1e3,
        outer_scale=1e3 * section.outer_scale_km,
        wind=section.wind_m_per_s,
        wind_from=_bearing(section.wind_from_deg),
        lifetime=section.lifetime_s,
        hydrostatic=section.hydrostatic_delay_m,
        wet=section.wet_delay_m,
        wet_variation=section.wet_variation_mm / 1e3,
        wet_height=1e3 * section.wet_height_km,
        weather=weather,
    )


def _files(mission: Mission, names: str | list[str]) -> list[Path]:
    return [mission._file(name) for name in ([names] if isinstance(names, str) else names)]


def _bearing(value: float | str) -> float | None:
    return None if isinstance(value, str) else value


def orbit_error(mission: Mission) -> OrbitError | None:
    if "orbit_error" not in mission:
        return None
    section = mission._section("orbit_error", schema.OrbitError)
    level = section.harmonics_mm / 1e3
    radial = level / 2 if section.radial_harmonics_mm is None else section.radial_harmonics_mm / 1e3
    return OrbitError(
        section.offset_m,
        section.drift_m_per_day,
        section.offset_sigma_m,
        section.perpendicular_sigma_m,
        (level, level, radial),
        section.seed,
    )
