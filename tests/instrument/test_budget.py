"""The budget against published cases, and against plain sums over pulses and over the ground."""

import json
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pyproj import Transformer
from scipy.optimize import fsolve
from scipy.special import j1

from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.formats import write_orbit
from geosar_cli.geometry import Grid, Place, Radar, Raster, Survey
from geosar_cli.imaging import focus, measure_quality
from geosar_cli.instrument import Antenna, Instrument, radar_budget
from geosar_cli.instrument.ambiguities import ambiguous_places
from geosar_cli.orbit import Instant, Orbit
from geosar_cli.orbit.ephemeris import Arc
from tests import beams
from tests.support import SAMPLES, C, cartesian, column, east_north_up, geodetic, pixel_places, rows_of

TOPIC = "A real instrument"
EPOCH, EARTH, GM, KT = Instant.parse("2024-01-01"), 6378137.0, 3.986004418e14, 1.380649e-23 * 290
TO_ITRF = Transformer.from_crs(4979, 4978)
SAMPLE = f"{SAMPLES / 'orbit.nc'} -m {SAMPLES / 'instrument.toml'}"
GOOD = "--time 2025-03-01T10:00Z --set instrument.antenna_diameter_m=30"


def decibels(ratio):
    return 10 * np.log10(ratio)


def figures_of(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeosarWarning)
        return radar_budget(*arguments, **options).figures


def over_the_equator(height, incidence_deg, radar):
    """A circular orbit that crosses the equator northward, where the Earth is a circle, and a site due east."""
    radius, seconds = EARTH + height, np.arange(-40.0, 41, 5)
    angle, speed = np.sqrt(GM / radius**3) * seconds, np.sqrt(GM / radius)
    up, ahead = (np.column_stack([np.cos(angle + turn), 0 * angle, np.sin(angle + turn)]) for turn in (0, np.pi / 2))
    look = np.degrees(np.arcsin(EARTH / radius * np.sin(np.radians(incidence_deg))))
    return Survey(Orbit(EPOCH, [Arc(seconds, radius * up, speed * ahead)]), Place(0, incidence_deg - look), radar)


@pytest.mark.parametrize(
    ("name", "height", "incidence", "carrier", "band", "antenna", "pulse", "prf", "noise", "losses", "expected"),
    [
        ("an L-band radar", 500e3, 35, 1275.7e6, 3.23e6, (7.01, 6.58, 0.6), 6.61e-6, 6896, 2, 4, -42.61),
        ("MicroXSAR", 600e3, 28.99, 9650e6, 75e6, (4.9, 0.7, 0.5), 31e-6, 3751, 4.3, 5.5, -13.04),
        ("Seasat", 775e3, 23, 1275.7e6, 19e6, (10.7, 2.16, 0.6), 33.4e-6, 1647, 5.11, 5.5, -22.58),
    ],
)
def test_low_orbits_have_the_textbook_sensitivity(
    claim, name, height, incidence, carrier, band, antenna, pulse, prf, noise, losses, expected
):
    survey = over_the_equator(height, incidence, Radar(C / carrier, band, 1.0))
    instrument = Instrument(Antenna.rectangular(*antenna[:2], C / carrier, antenna[2]), 1e3, pulse * prf, noise, losses)
    nesz, lossless = (
        figures_of(survey, each, EPOCH, prf=prf)["nesz_db"] for each in (instrument, replace(instrument, losses_db=0))
    )
    claim(f"NESZ of {name} in a low orbit", nesz, "dB", near=expected, within=0.1, control=("no losses", lossless))


@cache
def low_orbit(squint, pointing):
    """The orbit and the antenna of `tests.beams`. A fixed beam passes the site within the recording."""
    seconds = np.arange(-900.0, 901, 10)
    orbit = Orbit(EPOCH, [Arc(seconds, *beams.frames(seconds, 0)[:2])])
    radar = Radar(beams.WAVELENGTH, 5e6, 0.3 if pointing == "site" else 0.8)
    antenna = Antenna.rectangular(beams.LENGTH, beams.WIDTH, beams.WAVELENGTH, 0.6)
    return Survey(orbit, beams.lit_place(0, squint), radar), Instrument(antenna, 2e3, 0.05, 3, 3, pointing)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


