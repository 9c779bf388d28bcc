"""Small made-up files in other people's formats, written from their specifications."""

import json
from datetime import timedelta

import numpy as np

from tests.support import EPOCH, paper_orbit

_AHEAD = {"UTC": 0, "GPS": 17, "BDT": 3, "TAI": 36}
_SECONDS = 900.0 * np.arange(24)
ELEMENTS = {
    "OBJECT_NAME": "EXAMPLE",
    "NORAD_CAT_ID": 99001,
    "MEAN_ELEMENT_THEORY": "SGP4",
    "EPOCH": "2024-03-01T12:00:00.000000",
    "MEAN_MOTION": 1.0027,
    "ECCENTRICITY": 0.0123456,
    "INCLINATION": 55.1,
    "RA_OF_ASC_NODE": 170.2,
    "ARG_OF_PERICENTER": 230.3,
    "MEAN_ANOMALY": 9.4,
    "BSTAR": 0,
}
TARGETS = (
    "latitude_deg,longitude_deg,height_m,amplitude,phase_rad\n-78.36,105.58,12.5,1.5,0.25\n-78.361,105.585,0,2,-1\n"
)
PASSES = "pass,time\n0,2015-09-02T03:52:31.5Z\n1,2015-09-13T03:10:50.25Z\n"


def tle(number="99001", designator="24001A", epoch="24061.50000000"):
    lines = [
        f"1 {number}U {designator:8} {epoch} -.00000100  00000+0  00000+0 0  999",
        f"2 {number}  55.1000 170.2000 0123456 230.3000   9.4000  1.00270000  123",
    ]
    sums = [(sum(int(c) for c in line if c.isdigit()) + line.count("-")) % 10 for line in lines]
    return "EXAMPLE\n" + "".join(f"{line}{total}\n" for line, total in zip(lines, sums, strict=True))


def omm(form):
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in ELEMENTS.items())
    return {
        "kvn": "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in ELEMENTS.items()),
        "xml": f'<ndm xmlns="urn:ccsds:schema:ndmxml"><omm><body><segment>{tags}</segment></body></omm></ndm>',
        "json": json.dumps([ELEMENTS]),
        "csv": ",".join(ELEMENTS) + "\n" + ",".join(map(str, ELEMENTS.values())) + "\n",
    }[form]


def _states(scale):
    state = paper_orbit().state(EPOCH, _SECONDS)
    times = [EPOCH.datetime() + timedelta(seconds=seconds + _AHEAD[scale]) for seconds in _SECONDS]
    return list(zip(times, (np.hstack([state.position, state.velocity]) / 1e3).tolist(), strict=True))


def sp3(scale="GPS", others=1):
    lines = [
        "#dP2015  9  1  3 56 41.00000000      24   u+U IGS14 FIT  XXX",
        f"+  {others + 1:3}   C09",
        f"%c M  cc {scale} ccc",
    ]
    for time, state in _states(scale):
        lines.append(f"*  {time:%Y %m %d %H %M %S}.00000000")
        for name in ["C09", *(f"{'GE'[k // 99]}{k % 99 + 1:02}" for k in range(others))]:
            lines.append(f"P{name}" + "".join(f"{x if name == 'C09' else -x:14.6f}" for x in [*state[:3], 0]))
    return "\n".join([*lines, "EOF\n"])


def _meta(scale):
    times = [time.isoformat() for time, _ in _states(scale)]
    names = ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "START_TIME", "STOP_TIME")
    return dict(zip(names, ("EXAMPLE", "EARTH", "ITRF2020", scale, times[0], times[-1]), strict=True))


def oem(scale="UTC"):
    meta = "".join(f"{key} = {value}\n" for key, value in _meta(scale).items())
    states = "".join(f"{time:%Y-%jT%H:%M:%S} {' '.join(map(str, state))}\n" for time, state in _states(scale))
    return f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{meta}META_STOP\n{states}"


def oem_xml():
    def tags(pairs):
        return "".join(f"<{key}>{value}</{key}>" for key, value in pairs)

    names = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    vectors = tags(
        ("stateVector", tags(zip(names, [time.isoformat(), *state], strict=True))) for time, state in _states("UTC")
    )
    segment = tags([("metadata", tags(_meta("UTC").items())), ("data", vectors)])
    return f'<oem id="CCSDS_OEM_VERS" version="3.0"><body><segment>{segment}</segment></body></oem>'


def stk():
    rows = "".join(
        f"{seconds} {' '.join(map(str, state[:3]))}\n"
        for seconds, (_, state) in zip(_SECONDS, _states("UTC"), strict=True)
    )
    return (
        "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 1 Sep 2015 03:56:24.000\nCentralBody Earth\n"
        f"CoordinateSystem Fixed\nDistanceUnit Kilometers\nEphemerisTimePos\n{rows}END Ephemeris\n"
    )
