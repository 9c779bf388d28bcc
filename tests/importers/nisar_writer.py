"""Small NISAR files of the low orbit in `tests.beams`, as plain float64 sums over point targets."""

import h5py
import numpy as np
from scipy.spatial.transform import Rotation

from tests.beams import LENGTH, RADIUS, SPEED, WAVELENGTH, frames, lit_place
from tests.support import C

PRF, BANDWIDTH, DURATION, RATE, SAMPLES = 1300.0, 15e6, 4e-6, 18e6, 200
NOON = 43200.0  # the orbit's second zero, in the seconds of its day


def doppler(squint_deg, wavelength=WAVELENGTH):
    return 2 * SPEED * np.sin(np.radians(squint_deg)) / wavelength


def _times(group, name, seconds, day, hour=0):
    group[name] = seconds + NOON - 3600 * hour
    group[name].attrs["units"] = np.bytes_(f"seconds since 2024-01-{day:02}T{hour:02}:00:00.000000000")


def _orbit(group, day, north, seconds):
    _times(group, "time", seconds, day, hour=11)
    group["position"], group["velocity"], *_ = frames(seconds, 0, north)


def _identify(file, band, mission):
    file[f"science/{band}SAR/identification/lookDirection"] = np.bytes_("Right")
    file[f"science/{band}SAR/identification/missionId"] = np.bytes_(mission)


def pairs(real, imaginary, dtype):
    return np.rec.fromarrays([real, imaginary], dtype=[("r", dtype), ("i", dtype)])


def raw_lines(points, amplitudes, squint_deg, seconds=0.9):
    """The start of each pulse, the range of each sample, and the echoes of a down-chirp."""
    time = (np.arange(count := round(seconds * PRF)) - count // 2) / PRF
    middle = np.linalg.norm(lit_place(0, squint_deg).position - frames(np.zeros(1), 0)[0])
    ranges = middle + (np.arange(SAMPLES) - 64) * C / (2 * RATE)
    echo, sent = np.zeros((count, SAMPLES), complex), time + DURATION / 2
    for point, amplitude in zip(points, amplitudes, strict=True):
        delay = np.zeros(count)
        for _ in range(4):
            delay = sum(np.linalg.norm(frames(t, 0)[0] - point, axis=1) for t in (sent, sent + delay)) / C
        origin, _, _, length = frames(sent + delay / 2, squint_deg)
        sine = np.sum((point - origin) * length, axis=1) / np.linalg.norm(point - origin, axis=1)
        gain = amplitude * np.sinc(LENGTH * sine / WAVELENGTH) ** 2 * np.exp(-2j * np.pi * C * delay / WAVELENGTH)
        within = 2 * ranges / C - delay[:, None] - DURATION / 2
        echo += gain[:, None] * (abs(within) <= DURATION / 2) * np.exp(-1j * np.pi * BANDWIDTH / DURATION * within**2)
    return time, ranges, echo


def write_l0b(path, time, ranges, echo, squint_deg, *, encoding="c8", channel="LAHH", mission="TEST", step=60.0):
    """Adds a channel to the file, and gives the name of its transmitter's group."""
    band, frequency, name = channel[0], channel[1], channel[2:]
    with h5py.File(path, "a") as file:
        if (root := f"science/{band}SAR/RRSD") not in file:
            _identify(file, band, mission)
            _orbit(file.create_group(f"{root}/lowRateTelemetry/orbit"), 1, 0, step * (np.arange(4) - 1.3))
            attitude = file.create_group(f"{root}/lowRateTelemetry/attitude")
            _times(attitude, "time", seconds := np.arange(-2.0, 3), 1, hour=3)
            *_, z, ahead = frames(seconds, squint_deg)
            turns = Rotation.from_matrix(np.stack([np.cross(z, ahead), -ahead, z], axis=-1))
            attitude["quaternions"] = np.roll(turns.as_quat(), 1, axis=1)
        sent = file.create_group(f"{root}/swaths/frequency{frequency}/tx{name[0]}")
        _times(sent, "UTCtime", time, 1)
        sent.update(centerFrequency=C / WAVELENGTH, chirpDuration=DURATION, chirpSlope=-BANDWIDTH / DURATION)
        sent.update(slantRange=ranges, slantRangeSpacing=C / (2 * RATE))
        if encoding == "table":
            sent[f"rx{name[1]}/BFPQLUT"] = np.linspace(-4, 4, 1001, dtype="f4")[::-1]
            echo = pairs(*(np.round((4 - part) * 125) for part in (echo.real, echo.imag)), "u2")
        sent[f"rx{name[1]}/{name}"] = (
            pairs(echo.real, echo.imag, "f2") if encoding == "f2" else echo.astype("c8") if encoding == "c8" else echo
        )
        return sent.name


def closest_approach(points, north=0.0):
    """The second and the range, on a circle about the Earth's axis."""
    x, y, z = np.transpose(points)
    return np.arctan2(y, x) * RADIUS / SPEED, np.hypot(RADIUS - np.hypot(x, y), z - north)


def write_rslc(
    path,
    points,
    amplitudes,
    *,
    centroid=0.0,
    carrier=C / WAVELENGTH,
    bandwidth=BANDWIDTH,
    azimuth_bandwidth=886.0,
    north=0.0,
    day=1,
    farther=0.0,
    pedestal=1.0,
    group="RSLC",
):
    """With a cosine on a `pedestal` as the weighting of both axes. Every range is `farther` metres longer."""
    second, distance = closest_approach(points, north)
    time = np.mean(second) + (np.arange(200) - 100.3) / (1.18 * azimuth_bandwidth)
    ranges = np.mean(distance) + (np.arange(140) - 70.2) * C / (2.4 * bandwidth)
    distance = distance + farther

    def response(x):
        return np.sinc(x) + (1 - pedestal) / (2 * pedestal) * (np.sinc(x - 1) + np.sinc(x + 1))

    lapse = time[:, None] - second
    down = response(azimuth_bandwidth * lapse) * np.exp(2j * np.pi * centroid * lapse)
    across = response(2 * bandwidth / C * (ranges - distance[:, None]))
    image = (down * amplitudes * np.exp(-4j * np.pi * distance * carrier / C)) @ across
    with h5py.File(path, "w") as file:
        _identify(file, "L", "TEST")
        product = file.create_group(f"science/LSAR/{group}")
        _orbit(product.create_group("metadata/orbit"), day, north, 10.0 * np.arange(-3, 4))
        swath = product.create_group("swaths/frequencyA")
        _times(swath.parent, "zeroDopplerTime", time, day)
        swath.update(HH=image.astype("c8"), VH=pairs(image.imag, -image.real, "f2"), slantRange=ranges)
        swath.update(processedCenterFrequency=carrier, processedRangeBandwidth=bandwidth)
        swath.update(processedAzimuthBandwidth=azimuth_bandwidth, listOfPolarizations=[b"HH", b"VV", b"VH"])
        parameters = product.create_group("metadata/processingInformation/parameters")
        parameters["frequencyA/dopplerCentroid"] = np.full((2, 3), centroid)
        axes = parameters["frequencyA"] if group == "RSLC" else parameters
        _times(axes, "zeroDopplerTime", time[[0, -1]], day, hour=5)
        axes["slantRange"] = ranges[[0, 70, -1]]
        x = (np.arange(256) - 127.5) / 256 * 1.2
        weights = (abs(x) <= 0.5) * (pedestal + (1 - pedestal) * np.cos(2 * np.pi * x))
        parameters.update(rangeChirpWeighting=weights, azimuthChirpWeighting=weights)
        return swath.name
