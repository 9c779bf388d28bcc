"""Compiled kernels: numba, without the interpreter lock, compiled once for an installation."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from geosar_cli.runtime._deferred import Deferred
from geosar_cli.runtime._standalone import Standalone

F = TypeVar("F", bound=Callable[..., Any])

# Least-squares polynomials in the square of the cycles, fitted at Chebyshev points within ± half a cycle.
_COSINE = tuple(
    np.array([0.999999989, -19.7392045, 64.9391174, -85.4501377, 60.1676153, -25.9675379, 6.52856887], np.float32)
)
SINE = tuple(np.array([6.28318279, -41.3414193, 81.5961361, -76.5796602, 41.2036209, -12.2686635], np.float32))


def kernel(function: F) -> F:
    """Compile `function` at its first call, and keep the machine code for later runs."""
    return cast(F, Deferred(function))


def standalone(function: F) -> F:
    """As `kernel`, but later runs do without numba, and so start a quarter of a second sooner.

    It must allocate nothing and return nothing. It takes arrays, integers, floats and tuples of them, by position.
    What it calls must be imported by name, for a change to that to be noticed.
    """
    return cast(F, Standalone(function))


def inline(function: F) -> F:
    """A small function for use inside kernels, which leaves their loops free to vectorise."""
    return cast(F, Deferred(function, inlined=True))


@inline
def phasor(cycles: float) -> complex:
    """exp(2πj·cycles) to 1e-6, reduced in float64 and free of library calls."""
    cosine, sine = cosine_and_sine(np.float32(cycles - np.rint(cycles)))
    return complex(cosine, sine)


@inline
def cosine_and_sine(cycles: Any) -> tuple[Any, Any]:
    """Of a float32 within ± half a cycle."""
    s, cosine, sine = cycles * cycles, _COSINE[-1], SINE[-1]
    for k in range(len(_COSINE) - 2, -1, -1):
        cosine = cosine * s + _COSINE[k]
    for k in range(len(SINE) - 2, -1, -1):
        sine = sine * s + SINE[k]
    return cosine, sine * cycles
