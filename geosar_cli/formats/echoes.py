"""The echoes file."""

from pathlib import Path

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats import netcdf
from geosar_cli.formats._beams import beam_from, beam_parts
from geosar_cli.formats._shared import fill_shared, shared
from geosar_cli.formats._tracks import track_from, track_variables
from geosar_cli.formats.room import require_room
from geosar_cli.geometry.earth import norm
from geosar_cli.geometry.radar_data import RADAR_FACTS, Echoes
from geosar_cli.runtime import limits
from geosar_cli.runtime.capacity import require_memory
from geosar_cli.runtime.messages import announce, blame, preparing, progress, warn
from geosar_cli.runtime.tiles import borrow, for_workers, windows


def write_echoes(path: Path, echoes: Echoes, history: str = "") -> None:
    """Write a recording, simulating or reading it block by block.

    Parameters
    ----------
    path : a NetCDF file
    echoes : from `simulate` or an importer
    history : how it was made, to keep in the file
    """
    attributes, variables = beam_parts(echoes.beam, echoes.noise_coefficient)
    variables = track_variables(echoes.track) | variables
    attributes |= {name: float(getattr(echoes, name)) for name in RADAR_FACTS}
    attributes |= netcdf.identity("echoes", history, variables)
    if echoes.scene_centre is not None:
        attributes["scene_centre"] = echoes.scene_centre
    if echoes.aperture:
        attributes["aperture"] = echoes.aperture
    pulses, samples = echoes.samples.shape
    require_room(path, size := 8 * pulses * samples + sum(each.values.nbytes for each in variables.values()))
    announce(size)
    with preparing("echoes"):
        tile = getattr(echoes.samples, "tile", None) or (max(1, 2**22 // samples), samples)
    parts = windows((pulses, samples), tile)

    def begin(writer: netcdf.Writer) -> None:
        for name, variable in variables.items():
            writer.add(name, variable)
        writer.reserve(
            "echo", {"pulse": pulses, "sample": samples}, np.complex64, {"long_name": "complex baseband echo"}
        )

    if for_workers([echoes.samples]):
        with shared(path) as file:
            with netcdf.Writer(file, attributes) as writer:
                begin(writer)
                writer.allot("echo")
            list(fill_shared(file, {("echo",): echoes.samples}, parts, "echoes", len))
        return
    with netcdf.Writer(path, attributes) as writer:
        begin(writer)
        for window in progress(parts, "echoes"):
            writer.put("echo", window, borrow(echoes.samples, window))


def read_echoes(path: Path) -> Echoes:
    """Open a recording: its track at once, and its samples as they are asked for.

    Parameters
    ----------
    path : an echoes file, as `simulate-raw` and `import` write it
    """
    reader = netcdf.Reader(path)
    with blame(path):
        if reader.product or "echo" not in reader.dimensions:
            netcdf.require_product(reader.attributes, "echoes", path)
        samples = reader.lazy("echo")
        if samples.dtype.kind != "c":
            raise GeosarError("echo is real; it must be complex, as netCDF4 writes it with auto_complex=True")
        limits.PULSES.check(samples.shape[0], "the recording", "split it")
        limits.SAMPLES.check(samples.shape[1], "the recording", "crop it in range")
        require_memory(limits.PULSE_BYTES * samples.shape[0], f"the track of {samples.shape[0]:,} pulses", "split it")
        track = track_from(reader.variable)
        if norm(track.tx_position).min() < 6.3e6:
            raise GeosarError("tx_position lies inside the Earth; positions must be Earth-fixed (ITRF) metres")
        if reader.variable("tx_position").values.dtype == np.float32:
            warn(f"{path} holds its positions in float32, which is metres too coarse to focus with; write float64")
        centre = reader.attributes.get("scene_centre")
        if centre is not None and np.shape(centre) != (3,):
            raise GeosarError("scene_centre must be three ITRF coordinates")
        carrier, bandwidth, sample_rate, chirp_rate = (reader.number(name) for name in RADAR_FACTS)
        beam, noise = beam_from(reader.attributes, reader.dimensions, reader.variable, track)
        aperture = reader.number("aperture", 0) or None
        return Echoes(samples, track, carrier, bandwidth, sample_rate, chirp_rate, centre, aperture, beam, noise)
