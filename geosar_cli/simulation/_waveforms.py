"""The shape of an echo: in closed form for a few targets, and as a filter for many."""

import math

import numpy as np

from geosar_cli.imaging.chirp import chirp_spectrum
from geosar_cli.runtime import fft
from geosar_cli.runtime.jit import kernel, phasor
from geosar_cli.runtime.tiles import Array


def pulse_response(samples: int, sample_rate: float, bandwidth: float, chirp_rate: float) -> Array:
    """The spectrum of one echo, long enough that filtering a recording with it wraps nothing round."""
    length = fft.fast_length(2 * samples - 1)
    response = np.fft.fft(np.sinc(np.fft.fftfreq(length, 1 / length) * bandwidth / sample_rate))
    if chirp_rate:
        response *= bandwidth * chirp_spectrum(np.fft.fftfreq(length, 1 / sample_rate), bandwidth, chirp_rate)
    return response.astype(np.complex64)


@kernel
def add_targets(positions: Array, values: Array, fill: float, sweep: float, out: Array) -> None:
    """Add echoes (pulse, target) centred at fractional samples.

    `fill` is the bandwidth, and `sweep` the chirp rate (0 for a sinc), with a sample as the unit of time.
    """
    for pulse in range(len(out)):
        row = out[pulse]
        for target in range(positions.shape[1]):
            centre, value = positions[pulse, target], np.complex64(values[pulse, target])
            if sweep:
                half = fill / abs(sweep) / 2
                for n in range(max(math.ceil(centre - half), 0), min(math.floor(centre + half) + 1, len(row))):
                    row[n] += value * phasor(sweep * (n - centre) ** 2 / 2)
            else:
                for n in range(len(row)):
                    x = fill * (n - centre) + 1e-20
                    sinc = phasor(x / 2).imag / np.float32(math.pi * x)
                    row[n] += complex(value.real * sinc, value.imag * sinc)
