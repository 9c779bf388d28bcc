"""NGA's Compensated Phase History Data, versions 1.0 and 1.1, through sarkit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, norm
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.track import Track
from geosar_cli.imaging.phase_history import PhaseHistory, to_echoes
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.extras import require
from geosar_cli.runtime.messages import blame
from geosar_cli.runtime.tiles import Array, Lazy, Window


def read_cphd(path: Path, channel: str | None = None) -> Echoes:
    """Open phase history as echoes, lazily. It needs the `cphd` extra.

    Parameters
    ----------
    path : CPHD 1.0 or 1.1, in the FX or the TOA domain
    channel : its identifier; by default the reference channel
    """
    with blame(path):
        cphd = require("sarkit.cphd", extra="cphd", purpose="reading CPHD")
        try:
            with Path(path).open("rb") as stream:
                reader = cphd.Reader(stream)
                xml = reader.metadata.xmltree
                names = [node.text for node in xml.findall("{*}Data/{*}Channel/{*}Identifier")]
                channel = channel or xml.findtext("{*}Channel/{*}RefChId")
                if channel not in names:
                    raise GeosarError(f"has no channel {channel!r}; it has {', '.join(names)}")
                if xml.find("{*}Data/{*}SignalCompressionID") is not None:
                    raise GeosarError("has a compressed signal; ask its producer for an uncompressed one")
                vectors = reader.read_pvps(channel)
                count = reader.read_signal(channel, start_vector=len(vectors) - 1).shape[1]
        except GeosarError:
            raise
        except Exception as error:  # sarkit has no error type of its own
            raise GeosarError(f"is truncated, or not CPHD 1.0 or 1.1 ({error})") from None
        kept = np.flatnonzero(vectors["SIGNAL"] != 0) if "SIGNAL" in vectors.dtype.names else np.arange(len(vectors))
        vectors = vectors[kept]

        def column(name: str) -> Array:
            return vectors[name].astype(float)

        gain = column("AmpSF") if "AmpSF" in vectors.dtype.names else np.ones(len(kept))
        conjugate = int(xml.findtext("{*}Global/{*}SGN")) > 0

        def fetch(window: Window) -> Array:
            rows = kept[window[0]]
            with Path(path).open("rb") as stream:
                raw = cphd.Reader(stream).read_signal(channel, start_vector=int(rows[0]), stop_vector=int(rows[-1]) + 1)
            raw = raw[rows - rows[0], window[1]]
            values = (raw["real"] + 1j * raw["imag"] if raw.dtype.names else raw) * gain[window[0], None]
            return values.conj() if conjugate else values

        tx, rx, point = column("TxPos"), column("RcvPos"), column("SRPPos")
        delay = (norm(tx - point) + norm(rx - point)) / LIGHT_SPEED
        # The standard's signal model holds the receiver where the reference point's echo finds it.
        epoch = Instant.parse(xml.findtext("{*}Global/{*}Timeline/{*}CollectionStart"))
        track = Track(epoch, column("TxTime"), delay, tx, rx, np.zeros_like(rx))
        samples = Lazy((len(kept), count), np.complex64, fetch)
        first, step, low, high = map(column, ("SC0", "SCSS", "FX1", "FX2"))
        if xml.findtext("{*}Global/{*}DomainType") == "TOA":
            return _from_delay_domain(samples, track, first, step, low, high)
        return to_echoes(PhaseHistory(samples, track, first, step, low, high, (column("TOA1") + column("TOA2")) / 2))


def _from_delay_domain(samples: Lazy, track: Track, first: Array, step: Array, low: Array, high: Array) -> Echoes:
    """Compressed pulses already, each at the centre of its own band and with the reference's phase off."""
    if not np.allclose(step, step[0], rtol=1e-9, atol=0):
        raise GeosarError("its sample spacing changes from vector to vector; ask for the FX domain")
    carrier, centres = float(low.min() + high.max()) / 2, (low + high) / 2

    def fetch(window: Window) -> Array:
        pulses, columns = window
        delay = first[pulses, None] + step[0] * np.arange(columns.start, columns.stop)
        cycles = (centres[pulses, None] - carrier) * delay - (carrier * track.window_delay[pulses, None]) % 1
        return samples[window] * np.exp(2j * np.pi * cycles)

    shifted = replace(track, window_delay=track.window_delay + first)
    return Echoes(
        Lazy(samples.shape, np.complex64, fetch), shifted, carrier, float(high.max() - low.min()), 1 / step[0]
    )