class PlainPixel:
    """The site's pixel as its definition has it: |Σ w·g·sinc·exp(jφ)/R²|² over the pulses, summed over the ground."""

    def __init__(self, survey, time, prf, pattern, axes=None):
        self.survey, self.time, self.prf, self.pattern, self.site = survey, time, prf, pattern, survey.site.position
        self.seconds = (np.arange(count := round(prf * survey.radar.aperture)) - (count - 1) / 2) / prf
        self.states = survey.orbit.state(time, self.seconds)
        if axes:
            self.boresight, self.length = axes(self.seconds)
        else:
            self.boresight = unit(self.site - self.states.position)
            self.length = unit(np.cross(np.cross(self.boresight, self.states.velocity), self.boresight))
        gain = self.gain(self.site[None])[0]
        self.weights = np.where(gain >= 0.5, 1 / gain, 0) if axes else np.ones(count)

    def gain(self, points):
        sights = unit(points[:, None] - self.states.position)
        return self.pattern(*((sights * axis).sum(-1) for axis in (self.length, np.cross(self.boresight, self.length))))

    def place(self, angles):
        return np.array(TO_ITRF.transform(*np.clip(angles, [-89, -180], [89, 180]), self.survey.site.height_m))

    def range_and_doppler(self, point):
        state = self.survey.orbit.state(self.time)
        sight = point - state.position
        return np.array([np.linalg.norm(sight), 2 * unit(sight) @ state.velocity / self.survey.radar.wavelength])

    def patch(self, m, n):
        """Its latitude and longitude, reached in small steps from the site's; None if there is no such ground."""
        angles, own = [self.survey.site.latitude_deg, self.survey.site.longitude_deg], self.range_and_doppler(self.site)
        for share in (0.25, 0.5, 0.75, 1):
            goal = own + share * np.array([n * C / 2 / self.prf, m * self.prf])
            miss = lambda angles, goal=goal: self.range_and_doppler(self.place(angles)) - goal  # noqa: E731
            angles = fsolve(miss, angles, full_output=True, xtol=1e-12)[0]
            if abs(miss(angles)).max() > 0.01:
                return None
        up = east_north_up(Place(*angles))[2] @ (self.survey.orbit.state(self.time).position - self.place(angles))
        return angles if up > 0 else None

    def power(self, m, n, reach=(3, 6)):
        """Of ground of σ⁰ = 1 within `reach` steps of a patch, in range and in azimuth."""
        if (angles := self.patch(m, n)) is None:
            return 0.0
        radar, centre, used = self.survey.radar, self.place(angles), self.weights > 0
        level = east_north_up(Place(*angles))[:2]
        slopes = np.transpose(
            [self.range_and_doppler(centre + step) - self.range_and_doppler(centre) for step in level]
        )
        # Steps of 0.8 cells sample the power without aliasing.
        steps = np.linalg.solve(slopes, np.diag([0.8 * C / 2 / radar.bandwidth, 0.8 * self.prf / used.sum()]))
        lattice = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1].reshape(2, -1)
        points = centre + (steps @ lattice).T @ level
        # The echo that arrives with the site's is of the pulse sent n before.
        origins = self.survey.orbit.state(self.time, self.seconds[used] - n / self.prf).position
        ranges = np.linalg.norm(points[:, None] - origins, axis=-1)
        late = ranges - n * C / 2 / self.prf - np.linalg.norm(self.site - self.states.position[used], axis=-1)
        echoes = np.sinc(2 * radar.bandwidth * late / C) * np.exp(-4j * np.pi * late / radar.wavelength) / ranges**2
        pixel = (echoes * self.gain(points)[:, used]) @ self.weights[used]
        return np.sum(abs(pixel) ** 2) * abs(np.linalg.det(steps))


def rectangle(u, v):
    return (np.sinc(beams.LENGTH * u / beams.WAVELENGTH) * np.sinc(beams.WIDTH * v / beams.WAVELENGTH)) ** 2


