"""The sections and keys of a mission file, with their ranges."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Share = Annotated[float, Meta(ge=0, le=1)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-360, le=360)]
Height = Annotated[float, Meta(ge=-12_000, le=100_000)]
Decibels = Annotated[float, Meta(ge=-200, le=200)]
Seed = Annotated[int, Meta(ge=0, le=2**62)]
Bearing = Annotated[float, Meta(ge=-360, le=360)] | Literal["random"]
Files = str | Annotated[list[str], Meta(min_length=1)]
Vector = tuple[float, float, float]


class Orbit(Struct, kw_only=True):
    epoch: str
    name: str = ""
    semi_major_axis_km: Annotated[float, Meta(ge=6378, le=1e6)] | None = None
    eccentricity: Annotated[float, Meta(ge=0, lt=1)] | None = None
    inclination_deg: Annotated[float, Meta(ge=0, le=180)] | None = None
    argument_of_perigee_deg: float | None = None
    mean_anomaly_deg: float | None = None
    mean_longitude_deg: float | None = None
    raan_deg: float | None = None
    position_km: Vector | None = None
    velocity_km_per_s: Vector | None = None
    frame: Literal["GCRF", "EME2000", "J2000", "ITRF", "TEME", "TOD", "MOD"] = "GCRF"
    cr_area_to_mass: Annotated[float, Meta(ge=0, le=100)] = 0.0


class Radar(Struct, kw_only=True):
    wavelength_m: Annotated[float, Meta(ge=1e-4, le=100)]
    bandwidth_mhz: Annotated[float, Meta(ge=1e-3, le=1e5)]
    aperture_s: Annotated[float, Meta(ge=1e-3, le=1e6)]
    snr_db: Decibels | None = None
    prf_hz: Positive | None = None
    pulse_duration_us: Positive | None = None
    sample_rate_mhz: Positive | None = None
    samples: Annotated[int, Meta(gt=0)] | None = None
    recording_s: Positive | None = None


class Instrument(Struct, kw_only=True):
    antenna_diameter_m: Positive | None = None
    antenna_length_m: Positive | None = None
    antenna_width_m: Positive | None = None
    antenna_pattern: str | None = None
    antenna_efficiency: Annotated[float, Meta(gt=0, le=1)] | None = None
    peak_power_w: Positive
    duty_cycle: Annotated[float, Meta(gt=0, lt=1)]
    noise_figure_db: Annotated[float, Meta(ge=-20, le=50)]
    losses_db: Annotated[float, Meta(ge=0, le=50)]
    pointing: Literal["site", "satellite"] = "site"
    look_deg: Annotated[float, Meta(ge=-90, le=90)] | None = None
    squint_deg: Annotated[float, Meta(ge=-80, le=80)] = 0.0
    bits_per_sample: Annotated[int, Meta(ge=1, le=32)] = 8


class Location(Struct, kw_only=True):
    latitude_deg: Latitude
    longitude_deg: Longitude
    height_m: Height = 0.0


class Site(Location):
    size_km: Annotated[float, Meta(gt=0, le=5000)] | None = None
    spacing_m: Positive | None = None


class Scene(Struct, kw_only=True):
    dem: str | None = None
    geoid: float | str | None = None
    backscatter_db: Decibels | str | None = None
    backscatter: NotNegative | str | None = None
    targets: str | None = None
    seed: Seed = 0
    scatterer_spacing_m: Positive | None = None


class Motion(Struct, kw_only=True):
    epoch: str | None = None
    days: NotNegative = 1.0
    raster: str | None = None
    uniform_m: Vector = (0.0, 0.0, 0.0)
    source_strain: Annotated[float, Meta(ge=-1, le=1)] = 0.0
    source_radius_m: Positive = 1000.0
    source_depth_m: Positive = 5000.0
    source_thickness_m: Positive = 100.0
    source_latitude_deg: Latitude | None = None
    source_longitude_deg: Longitude | None = None
    poisson_ratio: Annotated[float, Meta(ge=0, le=0.5)] = 0.25
    fault_slip_m: float = 0.0
    fault_length_km: Positive = 20.0
    fault_width_km: Positive = 10.0
    fault_depth_km: Positive = 10.0
    fault_strike_deg: float = 0.0
    fault_dip_deg: Annotated[float, Meta(gt=0, le=90)] = 45.0
    fault_rake_deg: float = 90.0
    fault_latitude_deg: Latitude | None = None
    fault_longitude_deg: Longitude | None = None
    slide_mm_per_day: Vector | None = None
    slide_start: str | None = None
    slide_radius_m: Positive | None = None
    slide_latitude_deg: Latitude | None = None
    slide_longitude_deg: Longitude | None = None
    tides: bool = False


class Decorrelation(Struct, kw_only=True):
    time_constant_days: Positive | None = None
    random_walk_mm: Positive | None = None
    initial_coherence: Share = 1.0
    long_term_coherence: Share = 0.0


class Clutter(Struct, kw_only=True):
    moving_share: Annotated[float, Meta(ge=0, lt=1)]
    speed_m_per_s: Annotated[float, Meta(ge=1e-6, le=100)] = 0.25


class Ionosphere(Struct, kw_only=True):
    mean_tecu: Annotated[float, Meta(ge=0, le=1000)] = 0.0
    rates_tecu: tuple[float, ...] = ()
    variation_tecu: NotNegative = 0.0
    scale_km: Positive = 100.0
    scintillation_rad: NotNegative = 0.0
    s4: Share = 0.0
    irregularity_scale_km: Positive = 5.0
    drift_m_per_s: float = 0.0
    drift_from_deg: Bearing = 270.0
    height_km: Annotated[float, Meta(ge=50, le=2000)] = 400.0
    ionex: Files | None = None


class Troposphere(Struct, kw_only=True):
    zenith_delay_m: Annotated[float, Meta(ge=0, le=10)] = 0.0
    turbulence_mm: NotNegative = 0.0
    outer_scale_km: Positive = 10.0
    wind_m_per_s: float = 0.0
    wind_from_deg: Bearing = 270.0
    lifetime_s: Positive | None = None
    hydrostatic_delay_m: Annotated[float, Meta(ge=0, le=10)] = 0.0
    wet_delay_m: Annotated[float, Meta(ge=0, le=2)] = 0.0
    wet_variation_mm: Annotated[float, Meta(ge=0, le=1000)] = 0.0
    wet_height_km: Annotated[float, Meta(ge=0.1, le=20)] = 2.0
    weather: Files | None = None


class OrbitError(Struct, kw_only=True):
    offset_m: Vector = (0.0, 0.0, 0.0)
    drift_m_per_day: Vector = (0.0, 0.0, 0.0)
    offset_sigma_m: Vector = (0.0, 0.0, 0.0)
    perpendicular_sigma_m: NotNegative = 0.0
    harmonics_mm: NotNegative = 0.0
    radial_harmonics_mm: NotNegative | None = None
    seed: Seed = 0


class Daily(Struct, kw_only=True):
    dem: str | None = None
    geoid: float | str | None = None
    window: Literal["none", "hamming", "hann", "blackman", "taylor"] = "none"
    looks: Annotated[int, Meta(ge=1, le=1000)] = 5
    neighbours: Annotated[int, Meta(ge=1, le=30)] = 3
    reference_latitude_deg: Latitude | None = None
    reference_longitude_deg: Longitude | None = None
    reference_radius_m: NotNegative = 0.0
    coregister: bool = True
    false_alarms_per_year: Positive = 1.0
    north_m_per_year: float | None = None
    screens: bool = False
    ionex: Files | None = None
    weather: Files | None = None
    tides: bool = False
    split_spectrum: bool = False
    phase_linking: bool = False
    neighbourhood: Annotated[int, Meta(ge=3, le=63)] | None = None


SECTIONS: dict[str, type[Struct]] = {
    "orbit": Orbit,
    "radar": Radar,
    "instrument": Instrument,
    "site": Site,
    "scene": Scene,
    "receiver": Location,
    "motion": Motion,
    "decorrelation": Decorrelation,
    "clutter": Clutter,
    "ionosphere": Ionosphere,
    "troposphere": Troposphere,
    "orbit_error": OrbitError,
    "daily": Daily,
}
FILE_KEYS = (
    "dem",
    "geoid",
    "backscatter",
    "backscatter_db",
    "targets",
    "raster",
    "antenna_pattern",
    "ionex",
    "weather",
)
