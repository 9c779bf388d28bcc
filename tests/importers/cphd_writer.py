"""A small CPHD 1.1.0 file of point targets, from the standard's signal model."""

from datetime import datetime

import lxml.etree
import numpy as np
from sarkit import cphd, wgs84

from geosar_cli.geometry import Place
from tests.support import C, cartesian, east_north_up

SITE = Place(34.0, -117.0, 200.0)
_CENTRE, _BAND, _SWATH = 9.6e9, 150e6, 1.6e-6


def write_cphd(path, targets, amplitudes, *, domain="FX", sign=-1, wobble=0.0, integers=False, spoil=None):
    """`wobble` is the share by which each vector's frequencies are stretched, as on a real spacecraft.

    `spoil` may change the XML and the vectors before they are written.
    """
    axes, point = east_north_up(SITE), cartesian(SITE.latitude_deg, SITE.longitude_deg, SITE.height_m)
    time = np.linspace(0, 0.8, 400)
    velocity = 7500 * axes[1]
    tx = point + [-3e5, 0, 5e5] @ axes + np.outer(time - 0.4, velocity)
    delay = 2 * np.linalg.norm(tx - point, axis=1) / C
    rx = tx + np.outer(delay, velocity)
    closing = sum((each - point) @ velocity / np.linalg.norm(each - point, axis=1) for each in (tx, rx))
    stretch = 1 + wobble * (time - 0.4)
    low, high = (_CENTRE - _BAND / 2) * stretch, (_CENTRE + _BAND / 2) * stretch
    count = 361
    first, step = (low, (high - low) / (count - 1)) if domain == "FX" else (-_SWATH / 2, _SWATH / (count - 1))
    columns = {
        "TxTime": time, "TxPos": tx, "TxVel": velocity, "RcvTime": time + delay, "RcvPos": rx, "RcvVel": velocity,
        "SRPPos": point, "AmpSF": 1e-3 if integers else 1.0, "aFDOP": -closing / C, "aFRR1": 0.0, "aFRR2": 0.0,
        "FX1": low, "FX2": high, "TOA1": -_SWATH / 2, "TOA2": _SWATH / 2, "TDTropoSRP": 0.0, "SC0": first, "SCSS": step,
    }  # fmt: skip
    root = _describe(columns, axes, point, domain, sign, bool(wobble), "CI4" if integers else "CF8", count)
    xml = root.elem.getroottree()
    vectors = np.zeros(len(time), cphd.get_pvp_dtype(xml))
    for name, values in columns.items():
        vectors[name] = values
    root["ReferenceGeometry"] = cphd.compute_reference_geometry(xml, vectors)

    axis, signal = vectors["SC0"][:, None] + vectors["SCSS"][:, None] * np.arange(count), 0
    for target, amplitude in zip(targets, amplitudes, strict=True):
        lag = (
            sum(np.linalg.norm(each - target, axis=1) - np.linalg.norm(each - point, axis=1) for each in (tx, rx))[
                :, None
            ]
            / C
        )
        if domain == "FX":
            signal += amplitude * np.exp(sign * 2j * np.pi * axis * lag)
        else:
            signal += (
                amplitude * np.sinc(_BAND * (axis - lag)) * np.exp(sign * 2j * np.pi * (low + high)[:, None] / 2 * lag)
            )
    stored = signal.astype(np.complex64)
    if integers:
        stored = np.zeros(signal.shape, cphd.binary_format_string_to_dtype("CI4"))
        stored["real"], stored["imag"] = np.round(1e3 * signal.real), np.round(1e3 * signal.imag)
    if spoil:
        spoil(xml, vectors)
    with path.open("wb") as file, cphd.Writer(file, cphd.Metadata(xmltree=xml)) as writer:
        writer.write_signal("one", stored)
        writer.write_pvp("one", vectors)


def _describe(columns, axes, point, domain, sign, wobbles, sample_format, count):
    low, high, time = columns["FX1"].min(), columns["FX2"].max(), columns["TxTime"]
    corners = point + np.array([[-90, -90], [-90, 90], [90, 90], [90, -90]]) @ axes[:2]
    layout, offset = {}, 0
    for name in columns:
        size = 3 if name.endswith(("Pos", "Vel")) else 1
        layout[name] = {"Offset": offset, "Size": size, "dtype": np.dtype("3f8" if size == 3 else "f8")}
        offset += size
    fixed = {"FXFixed": not wobbles, "TOAFixed": True, "SRPFixed": True}
    root = cphd.ElementWrapper(lxml.etree.Element("{http://api.nsgreg.nga.mil/schema/cphd/1.1.0}CPHD"))
    root.from_dict({
        "CollectionID": {
            "CollectorName": "test", "CoreName": "test", "CollectType": "MONOSTATIC",
            "RadarMode": {"ModeType": "SPOTLIGHT"}, "Classification": "UNCLASSIFIED", "ReleaseInfo": "UNRESTRICTED",
        },
        "Global": {
            "DomainType": domain, "SGN": sign,
            "Timeline": {"CollectionStart": datetime(2024, 3, 1, 12), "TxTime1": time[0], "TxTime2": time[-1]},
            "FxBand": {"FxMin": low, "FxMax": high}, "TOASwath": {"TOAMin": -_SWATH / 2, "TOAMax": _SWATH / 2},
        },
        "SceneCoordinates": {
            "EarthModel": "WGS_84", "IARP": {"ECF": point, "LLH": wgs84.cartesian_to_geodetic(point)},
            "ReferenceSurface": {"Planar": {"uIAX": axes[0], "uIAY": axes[1]}},
            "ImageArea": {"X1Y1": [-90, -90], "X2Y2": [90, 90]},
            "ImageAreaCornerPoints": wgs84.cartesian_to_geodetic(corners)[:, :2],
            "ImageGrid": {
                "IARPLocation": [89.5, 89.5],
                "IAXExtent": {"LineSpacing": 1.0, "FirstLine": 0, "NumLines": 180},
                "IAYExtent": {"SampleSpacing": 1.0, "FirstSample": 0, "NumSamples": 180},
            },
        },
        "Data": {
            "SignalArrayFormat": sample_format, "NumBytesPVP": 8 * offset, "NumCPHDChannels": 1, "NumSupportArrays": 0,
            "Channel": [{
                "Identifier": "one", "NumVectors": len(time), "NumSamples": count,
                "SignalArrayByteOffset": 0, "PVPArrayByteOffset": 0,
            }],
        },
        "Channel": {
            "RefChId": "one", **{f"{name}CPHD": value for name, value in fixed.items()},
            "Parameters": [{
                "Identifier": "one", "RefVectorIndex": 200, **fixed, "Polarization": {"TxPol": "V", "RcvPol": "V"},
                "FxC": (low + high) / 2, "FxBW": high - low, "TOASaved": _SWATH,
                "DwellTimes": {"CODId": "cod", "DwellId": "dwell"},
            }],
        },
        "PVP": layout,
        "Dwell": {
            "NumCODTimes": 1, "CODTime": [{"Identifier": "cod", "CODTimePoly": [[0.402]]}],
            "NumDwellTimes": 1, "DwellTime": [{"Identifier": "dwell", "DwellTimePoly": [[0.79]]}],
        },
    })  # fmt: skip
    return root
