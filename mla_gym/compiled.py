"""The one way in which this project compiles a function.

Kernels are serial and release the GIL: numba's thread pool does not survive a fork. Kernels that call each
other share a file, because numba's cache does not notice a change in another one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile on the first call, and cache the result on disk where a folder is writable."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no folder that it can write to
        return cast(_Function, numba.njit(**options)(function))


def inner(function: _Function) -> _Function:
    """A part of a kernel: inlined into its callers, and never called from Python."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))
