"""Windows of a NetCDF variable that lies in its file as plain rows, read without the library.

HDF5 serves one thread at a time, and takes a millisecond over a small window. Plain reads need no lock. The NetCDF
library does not say where a variable begins, so the HDF5 beneath it is asked.
"""

import ctypes
import math
import os
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from geosar_cli.runtime.capacity import spans
from geosar_cli.runtime.tiles import Array, Window, extent

_SMALLEST = 2**18  # bytes of a variable for which finding its place pays
_LONGEST_GAP = 2**14  # bytes between a window's rows that are cheaper to read and drop than to skip
_ROWS = 512  # in one call, which takes 1,024 buffers
_RECODED = {"scale_factor", "add_offset", "missing_value", "valid_min", "valid_max", "valid_range"}


@dataclass(frozen=True)
class Contiguous:
    """A variable that starts at the byte `start` of a `file`, for as long as that has the same `identity`."""

    file: Path
    identity: tuple[int, ...]
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self, leading: tuple[int, ...], window: Window) -> Array | None:
        """A window of the last two axes; None if the file has changed, or fails."""
        values, line = np.empty(extent(window), self.dtype), self.shape[-1] * self.dtype.itemsize
        corner = np.ravel_multi_index((*leading, window[0].start, window[1].start), self.shape)
        start, rows = self.start + int(corner) * self.dtype.itemsize, values.view(np.uint8)
        gap = line - rows.shape[1]
        try:
            with self.file.open("rb", buffering=0) as file:
                if identity_of(os.fstat(descriptor := file.fileno())) != self.identity:
                    return None
                if gap > _LONGEST_GAP:
                    count = sum(os.preadv(descriptor, [row], start + k * line) for k, row in enumerate(rows))  # type: ignore[list-item]
                    return values if count == values.nbytes else None
                for run in spans(len(rows), _ROWS):
                    buffers: list[Any] = [rows[run]]
                    if gap:
                        buffers = [bytearray(gap)] * (2 * (run.stop - run.start) - 1)
                        buffers[::2] = rows[run]
                    if os.preadv(descriptor, buffers, start + run.start * line) != (run.stop - run.start) * line - gap:
                        return None
        except OSError:
            return None
        return values


def identity_of(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def contiguous(file: Path, identity: tuple[int, ...], variable: Any) -> Contiguous | None:
    """Where an open variable lies, if the library would give its bytes as they are. The caller holds HDF5's lock."""
    dtype, names = np.dtype(variable.dtype), set(variable.ncattrs())
    plain = dtype.kind == "c" or (dtype.kind == "f" and "_FillValue" in names and np.isnan(variable._FillValue))
    size = math.prod(variable.shape) * dtype.itemsize
    if not plain or names & _RECODED or size < _SMALLEST or not dtype.isnative or (library := _hdf5()) is None:
        return None
    if variable.group().disk_format != "HDF5" or variable.chunking() != "contiguous":
        return None
    with ExitStack() as stack:

        def opened(function: str, *arguments: Any) -> Any:
            if (handle := getattr(library, function)(*arguments)) < 0:
                raise OSError
            stack.callback(library.H5Idec_ref, ctypes.c_int64(handle))
            return ctypes.c_int64(handle)

        default, name = ctypes.c_int64(0), f"{variable.group().path.rstrip('/')}/{variable.name}".encode()
        try:
            if identity_of(file.stat()) != identity:
                return None
            dataset = opened("H5Dopen2", opened("H5Fopen", os.fsencode(file), 0, default), name, default)
            kind = opened("H5Dget_type", dataset)
            native = library.H5Tequal(kind, opened("H5Tget_native_type", kind, 0)) > 0
        except OSError:
            return None
        start = library.H5Dget_offset(dataset)
        whole = native and start >= 0 and library.H5Dget_storage_size(dataset) == size
    return Contiguous(file, identity, start, variable.shape, dtype) if whole else None


@cache
def _hdf5() -> Any:
    """The copy of HDF5 that netCDF4 is linked with; None where its functions cannot be reached."""
    try:
        library = ctypes.PyDLL(netCDF4._netCDF4.__file__)  # type: ignore[attr-defined]
        for name in ("Fopen", "Dopen2", "Dget_type", "Tget_native_type", "Dget_offset", "Dget_storage_size"):
            getattr(library, f"H5{name}").restype = ctypes.c_int64
    except (OSError, AttributeError):
        return None
    return library if hasattr(os, "preadv") else None
