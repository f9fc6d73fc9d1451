"""The one way in which this project compiles a function.

Kernels are serial and release the GIL: numba's thread pool does not survive a fork. Kernels that call each
other share a file, because numba's cache does not notice a change in another one.
"""

import contextlib
import gc
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba

from mla_gym.support.numba_internals import (
    NO_CALLS_FROM_C,
    NO_CALLS_FROM_PYTHON,
    NO_REFERENCE_COUNTS,
    cached_njit,
    known_options,
)

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile a function with numba on its first call, and keep the machine code on disk for later runs.

    A process that has to compile says so once, on standard error. A damaged cache file is replaced.

    Args:
        function: A function of numbers and arrays. It may call `inner` functions of its own file.
        options: Further options of `numba.njit`.

    Examples:
        >>> from mla_gym.plugin import kernel
        >>> @kernel
        ... def triangle(count):
        ...     return count * (count + 1) // 2
        >>> triangle(4)
        10
    """
    options |= {"nogil": True, "error_model": "numpy", **known_options(NO_CALLS_FROM_C)}
    dispatcher = cached_njit(function, options)
    if hasattr(dispatcher, "compile"):  # not so if NUMBA_DISABLE_JIT is set
        dispatcher.compile = _CLOCK.stopped()(dispatcher.compile)
    return cast(_Function, dispatcher)


def kernel_in_place(function: _Function) -> _Function:
    """A kernel that neither makes nor returns an array, and so needs no reference counting."""
    return kernel(function, **known_options(NO_REFERENCE_COUNTS))


def inner(function: _Function, **options: Any) -> _Function:
    """Compile a part of a kernel. It is inlined into its callers, and cannot be called from Python.

    It does without reference counting, which makes it quicker to compile. So it must not create or return
    an array.

    Args:
        function: A function of numbers and arrays.
        options: Further options of `numba.njit`.

    Examples:
        >>> from mla_gym.plugin import inner, kernel
        >>> @inner
        ... def square(side):
        ...     return side * side
        >>> kernel(lambda side: 6 * square(side))(2)
        24
    """
    options |= known_options(NO_CALLS_FROM_PYTHON | NO_CALLS_FROM_C | NO_REFERENCE_COUNTS)
    return cast(_Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))


def without_dispatch(function: _Function) -> _Function:
    """Wrap a kernel so that it skips numba's search for its argument types, which takes a microsecond a call.

    The first call fixes the types. The caller must pass the same types in every later call.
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


class _Clock:
    """A monotonic clock that stands still while any thread compiles or loads a kernel.

    It stops for all threads, because the compiler is Python code and holds the GIL against them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._compilers = 0  # calls of the compiler that are under way
        self._stopped_at = self._skipped = 0.0
        self._collecting = False

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._compilers else time.monotonic()) - self._skipped

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        """Stop the clock, and also the garbage collector, which would take 7% of the compiler's time."""
        with self._lock:
            if not self._compilers:
                self._stopped_at, self._collecting = time.monotonic(), gc.isenabled()
                gc.disable()
            self._compilers += 1
        try:
            yield
        finally:
            with self._lock:
                self._compilers -= 1
                if not self._compilers:
                    self._restart()

    def after_fork(self) -> None:
        """Forget the parent's other threads, which do not exist in a child process."""
        self._lock = threading.Lock()
        if self._compilers:
            self._compilers = 0
            self._restart()

    def _restart(self) -> None:
        self._skipped += time.monotonic() - self._stopped_at
        if self._collecting:
            gc.enable()


_CLOCK = _Clock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_CLOCK.after_fork)


def running_time() -> float:
    """Seconds on a monotonic clock that leaves out the time spent compiling or loading kernels."""
    return _CLOCK.now()
