"""NGA's Compensated Phase History Data, versions 1.0 and 1.1, through sarkit."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.earth import LIGHT_SPEED, norm
from geosar_cli.geometry.radar_data import Echoes
from geosar_cli.geometry.track import Track
from geosar_cli.imaging.phase_history import PhaseHistory, to_echoes
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.extras import require
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Window

_POSITIONS = ("TxPos", "RcvPos", "SRPPos")
_NUMBERS = ("TxTime", "SC0", "SCSS", "FX1", "FX2", "TOA1", "TOA2", "AmpSF")
_FILL = 1e15  # beyond any time, distance or frequency
_INSIDE_THE_EARTH = 3e6  # m; a point on or above the ground has a coordinate of over 3.6e6


def read_cphd(path: Path, channel: str | None = None, *, phase_sign: int | None = None) -> Echoes:
    """Open phase history as echoes, lazily. It needs the `cphd` extra.

    Vectors that have no signal are left out, and with a warning so are those that have no position.

    Parameters
    ----------
    path : CPHD 1.0 or 1.1, in the FX or the TOA domain
    channel : its identifier; by default the reference channel
    phase_sign : −1 or +1, in place of the file's SGN, the sign of a target's phase 2π·f·Δτ. The wrong one mirrors the
        image through the scene reference point
    """
    if phase_sign not in (None, -1, 1):
        raise GeosarError(f"the phase sign must be -1 or +1, not {phase_sign!r}")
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
        kept = _usable(vectors, path)
        vectors = vectors[kept]

        def column(name: str) -> Array:
            return vectors[name].astype(float)

        gain = column("AmpSF") if "AmpSF" in vectors.dtype.names else np.ones(len(kept))
        conjugate = (phase_sign or _declared_sign(xml, path)) > 0

        source = Path(path).absolute()  # a Dask worker has a directory of its own

        def fetch(window: Window) -> Array:
            rows = kept[window[0]]
            with source.open("rb") as stream:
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


def _usable(vectors: Array, path: Path) -> Array:
    """The numbers of the vectors that have a signal, and all that places it."""
    names = vectors.dtype.names or ()
    signal = vectors["SIGNAL"] != 0 if "SIGNAL" in names else np.ones(len(vectors), bool)
    # Producers write NaN, zeros or a huge fill where they have no value.
    known = np.ones(len(vectors), bool)
    for name in {*_POSITIONS, *_NUMBERS} & set(names):
        values = vectors[name].astype(float).reshape(len(vectors), -1)
        known &= (abs(values) < _FILL).all(axis=1)
        if name in _POSITIONS:
            known &= abs(values).max(axis=1) > _INSIDE_THE_EARTH
    if not np.any(signal & known):
        raise GeosarError("has no vector with both a signal and its positions")
    if lost := np.count_nonzero(signal & ~known):
        warn(f"{path}: {lost} of {len(vectors)} vectors have no position, time or frequency, and are left out")
    return np.flatnonzero(signal & known)


def _declared_sign(xml: Any, path: Path) -> int:
    stated = (xml.findtext("{*}Global/{*}SGN") or "").strip()
    if stated not in ("-1", "+1", "1"):
        raise GeosarError(f"its SGN is {stated!r}, where -1 or +1 is needed; give --phase-sign")
    names = (xml.findtext(f"{{*}}CollectionID/{{*}}{name}") or "" for name in ("CollectorName", "CoreName"))
    if int(stated) > 0 and any("capella" in name.lower() for name in names):
        warn(
            f"{path} declares SGN = +1, and is read so, but Capella's files are reported to follow -1 all the same; "
            "if the image is mirrored, import it again with --phase-sign -1"
        )
    return int(stated)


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
