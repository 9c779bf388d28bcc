"""What the orbit formats' specifications allow, against closed forms and published examples."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.importers import read_ephemeris
from geosar_cli.orbit import Instant
from tests import samples

START = datetime(2024, 3, 1)
BURN = 3 * 3600 + 540.0


@pytest.fixture
def read(tmp_path):
    def orbit_of(*texts, satellite=None, days=None):
        for k, text in enumerate(texts):
            (tmp_path / str(k)).write_text(text)
        return read_ephemeris([tmp_path / str(k) for k in range(len(texts))], satellite, days=days)

    return orbit_of


def stamp(seconds):
    return (START + timedelta(seconds=float(seconds))).isoformat()


def at(seconds):
    return Instant.parse(stamp(0)) + seconds


def swing(seconds, kick=0.0):
    """Earth-fixed states, m and m/s, that swing north and south, and gain `kick` m/s northward at the burn."""
    t, w = np.asarray(seconds, float), 7.292e-5
    z = 1e7 * np.sin(w * t) + kick / w * np.sin(w * (t - BURN))
    rate = 1e7 * w * np.cos(w * t) + kick * np.cos(w * (t - BURN))
    return np.stack([4.1e7 + 0 * t, 0 * t, z, 0 * t, 0 * t, rate], axis=-1)


def segment(stamps, states, **meta):
    meta = {"OBJECT_NAME": "GEO", "CENTER_NAME": "EARTH", "REF_FRAME": "ITRF", "TIME_SYSTEM": "UTC"} | meta
    rows = (
        f"{time} {' '.join(f'{x / 1e3:.12f}' for x in state)}\n" for time, state in zip(stamps, states, strict=True)
    )
    return "META_START\n" + "".join(f"{key} = {value}\n" for key, value in meta.items()) + "META_STOP\n" + "".join(rows)


def oem(*segments):
    return "CCSDS_OEM_VERS = 2.0\n" + "".join(segments)


def padded(first, last, start, stop, kick=0.0, padding=None):
    time = np.arange(first, last + 1, 600.0)
    states = swing(time, kick)
    if padding:
        outside = (time < start) | (time > stop)
        states[outside] = padding(time[outside])
    return segment(map(stamp, time), states, USEABLE_START_TIME=stamp(start), USEABLE_STOP_TIME=stamp(stop))


@pytest.mark.parametrize("files", [1, 2])
@pytest.mark.parametrize(
    "padding",
    [None, lambda t: swing(t, 2.0 * (t[0] > BURN)), lambda t: 0 * swing(t)],
    ids=["smooth", "true", "zeros"],
)
def test_padding_moves_neither_a_break_nor_a_position(read, padding, files):
    parts = padded(0, 13800, 0, BURN, 0, padding), padded(-1800, 24000, BURN, 24000, 2, padding)
    orbit = read(oem(*parts)) if files == 1 else read(*map(oem, parts[::-1]))
    assert orbit.breaks == [("manoeuvre", at(BURN), at(BURN))]
    for time in (10860, BURN - 1, BURN + 1, BURN + 300):
        assert orbit.state(at(time)).position == pytest.approx(swing(time, 2 * (time > BURN))[:3], abs=1e-3)


@pytest.mark.parametrize(("start", "stop"), [(599.999, 6000.001), (100, 5900), (1050, 1800), (1300, 1700)])
def test_an_orbit_is_just_its_useable_span(read, start, stop):
    orbit = read(oem(padded(0, 7200, start, stop)))
    assert (orbit.start - at(0), orbit.stop - at(0), orbit.breaks) == (pytest.approx(start), pytest.approx(stop), [])
    times = np.linspace(start, stop, 50)
    assert orbit.state(at(start), times - start).position == pytest.approx(swing(times)[:, :3], abs=1e-3)


def test_useable_spans_join_where_they_continue_and_leave_a_gap_where_they_do_not(read):
    assert read(oem(padded(0, 7200, 0, 5000), padded(3000, 12000, 5000, 12000))).breaks == []
    parts = padded(0, 7200, 0, 5000), padded(3000, 15000, 8000, 15000)
    assert read(oem(*parts)).breaks == read(*map(oem, parts)).breaks == [("gap", at(5000), at(8000))]
    with pytest.raises(GeosarError, match="USEABLE"):
        read(oem(padded(0, 7200, 8000, 9000)))


@pytest.mark.parametrize(
    ("system", "clock"),
    [
        ("TAI", "16:43:32Z"),
        ("TT", "16:44:04.184"),
        ("TCG", "16:44:04.7859"),
        ("TDB", "16:44:04.1853"),
        ("ET", "16:44:04.1853"),
        ("TCB", "16:44:17.5761"),
        ("GPS", "16:43:13"),
        ("GALILEO", "16:43:13"),
        ("NAVIC", "16:43:13"),
        ("BEIDOU", "16:42:59"),
    ],
)
def test_each_time_system_reads_its_published_offset(read, system, clock):
    """On 2004-05-14 at 16:43 UTC, TCG − TT = L_G·Δt and TCB − TDB = L_B·Δt − TDB₀, with Δt = 863,628,212 s."""
    orbit = read(oem(segment([f"2004-05-14T{clock}"], swing([0]), TIME_SYSTEM=system)))
    assert abs(orbit.start - Instant.parse("2004-05-14T16:43:00Z")) < 2e-4


# Vallado, "Fundamentals of Astrodynamics and Applications": one position in each frame, in metres.
# It takes the Earth orientation of the midnight before: 0.3 m of rotation and 0.04 m of polar motion from ours.
MOMENT, ITRF = "2004-04-06T07:51:28.386009", [-1033479.3830, 7901295.2754, 6380356.5958]
PEF, J2000 = [-1033475.0313, 7901305.5856, 6380344.5328], np.array([5102509.6, 6123011.52, 6378136.3])
TOD, MOD = [5094514.7804, 6127366.4612, 6380344.5328], [5094028.3745, 6127870.8164, 6380248.5164]
TEME = [5094180.1621, 6127644.6595, 6380344.5327]
# Murray, "The transformation of coordinates between the systems of B1950.0 and J2000.0".
FROM_B1950 = np.array([
    [0.9999256794956877, -0.0111814832204662, -0.0048590038153592],
    [0.0111814832391717, 0.9999374848933135, -0.0000271625947142],
    [0.0048590037723143, -0.0000271702937440, 0.9999881946023742],
])  # fmt: skip


def tilted(position, degrees):
    turned = complex(*position[1:]) * np.exp(-1j * np.radians(degrees))
    return [position[0], turned.real, turned.imag]


def position_read(read, frame, position, **meta):
    orbit = read(oem(segment([MOMENT], [[*position, 0, 0, 0]], REF_FRAME=frame, **meta)))
    return orbit.arcs[0].position[0]


def test_ut1_is_behind_utc_by_the_published_amount(read):
    orbit = read(oem(segment(["2004-04-06T00:00:00"], swing([0]), TIME_SYSTEM="UT1")))
    assert orbit.start - Instant.parse("2004-04-06") == pytest.approx(0.43996, abs=1e-4)


@pytest.mark.parametrize(
    ("names", "position", "within"),
    [
        ("ITRF-93 ITRF2020 DTRF2014 FIXED_EARTH WGS84", ITRF, 1e-6),
        ("TDR GTOD EFG TIRS", PEF, 0.05),
        ("GCRF GCRF3 ICRF3 INERTIAL_CB", [5102508.958, 6123011.401, 6378136.928], 0.5),
        ("EME2000 J2000 J2000A", J2000, 0.5),
        ("CIRS", [5100018.4047, 6122786.3648, 6380344.5327], 0.5),
        ("TEMEOFDATE", TEME, 0.5),
        ("TOD_EARTH", TOD, 2),  # the book's are of the 1976 theory
        ("MOD_EARTH", MOD, 2),
        ("J2000_ECLIPTIC", tilted(J2000, 23.4392911), 0.5),
        ("TRUE_ECLIPTIC", tilted(TOD, 23.4407685), 3),
    ],
)
def test_each_frame_of_the_registry_turns_as_in_vallados_example(read, names, position, within):
    for name in names.split():
        assert position_read(read, name, position) == pytest.approx(ITRF, abs=within)


@pytest.mark.parametrize(("name", "position"), [("GRC", PEF), ("B1950", J2000 @ FROM_B1950)])
def test_frames_on_which_programs_differ_are_read_with_a_word(read, name, position):
    with pytest.warns(GeosarWarning, match=name):
        assert position_read(read, name, position) == pytest.approx(ITRF, abs=0.5)


def test_a_frame_of_an_epoch_keeps_that_epochs_axes(read):
    noon = {"REF_FRAME_EPOCH": "2000-01-01T11:58:55.816"}
    assert position_read(read, "MOE_EARTH", J2000, **noon) == pytest.approx(ITRF, abs=0.5)
    assert position_read(read, "EME2000", J2000, REF_FRAME_EPOCH="2020-01-01") == pytest.approx(ITRF, abs=0.5)
    with pytest.warns(GeosarWarning, match="frozen"):
        assert position_read(read, "MOD", J2000, **noon) == pytest.approx(ITRF, abs=0.5)
    for name, position in (("TOE_EARTH", TOD), ("TEMEOFEPOCH", TEME)):
        assert position_read(read, name, position, REF_FRAME_EPOCH=MOMENT) == pytest.approx(ITRF, abs=2)
    turned = complex(*ITRF[:2]) * np.exp(60j * 7.292115e-5)
    minute_before = MOMENT.replace(":51:", ":50:")
    aligned = position_read(read, "ALIGN_EARTH", [turned.real, turned.imag, ITRF[2]], REF_FRAME_EPOCH=minute_before)
    assert aligned == pytest.approx(ITRF, abs=0.1)
    stk = (
        "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 6 Apr 2004 07:51:28.386009\nCoordinateSystem MeanOfEpoch\n"
        "CoordinateSystemEpoch 1 Jan 2000 11:58:55.816\nEphemerisTimePosVel\n0 {} {} {} 0 0 0\nEND Ephemeris\n"
    )
    assert read(stk.format(*J2000)).arcs[0].position[0] == pytest.approx(ITRF, abs=0.5)


@pytest.mark.parametrize(
    ("key", "name", "cause"),
    [
        ("TIME_SYSTEM", "GMST", "no date"),
        ("TIME_SYSTEM", "MET", "epoch"),
        ("TIME_SYSTEM", "MRT", "epoch"),
        ("TIME_SYSTEM", "SCLK", "own clock"),
        ("REF_FRAME", "MOON_PA421", "another body"),
        ("REF_FRAME", "RTN", "moves with"),
        ("REF_FRAME", "ECI", "several"),
        ("REF_FRAME", "TOE_EARTH", "epoch"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name_with_its_cause(read, key, name, cause):
    with pytest.raises(GeosarError, match=f"{name}.*{cause}"):
        read(oem(segment(["001T00:00:00" if key == "TIME_SYSTEM" else MOMENT], swing([0]), **{key: name})))


def test_glo_is_utc_and_glonass_is_moscow_time_and_both_are_spoken_of(read):
    text = samples.sp3("UTC", others=0)
    with pytest.warns(GeosarWarning, match="three hours"):
        assert read(text.replace("UTC", "GLO")).start == read(text).start
    with pytest.warns(GeosarWarning, match="three hours"):
        assert read(oem(segment([stamp(10800)], swing([0]), TIME_SYSTEM="GLONASS"))).start == at(0)


def test_a_z_on_another_scale_is_spoken_of():
    with pytest.warns(GeosarWarning, match="means UTC"):
        assert Instant.parse("2024-03-01T00:00:18Z", "GPS") == at(0)


def test_a_leap_second_has_its_name_in_any_zone():
    assert Instant.parse("2017-01-01T07:59:60.5+08:00") == Instant.parse("2016-12-31T23:59:59Z") + 1.5


@pytest.mark.parametrize("frame", ["GCRF ", "J2000", "EME00"])
def test_an_inertial_sp3_is_turned(read, frame):
    header = f"#dP2004  4  6  7 51 28.38600900       2 ORBIT {frame} FIT  XXX\n%c M  cc UTC ccc\n"
    position = "PC09" + "".join(f"{x / 1e3:14.6f}" for x in [*J2000, 0])
    records = "".join(f"*  2004  4  6  7 51 {second}.38600900\n{position}\n" for second in (28, 29))
    assert read(header + records + "EOF\n").arcs[0].position[0] == pytest.approx(ITRF, abs=1.5)


def test_an_unknown_sp3_frame_is_spoken_of_and_a_vague_one_refused(read):
    text = samples.sp3(others=0)
    for name in ("ITR97", "IGb08", "IGc20", "SLR14", "PZ-90", " ECEF"):
        read(text.replace("IGS14", name))
    for name, words in (("UNDEF", "unknown frame 'UNDEF'"), ("     ", "no frame")):
        with pytest.warns(GeosarWarning, match=words):
            read(text.replace("IGS14", name))
    with pytest.raises(GeosarError, match="inertial"):
        read(text.replace("IGS14", "INERT"))


def in_metres(text):
    text = re.sub(r"<([XYZ])>([^<]+)", lambda x: f'<{x[1]} units="m">{1e3 * float(x[2])}', text)
    return re.sub(r"<(._DOT)>([^<]+)", lambda x: f'<{x[1]} units="m/s">{1e3 * float(x[2])}', text)


def test_the_units_of_an_ephemeris_are_heeded(read):
    ours, theirs = read(in_metres(samples.oem_xml())).arcs[0], read(samples.oem_xml()).arcs[0]
    assert ours.position == pytest.approx(theirs.position)
    assert ours.velocity == pytest.approx(theirs.velocity)
    with pytest.raises(GeosarError, match="'knot'"):
        read(in_metres(samples.oem_xml()).replace("m/s", "knot"))
    report = "GEO:  Fixed Position & Velocity\nTime (UTCG) x (km) y (km) z (km) vx (m/sec) vy (m/sec) vz (m/sec)\n"
    for text in (
        oem(segment([], [])) + f"{stamp(0)} 42000000 [m] 0 0 1[m/s] 2 [m/s] 0.003\n",
        report + "1 Mar 2024 00:00:00.000 42000 0 0 1 2 3\n",
    ):
        (arc,) = read(text).arcs
        assert [*arc.position[0], *arc.velocity[0]] == pytest.approx([4.2e7, 0, 0, 1, 2, 3])


FIRST = samples.tle().splitlines()[1]


@pytest.mark.parametrize(
    "text",
    [
        samples.tle().replace(FIRST, FIRST[:62] + " " + FIRST[63:]),
        re.sub(" +", " ", samples.tle().replace(FIRST, FIRST[:62] + " " + FIRST[63:])),
        samples.tle().replace(FIRST, FIRST[:44] + " " * 19 + FIRST[63:]),
        samples.omm("kvn").replace("55.1", f"{np.radians(55.1)} [rad]").replace("BSTAR = 0", "BSTAR = 0 [1/ER]"),
        samples.omm("kvn").replace("1.0027", "1.0027 [rev/day]").replace("0.0123456", "0.0123456 [n/a]"),
        samples.omm("xml").replace(">1.0027", f' units="rad/min">{1.0027 * 2 * np.pi / 1440}'),
        samples.omm("kvn").replace("00:00.000000", "00:18Z") + "TIME_SYSTEM = GPS\nREF_FRAME = TEMEOFDATE\n",
    ],
)
def test_blank_fields_units_and_time_systems_give_the_same_elements(read, text):
    expected = read(samples.tle(), days=0.01).arcs[0].position
    assert read(text, days=0.01).arcs[0].position == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (samples.omm("kvn").replace("55.1", "55.1 [km]"), "unit of length"),
        (samples.omm("kvn").replace("BSTAR = 0", "BSTAR = 0 [m**2/kg]"), "BSTAR"),
        (samples.omm("csv") + "Total,,,,1.0027,0.0123456,55.1,170.2,230.3,9.4,0\n", "line 3.*total"),
        (samples.omm("csv") + ",,,,1.0027,0.0123456,55.1,170.2,230.3,9.4,0\n", "line 3 lacks EPOCH"),
        ("// exported today\n" + samples.omm("json"), "comment.*exported today"),
        ("My satellite\n" + samples.omm("xml"), "title.*My satellite"),
        ("# ours\n" + samples.oem_xml(), "comment.*ours"),
    ],
)
def test_a_refusal_names_the_true_cause(read, text, cause):
    with pytest.raises(GeosarError, match=cause):
        read(text)
