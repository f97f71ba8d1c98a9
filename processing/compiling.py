"""The one way in which a function becomes a Numba kernel."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from oscitrack.processing.numba_internals import adapt

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fastmath but the promise of no NaN or infinity: NaN marks gaps here.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_SETTINGS = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    # A kernel that is left as a call exists in several versions, which round differently. Which one
    # runs would depend on what came from the cache, so a first run would differ from later ones.
    # Where `numba_compiler` is in use, it sees to this in a cheaper way.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where there is a place to."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """As `kernel`, for a small step that is folded into the kernels that call it."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: str) -> Function:
    settings = {**_SETTINGS, **options}
    try:
        compiled = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # neither the install nor the home folder can be written to
        compiled = numba.njit(**settings)(function)
    adapt(compiled, settings)
    return cast(Function, compiled)


@inline_kernel
def is_finite(value: float) -> bool:
    """For kernels. Numba's `np.isfinite` tests ``x - x``, which fast-math may fold to zero."""
    return abs(value) < math.inf