@pytest.mark.parametrize("pointing", ["site", "satellite"])
@pytest.mark.parametrize("squint", [pytest.param(0, marks=pytest.mark.long), 30])
def test_ambiguities_and_noise_are_those_of_a_plain_sum(claim, squint, pointing):
    (survey, instrument), prf = low_orbit(squint, pointing), 1400
    axes = (lambda seconds: beams.frames(seconds, squint)[2:]) if pointing == "satellite" else None
    plain = PlainPixel(survey, EPOCH, prf, rectangle, axes)
    figures = figures_of(survey, instrument, EPOCH, prf=prf)
    found, other = (
        ambiguous_places(*low_orbit(squint, each), EPOCH, prf, survey.site.position)
        for each in (pointing, "satellite" if pointing == "site" else "site")
    )
    case = f"{'a staring' if pointing == 'site' else 'a fixed'} beam at {squint}° of squint"
    claim(
        f"Azimuth ambiguity of {case}, against a plain sum over the ground",
        figures["azimuth_ambiguity_db"],
        "dB",
        near=decibels(sum(plain.power(m, 0) for m in (-4, -3, -2, -1, 1, 2, 3, 4)) / plain.power(0, 0)),
        within=0.2,
        control=("the other pointing", decibels(other.sums()["azimuth"])),
    )
    rows = {
        (m, n): row
        for row, (m, n) in enumerate(zip(found.azimuth_order, found.range_order, strict=True))
        if not found.mirrored[row]
    }
    for order in ((1, 0), (-1, 0), (0, 1), (2, 1)):
        assert np.linalg.norm(found.position[rows[order]] - plain.place(plain.patch(*order))) < 2
    # A range ambiguity is out of focus, so it is spread wider in azimuth.
    expected = decibels(plain.power(0, 1, (3, 48)) / plain.power(0, 0, (3, 48)))
    claim(
        f"First range ambiguity of {case}, likewise", decibels(found.ratio[rows[0, 1]]), "dB", near=expected, within=0.2
    )
    gain = 0.6 * 4 * np.pi * beams.LENGTH * beams.WIDTH / beams.WAVELENGTH**2
    noise = (4 * np.pi) ** 3 * KT * 10**0.6 / (2e3 * 0.05 / prf * gain**2 * beams.WAVELENGTH**2)
    expected = decibels(noise * np.sum(plain.weights**2) / plain.power(0, 0, (16, 16)))
    tails = "The sum leaves out 0.07 dB of far sidelobes"
    claim(f"NESZ of {case}, likewise", figures["nesz_db"], "dB", near=expected, within=0.15, note=tails)
    assert figures["aperture_s"] == pytest.approx(np.count_nonzero(plain.weights) / prf, rel=0.005)
    assert figures["squint_deg"] == pytest.approx(squint, abs=0.01)


def sample_survey(aperture=75, bandwidth=10e6):
    from geosar_cli.formats import read_orbit

    return Survey(read_orbit(SAMPLES / "orbit.nc"), Place(36.59, -84.25, 552), Radar(0.24, bandwidth, aperture))


def dish(diameter):
    return Instrument(Antenna.circular(diameter, 0.24, 0.6), 2e4, 0.1, 3, 3)


def airy(u, v, diameter=20):
    x = np.maximum(np.pi * diameter / 0.24 * np.hypot(u, v), 1e-9)
    return (2 * j1(x) / x) ** 2


def test_a_high_orbit_with_a_skewed_cell_has_the_ambiguities_of_a_plain_sum(claim):
    survey, time = sample_survey(2, 1e6), Instant.parse("2025-03-01T17:00Z")
    plain, figures = PlainPixel(survey, time, 250, airy), figures_of(survey, dish(20), time, prf=250)
    signal = plain.power(0, 0, (3, 3))
    for kind, orders in (
        ("azimuth", [(k, 0) for k in range(-5, 6) if k]),
        ("range", [(0, k) for k in (-2, -1, 1, 2, 3)]),
    ):
        claim(
            f"{kind.capitalize()} ambiguity from a geosynchronous orbit with range and azimuth 46° apart",
            figures[f"{kind}_ambiguity_db"],
            "dB",
            near=decibels(sum(plain.power(*order, (3, 3)) for order in orders) / signal),
            within=0.2,
        )
    assert figures["resolution_angle_deg"] == pytest.approx(46, abs=1)


