"""The Earth's orientation after the IERS Conventions 2010, and states turned between frames.

    r_ITRF = M·r_GCRF,  v_ITRF = M·v_GCRF + (dM/dt)·r_GCRF,  M = W·R₃(θ)·Q

Q is precession and nutation (IAU 2006/2000A), θ the Earth rotation angle at UT1, and W polar motion. From TEME,
M = W·R₃(GMST of 1982), from CIRS W·R₃(θ), and from TIRS W.
Positions (m) and velocities (m/s) are (n, 3), and matrices (n, 3, 3).

Times are an `Instant` and (n,) seconds after it. Sub-daily tidal terms and the celestial pole offsets are
left out; they amount to a decimetre at geosynchronous height.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.orbit.time import DAY, ORIGIN_JD, ORIGIN_MJD, TT_MINUS_TAI, Instant, tai_minus_utc
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array

EARTH_RATE = 7.292115146706979e-5  # rad/s
_FK4_EQUINOX = 0.525 * erfa.DAS2R  # from the dynamical equinox of 1950 to the FK4 catalogue's

JulianDate = tuple[float, Array]


def julian_date(epoch: Instant, seconds: Array, ahead_of_tai: float | Array = TT_MINUS_TAI) -> JulianDate:
    """A two-part Julian date, by default in TT."""
    days, rest = divmod(epoch.whole, 86400)
    return ORIGIN_JD + days, (rest + epoch.fraction + ahead_of_tai + seconds) / DAY


def to_earth_fixed(frame: str, epoch: Instant, seconds: Array, position: Array, velocity: Array) -> tuple[Array, Array]:
    """Positions and velocities, (n, 3) each, turned from `frame` into ITRF.

    `frame` is ITRF, GCRF, EME2000, TEME, TOD (true of date), MOD (mean of date), CIRS, TIRS (which turns with the
    Earth, but lacks polar motion), B1950, J2000_ECLIPTIC or TRUE_ECLIPTIC.
    """
    matrix, rate = _rotation_and_rate(frame, epoch, seconds)
    return erfa.rxp(matrix, position), erfa.rxp(matrix, velocity) + erfa.rxp(rate, position)


def to_celestial(epoch: Instant, seconds: Array, position: Array, velocity: Array) -> tuple[Array, Array]:
    """ITRF positions and velocities turned into GCRF."""
    matrix, rate = _rotation_and_rate("GCRF", epoch, seconds)
    celestial = erfa.trxp(matrix, position)
    return celestial, erfa.trxp(matrix, velocity - erfa.rxp(rate, celestial))


def from_celestial(frame: str, tt: JulianDate) -> Array:
    """Matrices that turn GCRF into a frame that does not turn with the Earth."""
    if frame == "EME2000":
        return erfa.bp06(*tt)[0]
    if frame == "MOD":
        return erfa.pmat06(*tt)
    if frame == "TOD":
        return erfa.pnm06a(*tt)
    if frame == "TEME":
        return erfa.rz(erfa.ee06a(*tt), erfa.pnm06a(*tt))
    if frame == "CIRS":
        return erfa.c2i06a(*tt)
    if frame == "J2000_ECLIPTIC":
        return erfa.rx(erfa.obl80(erfa.DJ00, 0.0), erfa.bp06(*tt)[0])
    if frame == "TRUE_ECLIPTIC":
        return erfa.rx(erfa.obl06(*tt) + erfa.nut06a(*tt)[1], erfa.pnm06a(*tt))
    if frame == "B1950":
        return erfa.rz(_FK4_EQUINOX, erfa.pmat76(*erfa.epb2jd(1950.0))) @ erfa.bp06(*tt)[0]
    raise GeosarError(f"the frame {frame!r} is not one of ITRF, GCRF, EME2000, TEME, TOD and MOD")


def frozen_axes(frame: str, epoch: Instant) -> Array:
    """The matrix that turns GCRF into the inertial frame whose axes are those that `frame` had at `epoch`."""
    now = np.zeros(1)
    return (_rotation("GCRF", epoch, now) if frame == "ITRF" else from_celestial(frame, julian_date(epoch, now)))[0]


def sidereal_angle(epoch: Instant) -> float:
    """Greenwich apparent sidereal time, in radians."""
    now = np.zeros(1)
    return float(erfa.gst06a(*universal_time(epoch, now), *julian_date(epoch, now))[0])


def universal_time(epoch: Instant, seconds: Array) -> JulianDate:
    """A two-part Julian date in UT1."""
    return julian_date(epoch, seconds, _orientation(epoch, seconds)[:, 2])


def ut1_minus_tai(epoch: Instant) -> float:
    return float(_orientation(epoch, np.array([epoch.fraction]))[0, 2])


def precession_nutation(epoch: Instant, seconds: Array) -> Array:
    """Matrices from GCRF to the celestial intermediate frame."""
    pole = interpolated(lambda at: np.stack(erfa.xys06a(*julian_date(epoch, at)), axis=-1), seconds, DAY / 2)
    return erfa.c2ixys(*pole.T)


def polar_motion(epoch: Instant, seconds: Array) -> Array:
    """Matrices from the terrestrial intermediate frame to ITRF."""
    x, y, _ = _orientation(epoch, seconds).T
    return erfa.pom00(x, y, erfa.sp00(*julian_date(epoch, seconds)))


def interpolated(function: Callable[[Array], Array], at: Array, step: float) -> Array:
    """A costly, slowly changing function (n, k), by cubic Hermite interpolation between multiples of `step`."""
    index = np.floor(at / step)
    nodes = np.unique(np.unique(index)[:, None] + np.arange(-2, 4))
    values = function(nodes * step)
    first = np.searchsorted(nodes, index) - 2
    a, b, c, d, e, f = (values[first + k] for k in range(6))
    # A cubic between c and d, with slopes from five points.
    start, end = (a - 8 * b + 8 * d - e) / 12, (b - 8 * c + 8 * e - f) / 12
    s = (at / step - index)[:, None]
    return c + s * (start + s * (3 * (d - c) - 2 * start - end + s * (2 * (c - d) + start + end)))


def _rotation_and_rate(frame: str, epoch: Instant, seconds: Array) -> tuple[Array, Array]:
    """The matrix into ITRF and its whole derivative, so that velocities agree with positions."""
    if frame == "ITRF":
        return np.eye(3), np.zeros((3, 3))
    step = 10.0
    around = (np.array([-step, 0, step])[:, None] + seconds).ravel()
    before, now, after = _rotation(frame, epoch, around).reshape(3, -1, 3, 3)
    # A central difference over 2·sin(ω·step)/ω, in place of 2·step, is exact for a rotation at the Earth's rate ω.
    return now, (after - before) * (EARTH_RATE / (2 * np.sin(EARTH_RATE * step)))


def _rotation(frame: str, epoch: Instant, seconds: Array) -> Array:
    if frame == "TIRS":
        return polar_motion(epoch, seconds)
    ut1 = universal_time(epoch, seconds)
    if frame == "TEME":  # as SGP4 defines it, by the 1982 mean sidereal time
        return polar_motion(epoch, seconds) @ erfa.rz(erfa.gmst82(*ut1), np.eye(3))
    matrix = erfa.c2tcio(precession_nutation(epoch, seconds), erfa.era00(*ut1), polar_motion(epoch, seconds))
    if frame == "GCRF":
        return matrix
    return matrix @ erfa.tr(from_celestial(frame, julian_date(epoch, seconds)))


def _orientation(epoch: Instant, seconds: Array) -> Array:
    """Columns: the pole's x and y in radians, and UT1 − TAI in seconds."""
    first_day, table = _orientation_table()
    days = (epoch.whole + seconds - tai_minus_utc(epoch.whole // 86400)) / DAY - first_day
    if days.max() > len(table) or days.min() < -1:
        first, last = (Instant(86400 * day + 3600).calendar()[0] for day in (first_day, first_day + len(table) - 1))
        warn(
            f"the Earth-orientation table covers {first} to {last}, and its nearest values are held beyond "
            "that, which can misplace the satellite by 3 km"
            + "; the newest astropy-iers-data reaches about a year past today"
            * bool(days.max() > len(table))
        )
    return interpolated(lambda day: table[np.clip(day.astype(int), 0, len(table) - 1)], days, 1.0)


@cache
def _orientation_table() -> tuple[int, Array]:
    """Daily values of IERS Bulletin A, and the first one's day counted from 2000-01-01."""
    lines = [line for line in Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines() if line[58:68].strip()]
    first_day = int(float(lines[0][7:15])) - ORIGIN_MJD
    table = np.array([(float(line[18:27]), float(line[37:46]), float(line[58:68])) for line in lines])
    table[:, :2] *= erfa.DAS2R
    # Leap seconds are the table's own whole-second steps, so it stays smooth whichever file is newer.
    table[:, 2] -= tai_minus_utc(first_day) + np.cumsum(np.round(np.diff(table[:, 2], prepend=table[0, 2])))
    return first_day, table
