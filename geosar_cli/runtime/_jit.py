"""Compiled kernels: numba, without the interpreter lock, compiled once for an installation."""

import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.core.runtime
import numpy as np

from geosar_cli.runtime._cache import private_directory

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add only. NaN keeps its meaning, and sums keep their order.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile `function` at its first call, and keep the machine code for later runs."""
    for _ in range(2):
        try:
            return cast(F, _loading_quickly(numba.njit(cache=True, **_OPTIONS)(function)))
        except RuntimeError:
            # Neither the installation nor the home directory is writable, as under cron.
            numba.config.CACHE_DIR = private_directory()  # type: ignore[attr-defined]
    return cast(F, numba.njit(**_OPTIONS)(function))


def _loading_quickly(dispatcher: Any) -> Any:
    """Before it loads a cached kernel, numba imports its whole compiler, which takes longer than most stages.

    Loading needs only its runtime. A numba whose insides differ is left as it is.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    runtime: Any = getattr(numba.core.runtime, "rtsys", None)

    def load(signature: Any, context: Any) -> Any:
        runtime.initialize(context)
        try:
            return cache._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    if runtime is not None and cache is not None and hasattr(cache, "_load_overload"):
        cache.load_overload = load
    return dispatcher


def inline(function: F) -> F:
    """A small function for use inside kernels, which leaves their loops free to vectorise."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


@inline
def phasor(cycles: float) -> complex:
    """exp(2πj·cycles) to 1e-6, reduced in float64 and free of library calls."""
    x = np.float32((cycles - np.rint(cycles)) * np.pi)  # half the angle, within ±π/2
    s = x * x
    one = np.float32(1)
    sine = one - s * np.float32(1 / 110)
    cosine = one - s * np.float32(1 / 132)
    sine = one - s * np.float32(1 / 72) * sine
    cosine = one - s * np.float32(1 / 90) * cosine
    sine = one - s * np.float32(1 / 42) * sine
    cosine = one - s * np.float32(1 / 56) * cosine
    sine = one - s * np.float32(1 / 20) * sine
    cosine = one - s * np.float32(1 / 30) * cosine
    sine = x * (one - s * np.float32(1 / 6) * sine)
    cosine = one - s * np.float32(1 / 2) * (one - s * np.float32(1 / 12) * cosine)
    return complex(cosine * cosine - sine * sine, np.float32(2) * sine * cosine)