@pytest.mark.long
@pytest.mark.parametrize("pointing", ["site", "satellite"])
def test_focus_bears_the_budget_out(claim, pointing):
    (survey, instrument), prf = low_orbit(30, pointing), 1300
    site, figures = survey.site, figures_of(survey, instrument, EPOCH, prf=prf)
    found = ambiguous_places(survey, instrument, EPOCH, prf, site.position)
    (row,) = np.flatnonzero((found.azimuth_order == 1) & (found.range_order == 0) & ~found.mirrored)

    def image(point):
        stare = site if pointing == "site" else None
        echoes = beams.strip_echoes([point], [1], survey.radar.aperture, 30, stare=stare, bandwidth=5e6, prf=prf)
        return focus(echoes, Raster.level(Grid.around(site, 800, 5), 0))

    target, ghost = image(site.position), image(found.position[row])
    energy = [np.nansum(abs(each.values[:, :]) ** 2) for each in (ghost, target)]
    claim(
        f"Energy of a ghost that focus makes under a {'staring' if pointing == 'site' else 'fixed'} beam, "
        "against the budget's",
        decibels(energy[0] / energy[1]),
        "dB",
        near=decibels(found.ratio[row]),
        within=0.3,
    )
    measured = measure_quality(target).figures
    for axis in ("range", "azimuth"):
        assert measured[f"{axis}_width_m"] == pytest.approx(figures[f"{axis}_resolution_m"], rel=0.03)


def test_a_beam_that_lights_both_sides_of_the_track_has_a_mirror_image():
    survey = over_the_equator(600e3, 4, Radar(0.24, 50e6, 1.0))
    instrument = Instrument(Antenna.rectangular(10, 1, 0.24, 0.6), 1e3, 0.05, 3, 3)
    with pytest.warns(GeosarWarning) as caught:
        figures = radar_budget(survey, instrument, EPOCH, prf=2000).figures
    look = np.radians(4 - survey.site.longitude_deg)
    assert figures["mirror_ambiguity_db"] == pytest.approx(decibels(np.sinc(np.sin(2 * look) / 0.24) ** 4), abs=0.02)
    assert figures["prf_windows_hz"] == []
    said = " ".join(str(each.message) for each in caught)
    assert "both sides of the track" in said
    assert "no steady PRF" in said


def overlap_by_pulses(survey, time, points, prf, duty):
    """Whether any echo, of points (moment, n, 3), meets a pulse and whether it meets the nadir's echo."""
    origins = survey.orbit.state(time, np.linspace(-0.5, 0.5, 201) * survey.radar.aperture).position
    delays, nadir = 2 * np.linalg.norm(points - origins[:, None], axis=-1) / C, 2 * geodetic(origins)[2] / C
    for start in (0, nadir[:, None]):
        phase = np.multiply.outer(prf, delays - start) % 1
        yield ((phase < duty) | (phase > 1 - duty)).any(axis=(1, 2))


def test_the_windows_are_the_prfs_that_are_clear_through_the_whole_aperture():
    survey, time = sample_survey(300), Instant.parse("2025-03-01T07:00Z")
    grid = Grid.around(survey.site, 60e3, 100)
    figures = figures_of(survey, dish(30), time, grid=grid)
    rows, columns = np.array([[0, 0, 599, 599], [0, 599, 0, 599]])
    corners = cartesian(*pixel_places(grid, rows, columns), 552)
    prfs = np.random.default_rng(0).uniform(*figures["prf_searched_hz"], 3000)
    prfs[0] = figures["recommended_prf_hz"]
    pulse, nadir = overlap_by_pulses(survey, time, corners, prfs, 0.1)
    starts, stops = np.transpose(figures["prf_windows_hz"])
    listed = ((starts < prfs[:, None]) & (prfs[:, None] < stops)).any(axis=1)
    assert np.array_equal(listed, ~pulse & ~nadir)
    assert listed[0]
    assert min(listed.sum(), (nadir & ~pulse).sum(), (pulse & ~nadir).sum()) > 100
    instant = overlap_by_pulses(replace(survey, radar=Radar(0.24, 10e6, 1)), time, corners, prfs, 0.1)
    assert (~np.logical_or(*instant)).sum() > 1.2 * listed.sum()


