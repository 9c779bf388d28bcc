"""Kernels whose machine code runs without numba, which then need not be imported.

numba compiles one for each kind of arguments, and its object code is kept in a file. Later runs give that to LLVM's
linker, and call it by numba's own convention: a place for the result, one for an exception, and then the arguments
field by field. Wherever any of this fails, the kernel is left to numba.
"""

import ctypes
import os
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.runtime._deferred import Deferred
from geosar_cli.runtime.cache import private_directory
from geosar_cli.runtime.stopping import unbroken

_lock = threading.RLock()
_engines: list[Any] = []  # which own the machine code


class Standalone(Deferred):
    """It takes arrays, integers, floats and tuples of them, by position, allocates nothing, and returns nothing."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._linked: dict[tuple[Any, ...], Callable[..., int] | None] = {}

    def __call__(self, *arguments: Any) -> None:  # type: ignore[override]
        fields: list[int | float] = []
        kinds = _flattened(arguments, fields)
        if kinds not in self._linked:
            with _lock:
                if kinds not in self._linked:
                    self._linked[kinds] = self._link(kinds, fields)
        if (function := self._linked[kinds]) is None:
            super().__call__(*arguments)
        elif function(outcome := (ctypes.c_int64 * 2)(), outcome, *fields) > 0:
            raise RuntimeError(f"the kernel {self.function.__name__} failed")

    def _link(self, kinds: tuple[Any, ...], fields: list[int | float]) -> Callable[..., int] | None:
        if os.name != "posix" or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            return None
        import llvmlite.binding as llvm

        try:
            stamp = self.fingerprint()
        except OSError:
            return None
        variant = zlib.crc32(repr((kinds, _processor())).encode())
        source = Path(self.function.__code__.co_filename)
        name = f"{self.function.__module__}.{self.function.__name__}-{variant:08x}.kernel"
        if (code := _stored(source, name, stamp)) is None:
            code = self._compiled(kinds, len(fields))
            _store(source, name, stamp, code)
        if not code:
            return None
        symbol, _, machine_code = code.partition(b"\0")
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        _engines.append(engine := llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine))
        engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        engine.finalize_object()
        types = [ctypes.c_double if isinstance(field, float) else ctypes.c_int64 for field in fields]
        prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *types)
        return prototype(address) if (address := engine.get_function_address(symbol.decode())) else None

    def _compiled(self, kinds: tuple[Any, ...], fields: int) -> bytes:
        """Its symbol, a zero and its object code; or nothing, if this numba's code cannot stand alone."""
        import llvmlite.binding as llvm

        signature, dispatcher = tuple(map(_numba_type, kinds)), self.within(allocating=False)
        dispatcher.compile(signature)
        with suppress(AttributeError, KeyError, NameError, RuntimeError, ValueError):
            result, process = dispatcher.overloads[signature], ctypes.CDLL(None)
            module, symbol = llvm.parse_assembly(result.library.get_llvm_str()), result.fndesc.llvm_func_name
            needs = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
            alone = all(name.startswith("llvm.") or hasattr(process, name) for name in needs)
            if alone and len(list(module.get_function(symbol).arguments)) == 2 + fields:
                return bytes(symbol.encode() + b"\0" + result.library.serialize_using_object_code()[2][0])
        return b""


def _flattened(values: tuple[Any, ...], fields: list[int | float]) -> tuple[Any, ...]:
    """The kind of each value. Its fields are appended, as numba lays them out."""
    kinds: list[Any] = []
    for value in values:
        if isinstance(value, np.ndarray):
            kinds.append(f"{value.dtype.str} {value.ndim} {'C' if value.flags.c_contiguous else 'A'}")
            # The first two fields are its owners, of which it needs none.
            fields += 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        elif isinstance(value, tuple):
            kinds.append(_flattened(value, fields))
        else:
            fields.append(int(value) if isinstance(value, int | np.integer) else float(value))
            kinds.append(type(fields[-1]).__name__)
    return tuple(kinds)


def _numba_type(kind: Any) -> Any:
    import numba

    if isinstance(kind, tuple):
        return numba.types.BaseTuple.from_types(list(map(_numba_type, kind)))
    if kind in ("int", "float"):
        return numba.int64 if kind == "int" else numba.float64
    dtype, axes, layout = kind.split()
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), int(axes), layout)


@cache
def _processor() -> tuple[str, ...]:
    """What machine code depends on, since a cluster's machines may share an installation."""
    import llvmlite
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    with suppress(RuntimeError):
        llvm.initialize()  # which only an older llvmlite needs, or allows
    features = ""
    with suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    settings = sorted(f"{key}={value}" for key, value in os.environ.items() if key.startswith("NUMBA_"))
    return llvmlite.__version__, llvm.get_process_triple(), llvm.get_host_cpu_name(), features, *settings


def _directories(source: Path) -> Iterator[Path]:
    """Where code may be kept, best first; as numba has it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield source.parent / "__pycache__"
        if (home := Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))).is_absolute():  # noqa: PTH111
            yield home / "geosar"
    if private := private_directory():
        yield Path(private)


def _stored(source: Path, name: str, stamp: int) -> bytes | None:
    """A file starts with the checksum of the rest, begun from the `stamp`: so a stale one fails like a damaged one."""
    for directory in _directories(source):
        with suppress(OSError):
            content = (directory / name).read_bytes()
            if content[:4] == zlib.crc32(content[4:], stamp).to_bytes(4):
                return content[4:]
    return None


def _store(source: Path, name: str, stamp: int, code: bytes) -> None:
    for directory in _directories(source):
        with suppress(OSError), unbroken():
            directory.mkdir(parents=True, exist_ok=True)
            (directory / name).write_bytes(zlib.crc32(code, stamp).to_bytes(4) + code)
            return
