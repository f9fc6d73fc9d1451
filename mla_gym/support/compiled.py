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
    """A part of a kernel: inlined into its callers, and never called from Python.

    It counts no references, which saves much of the time to compile, so it must not make or return an array.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


def without_dispatch(function: _Function) -> _Function:
    """A kernel that skips numba's search for its argument types, a microsecond a call.

    The first call fixes the types, and the caller answers for passing the same ones ever after.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set
        return function
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = function.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(_Function, call)