def test_the_footprint_and_its_data_rate_are_those_of_the_law_of_sines():
    survey = over_the_equator(775e3, 23, Radar(0.235, 19e6, 0.5))
    instrument = Instrument(Antenna.rectangular(10.7, 2.16, 0.235, 0.6), 1e3, 0.055, 5, 5, bits=5)
    figures = figures_of(survey, instrument, EPOCH, prf=1647, grid=Grid.around(survey.site, 1e4, 10), sample_rate=23e6)
    looks = np.radians(23 - survey.site.longitude_deg) + np.arcsin(0.443 * 0.235 / 2.16) * np.array([-1, 1])
    centres = np.arcsin((EARTH + 775e3) / EARTH * np.sin(looks)) - looks
    ranges = EARTH * np.sin(centres) / np.sin(looks)
    along = 0.886 * 0.235 / 10.7 * figures["slant_range_m"]
    assert figures["footprint_km"] == pytest.approx([along / 1e3, EARTH * np.ptp(centres) / 1e3], rel=0.003)
    for name, spread in (("footprint_", np.ptp(ranges)), ("", 1e4 * np.sin(np.radians(23)))):
        expected = 2 * 5 * 23 * (2 * spread / C * 1647 + 0.055)
        assert figures[f"{name}data_rate_mbit_per_s"] == pytest.approx(expected, rel=0.005)
    # At the far edge the gain is 6 dB down, and the textbook's NESZ goes as R³·sin θ.
    farther = (ranges[1] / figures["slant_range_m"]) ** 3 * np.sin(looks[1] + centres[1]) / np.sin(np.radians(23))
    assert figures["footprint_nesz_db"][1] - figures["nesz_db"] == pytest.approx(decibels(4 * farther), abs=0.05)


def airy_table(reach_deg):
    angles = np.arange(0, reach_deg, 0.01)
    return angles, decibels(airy(np.sin(np.radians(angles)), 0))


def test_a_table_of_the_disc_gives_the_discs_ambiguities():
    survey, time = sample_survey(), Instant.parse("2025-03-01T07:00Z")
    tabulated = replace(dish(20), antenna=Antenna.tabulated(*airy_table(6), 0.6))
    ours, disc = (figures_of(survey, each, time, prf=200) for each in (tabulated, dish(20)))
    for name in ("azimuth_ambiguity_db", "range_ambiguity_db", "total_ambiguity_db", "nesz_db"):
        assert ours[name] == pytest.approx(disc[name], abs=0.3)


@pytest.mark.parametrize(("reach", "prf"), [(0.4, 120), (1.0, 120), (0.8, "")])
def test_a_table_that_ends_before_the_ambiguities_is_refused(refused, tmp_path, reach, prf):
    np.savetxt("t.csv", np.transpose(airy_table(reach)), "%.6f", ",", header="angle_deg,gain_db", comments="")
    changes = f"--set instrument.antenna_diameter_m= --set instrument.antenna_pattern=t.csv --set radar.prf_hz={prf}"
    line = f"budget {SAMPLE} --time 2025-03-01T07:00Z {changes} -o b.json --plot b.png"
    refused(line, "t.csv", f"reaches {reach - 0.01:g}°", "is needed")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("radar.snr_db=10", "snr_db"),
        ("instrument=", "[instrument]"),
        ("radar.prf_hz=1e9", "check prf_hz"),
        ("instrument.pointing=satellite --set instrument.look_deg=0", "outside the beam"),
        ("site.longitude_deg=60 --set site.latitude_deg=-30", "below the horizon"),
        ("radar.aperture_s=1e5", "orbit.nc: "),
    ],
)
def test_bad_input_is_refused(refused, change, words):
    refused(f"budget {SAMPLE} {GOOD} --set {change} -o b.json", words)


