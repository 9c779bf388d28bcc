"""Accelerations in GCRF: EGM96 to degree and order 12, the Sun, the Moon and solar pressure.

For a satellite at r, and the Sun and the Moon at s, all (3,) in metres from the Earth's centre, in m/s²:

    geopotential     ∇U,  U = (GM/R)·Re Σ (C_nm − j·S_nm)·V_nm,  V_nm = (R/|r|)^(n+1)·P_nm(sin φ)·exp(jmλ)
    third body       GM_body·((s − r)/|s − r|³ − s/|s|³)
    solar pressure   −ν·P·AU²·(Cr·A/m)·(s − r)/|s − r|³

φ and λ are the geocentric latitude and longitude in ITRF. P is the pressure at one astronomical unit, on a sphere
(the cannonball model), and ν the sunlit fraction in a conical shadow. There is no drag, tide or thrust.

The surroundings are what depends on time alone: the Sun, the Moon and the Earth's orientation. They are tabulated
once, as (time, 18), and interpolated by cubics.
"""

import math
from functools import cache
from importlib.resources import files

import erfa
import numpy as np

from geosar_cli.orbit import frames
from geosar_cli.orbit.ephemeris import EARTH_RADIUS, GM
from geosar_cli.orbit.time import DAY, Instant
from geosar_cli.runtime.jit import inline, kernel
from geosar_cli.runtime.tiles import Array

DEGREE = 12  # each degree is weaker by R/r, which is 0.15 at geosynchronous height; a low orbit would need more
SURROUNDINGS_STEP = 7200.0  # s; the Moon moves about 1° in it, which a cubic follows to metres

_GM_SUN = 1.32712440041e20  # m³/s²
_GM_MOON = 4.9028001e12  # m³/s²
_SUN_RADIUS = 6.957e8  # m
_ASTRONOMICAL_UNIT = 1.495978707e11  # m
_SOLAR_PRESSURE = 1361.0 / 299792458.0  # N/m² at one astronomical unit

# First columns in the table of surroundings: GCRF positions (m), the precession-nutation matrix by rows, the pole's
# x and y in ITRF (rad), and the Earth rotation angle (rad).
_SUN, _MOON, _PRECESSION, _POLE, _ANGLE, COLUMNS = 0, 3, 6, 15, 17, 18


@cache
def gravity_coefficients() -> Array:
    """C − jS by degree and order, without normalisation."""
    coefficients = np.zeros((DEGREE + 1, DEGREE + 1), complex)
    coefficients[0, 0] = 1
    for line in (files(__package__) / "egm96_12x12.csv").read_text().splitlines()[1:]:
        degree, order, c, s = line.split(",")
        n, m = int(degree), int(order)
        norm = math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
        coefficients[n, m] = norm * complex(float(c), -float(s))
    return coefficients


