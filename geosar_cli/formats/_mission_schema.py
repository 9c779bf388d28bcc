"""The sections and keys of a mission file, with their ranges."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-360, le=360)]
Height = Annotated[float, Meta(ge=-12_000, le=100_000)]
Decibels = Annotated[float, Meta(ge=-200, le=200)]
Seed = Annotated[int, Meta(ge=0, le=2**62)]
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


SECTIONS: dict[str, type[Struct]] = {"orbit": Orbit, "radar": Radar, "site": Site, "scene": Scene, "receiver": Location}
FILE_KEYS = ("dem", "geoid", "backscatter", "backscatter_db", "targets")