def test_without_a_prf_the_budget_is_at_one_that_works(geosar, tmp_path):
    result = geosar(f"budget {SAMPLE} {GOOD} --set radar.prf_hz= --plot b.png")
    figures = json.loads(result.stdout)
    assert "warning" not in result.stderr
    assert figures["prf_hz"] == figures["recommended_prf_hz"]
    assert any(low < figures["prf_hz"] < high for low, high in figures["footprint_prf_windows_hz"])
    assert figures["footprint_ambiguity_db"] < -20
    assert (tmp_path / "b.png").stat().st_size > 50_000


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("radar.prf_hz=50", "the azimuth ambiguity is the strongest"),
        ("radar.prf_hz=900", "the range ambiguity is the strongest"),
        ("instrument.peak_power_w=200", "the noise outweighs most land"),
        ("instrument.duty_cycle=0.6", "duty_cycle under 0.5"),
        ("site.size_km= --set radar.prf_hz=110", "at the edge of the footprint"),
        ("site.size_km=900", "of the grid lies outside the beam"),
        ("radar.pulse_duration_us=20", "pulse_duration_us"),
    ],
)
def test_a_design_that_cannot_work_is_warned_of(geosar, change, words):
    assert words in geosar(f"budget {SAMPLE} {GOOD} --set {change}").stderr


def test_a_prf_whose_echo_arrives_with_a_pulse_is_warned_of():
    survey, time = sample_survey(), Instant.parse("2025-03-01T07:00Z")
    prf = 45 * C / 2 / np.linalg.norm(survey.orbit.state(time).position - survey.site.position)
    with pytest.warns(GeosarWarning, match="while a pulse is being sent.*nearest clear PRFs"):
        assert radar_budget(survey, dish(30), time, prf=prf, grid=Grid.around(survey.site, 1e3, 10)).figures["eclipsed"]


def test_access_has_the_sensitivity_of_each_moment(geosar):
    table = geosar(f"access {SAMPLE} --step 3600").stdout
    cell = column(table, "range_resolution_m") * column(table, "azimuth_resolution_m") / 0.8859**2
    cell *= np.sin(np.radians(column(table, "resolution_angle_deg")))
    gain = 0.6 * (np.pi * 20 / 0.24) ** 2
    nesz = (4 * np.pi) ** 3 * column(table, "slant_range_m") ** 4 * KT * 10**0.6 / (2e3 * gain**2 * 0.24**2 * 75 * cell)
    assert column(table, "nesz_db") == pytest.approx(decibels(nesz), abs=0.01)
    assert "nesz_db" not in geosar(f"access {SAMPLE} --step 3600 --set instrument=").stdout


def test_access_follows_a_fixed_beam(geosar, tmp_path):
    survey, _ = low_orbit(0, "satellite")
    write_orbit(tmp_path / "low.nc", survey.orbit)
    (tmp_path / "low.toml").write_text(
        "[radar]\nwavelength_m = 0.056\nbandwidth_mhz = 15\naperture_s = 2\n"
        f"[site]\nlatitude_deg = {survey.site.latitude_deg}\nlongitude_deg = {survey.site.longitude_deg}\n"
        "[instrument]\nantenna_length_m = 15\nantenna_width_m = 1.5\nantenna_efficiency = 0.6\npeak_power_w = 2000\n"
        'duty_cycle = 0.05\nnoise_figure_db = 3\nlosses_db = 3\npointing = "satellite"\nlook_deg = 30\n'
    )
    rows = rows_of(geosar(f"access low.nc -m low.toml --start {EPOCH - 20} --step 10 --days 0.0005").stdout)
    assert [row["images_well"] for row in rows] == ["0", "0", "1", "0", "0"]
    figures = json.loads(geosar(f"budget low.nc -m low.toml --time {EPOCH}").stdout)
    assert float(rows[2]["nesz_db"]) == pytest.approx(figures["nesz_db"], abs=0.01)
    # Half the antenna's length, times the footprint's speed over the satellite's.
    ground_speed = np.hypot(*survey.site.position[:2]) / beams.RADIUS
    assert float(rows[2]["azimuth_resolution_m"]) == pytest.approx(7.5 * ground_speed, rel=0.01)
    assert figures["azimuth_resolution_m"] == pytest.approx(7.5 * ground_speed, rel=0.01)


def test_a_receiver_on_the_ground_is_refused():
    survey, instrument = low_orbit(0, "site")
    with pytest.raises(GeosarError, match="own antenna"):
        radar_budget(replace(survey, receiver=survey.site), instrument, EPOCH)