def surroundings(epoch: Instant, first: float, last: float) -> tuple[float, Array]:
    """The Sun, the Moon and the Earth's orientation from `first` to `last` s, and the table's start."""
    seconds = SURROUNDINGS_STEP * np.arange(first // SURROUNDINGS_STEP - 1, last // SURROUNDINGS_STEP + 4)
    table = np.empty((len(seconds), COLUMNS))

    def sun(at: Array) -> Array:
        return -erfa.ufunc.epv00(*frames.julian_date(epoch, at))[0]["p"]

    table[:, _SUN:_MOON] = frames.interpolated(sun, seconds, 2 * DAY) * _ASTRONOMICAL_UNIT
    table[:, _MOON:_PRECESSION] = erfa.moon98(*frames.julian_date(epoch, seconds))["p"] * _ASTRONOMICAL_UNIT
    table[:, _PRECESSION:_POLE] = frames.precession_nutation(epoch, seconds).reshape(-1, 9)
    table[:, _POLE:_ANGLE] = frames.polar_motion(epoch, seconds)[:, :2, 2]
    table[:, _ANGLE] = np.unwrap(erfa.era00(*frames.universal_time(epoch, seconds)))
    return float(seconds[0]), table


@kernel
def look_up(table: Array, seconds: float, row: Array) -> None:
    """Fill `row` with the surroundings, `seconds` after the table's start, by cubic Lagrange interpolation."""
    index = int(seconds / SURROUNDINGS_STEP)
    s = seconds / SURROUNDINGS_STEP - index
    a, b = -s * (s - 1) * (s - 2) / 6, (s + 1) * (s - 1) * (s - 2) / 2
    c, d = -(s + 1) * s * (s - 2) / 2, (s + 1) * s * (s - 1) / 6
    for k in range(COLUMNS):
        row[k] = a * table[index - 1, k] + b * table[index, k] + c * table[index + 1, k] + d * table[index + 2, k]


@kernel
def accelerate(
    position: Array, row: Array, coefficients: Array, cr_area_to_mass: float, work: Array, out: Array
) -> None:
    """Write the acceleration to `out`. `work` is complex scratch space, two wider than `coefficients`."""
    x, y, z = position[0], position[1], position[2]
    # Into ITRF, with x + jy as one number: precession and nutation, the Earth's rotation, then polar motion.
    q = row[_PRECESSION:_POLE]
    spin = complex(math.cos(row[_ANGLE]), -math.sin(row[_ANGLE]))
    pole = complex(row[_POLE], row[_POLE + 1])
    equatorial = complex(q[0] * x + q[1] * y + q[2] * z, q[3] * x + q[4] * y + q[5] * z) * spin
    up = q[6] * x + q[7] * y + q[8] * z
    # Polar motion is microradians, so its matrix is taken to first order.
    equatorial, up = _gravity(equatorial + pole * up, up - (equatorial * pole.conjugate()).real, coefficients, work)
    equatorial, up = (equatorial - pole * up) * spin.conjugate(), up + (equatorial * pole.conjugate()).real
    for k in range(3):
        out[k] = q[k] * equatorial.real + q[3 + k] * equatorial.imag + q[6 + k] * up

    radiation = _SOLAR_PRESSURE * _ASTRONOMICAL_UNIT**2 * cr_area_to_mass * sunlit_fraction(position, row)
    for body, gm, repulsion in ((_SUN, _GM_SUN, radiation), (_MOON, _GM_MOON, 0.0)):
        direct = (gm - repulsion) / _norm(row[body] - x, row[body + 1] - y, row[body + 2] - z) ** 3
        on_earth = gm / _norm(row[body], row[body + 1], row[body + 2]) ** 3
        for k in range(3):
            out[k] += direct * (row[body + k] - position[k]) - on_earth * row[body + k]


@kernel
def sunlit_fraction(position: Array, row: Array) -> float:
    """The share of the Sun's disc that the Earth leaves uncovered."""
    if position[0] * row[_SUN] + position[1] * row[_SUN + 1] + position[2] * row[_SUN + 2] > 0:
        return 1.0
    sun, earth, apart = discs(position, row)
    if apart >= sun + earth:
        return 1.0
    if apart <= abs(earth - sun):
        return max(0.0, 1 - (earth / sun) ** 2)
    # In the penumbra: the area in which two circles overlap, with their common chord so far from the Sun's centre.
    chord = (apart**2 + sun**2 - earth**2) / (2 * apart)
    half_height = math.sqrt(max(sun**2 - chord**2, 0.0))
    lens = sun**2 * math.atan2(half_height, chord) + earth**2 * math.atan2(half_height, apart - chord)
    return 1 - (lens - apart * half_height) / (math.pi * sun**2)


@kernel
def discs(position: Array, row: Array) -> tuple[float, float, float]:
    """Angular radii of the Sun and the Earth as the satellite sees them, and the angle between them."""
    x, y, z = row[_SUN] - position[0], row[_SUN + 1] - position[1], row[_SUN + 2] - position[2]
    to_sun, to_earth = _norm(x, y, z), _norm(position[0], position[1], position[2])
    cosine = -(x * position[0] + y * position[1] + z * position[2]) / (to_sun * to_earth)
    return (_SUN_RADIUS / to_sun, math.asin(min(EARTH_RADIUS / to_earth, 1.0)), math.acos(max(-1.0, min(cosine, 1.0))))


@inline
def _norm(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@inline
def _gravity(equatorial: complex, up: float, coefficients: Array, harmonics: Array) -> tuple[complex, float]:
    """∇U in ITRF, as x + jy and z, by Cunningham's recursion for the solid harmonics V_nm."""
    scale = EARTH_RADIUS / (equatorial.real**2 + equatorial.imag**2 + up**2)
    equatorial, up, shrink = equatorial * scale, up * scale, EARTH_RADIUS * scale
    harmonics[0, 0] = math.sqrt(shrink)
    for n in range(1, DEGREE + 2):
        harmonics[n, n] = (2 * n - 1) * equatorial * harmonics[n - 1, n - 1]
        harmonics[n, n - 1] = (2 * n - 1) * up * harmonics[n - 1, n - 1]
        for m in range(n - 1):
            share = 1 / (n - m)
            near, far = (2 * n - 1) * up * share, (n + m - 1) * shrink * share
            harmonics[n, m] = near * harmonics[n - 1, m] - far * harmonics[n - 2, m]
    equatorial_pull, axial_pull = 0j, 0.0
    for n in range(DEGREE, -1, -1):
        equatorial_pull -= coefficients[n, 0] * harmonics[n + 1, 1]
        axial_pull -= (n + 1) * (coefficients[n, 0] * harmonics[n + 1, 0]).real
        for m in range(1, n + 1):
            c = coefficients[n, m]
            lower = (n - m + 2) * (n - m + 1) * (c * harmonics[n + 1, m - 1]).conjugate()
            equatorial_pull += 0.5 * (lower - c * harmonics[n + 1, m + 1])
            axial_pull -= (n - m + 1) * (c * harmonics[n + 1, m]).real
    return equatorial_pull * (GM / EARTH_RADIUS**2), axial_pull * (GM / EARTH_RADIUS**2)
