"""What numba is to compile, held back until it is needed: importing numba takes longer than most stages."""

import pickle
import zlib
from collections.abc import Callable, Iterator
from functools import cache, update_wrapper
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from geosar_cli.runtime.cache import private_directory

# Fused multiply-add only. NaN keeps its meaning, and sums keep their order.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


class Intrinsic:
    """A function of `_vectors`, which only a kernel can call."""

    def __init__(self, name: str) -> None:
        self._name = name

    def within(self, allocating: bool) -> Any:
        return getattr(import_module("geosar_cli.runtime._vectors"), self._name)

    def fingerprint(self) -> int:
        return _checksum(str(Path(__file__).with_name("_vectors.py")))


class Deferred:
    """A function that numba compiles at its first call, be that from Python or from another such function."""

    def __init__(self, function: Any, inlined: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self._inlined = function, inlined
        self._dispatchers: dict[bool | None, Any] = {}

    def __reduce__(self) -> str:
        return str(self.function.__qualname__)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return (self._dispatchers.get(None) or self._dispatchers.setdefault(None, self._callable()))(
            *arguments, **named
        )

    def within(self, allocating: bool) -> Any:
        """For other compiled code to call, which spares compiling the conversion of Python's objects.

        Code that is not `allocating` counts no references to arrays, and so needs nothing of numba when it runs.
        """
        if allocating not in self._dispatchers:
            options = {"forceinline": self._inlined, "no_cpython_wrapper": True, "_nrt": allocating}
            self._dispatchers.setdefault(allocating, self._dispatcher(allocating, **options))
        return self._dispatchers[allocating]

    def fingerprint(self) -> int:
        """A checksum of its source file, of the constants that it names, and of the same for all that it calls."""
        parts: list[Any] = [_checksum(self.function.__code__.co_filename), _checksum(__file__)]
        for _, value in self._globals():
            if isinstance(value, Deferred | Intrinsic):
                parts.append(value.fingerprint())
            elif isinstance(value, int | float | tuple):
                parts.append(value)
        return zlib.crc32(repr(parts).encode())

    def _callable(self) -> Any:
        import numba

        for _ in range(0 if self._inlined else 2):
            try:
                return _loading_quickly(self._dispatcher(True, cache=True))
            except RuntimeError:
                # Neither the installation nor the home directory is writable, as under cron.
                numba.config.CACHE_DIR = private_directory()  # type: ignore[attr-defined]
        return self._dispatcher(True)

    def _dispatcher(self, allocating: bool, **options: Any) -> Any:
        import numba

        plain, names = self.function, set(_names(self.function.__code__))
        called = {name: _for_numba(each, names, allocating) for name, each in self._globals()}
        function = FunctionType(plain.__code__, plain.__globals__ | called, None, plain.__defaults__, plain.__closure__)
        return numba.njit(**_OPTIONS, **options)(function)

    def _globals(self) -> list[tuple[str, Any]]:
        known = self.function.__globals__
        return [(name, known[name]) for name in _names(self.function.__code__) if name in known]


def _for_numba(value: Any, names: set[str], allocating: bool) -> Any:
    """A global as numba must see it. Of a module of kernels, that is a copy with those of these `names` made ready."""
    if isinstance(value, ModuleType) and value.__name__.startswith("geosar_cli."):
        copy = ModuleType(value.__name__)
        vars(copy).update({name: _for_numba(vars(value)[name], set(), allocating) for name in names & set(vars(value))})
        return copy
    return value.within(allocating) if isinstance(value, Deferred | Intrinsic) else value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


def _loading_quickly(dispatcher: Any) -> Callable[..., Any]:
    """Before it loads a cached kernel, numba imports its whole compiler, which takes longer than most stages.

    Loading needs only its runtime. A numba whose insides differ is left as it is.
    """
    import numba.core.runtime

    stored: Any = getattr(dispatcher, "_cache", None)
    runtime: Any = getattr(numba.core.runtime, "rtsys", None)

    def load(signature: Any, context: Any) -> Any:
        runtime.initialize(context)
        try:
            return stored._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    if runtime is not None and stored is not None and hasattr(stored, "_load_overload"):
        stored.load_overload = load
    return dispatcher  # type: ignore[no-any-return]
