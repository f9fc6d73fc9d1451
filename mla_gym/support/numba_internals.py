"""Every use of numba's private names. `tests/test_compiled.py` has a test of each.

They only save time and guard the disk cache. If a release of numba renames one, kernels do without it.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numba

from mla_gym.support.kernel_cache import CheckedFiles, TolerantCache

NO_REFERENCE_COUNTS = {"_nrt": False}
NO_CALLS_FROM_C = {"no_cfunc_wrapper": True}
NO_CALLS_FROM_PYTHON = {"no_cpython_wrapper": True}


def known_options(wanted: dict[str, bool]) -> dict[str, bool]:
    """Those of some undocumented options that this numba has. It would refuse to compile with the others."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


def cached_njit(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit` with its disk cache, and with as many of our guards around that cache as still fit."""
    try:
        dispatcher, has_folder = numba.njit(**options | {"cache": True})(function), True
    except (RuntimeError, OSError):  # numba found no folder that it can write to
        dispatcher, has_folder = numba.njit(**options | {"cache": False})(function), False
    if hasattr(dispatcher, "_cache"):  # also missing if NUMBA_DISABLE_JIT is set
        with contextlib.suppress(AttributeError, ImportError):
            _add_checksums(dispatcher._cache)
        dispatcher._cache = TolerantCache(dispatcher._cache, has_folder)
    return dispatcher


def _add_checksums(cache: Any) -> None:
    from numba.core.serialize import dumps

    source = numba.__version__, cache._impl.locator.get_source_stamp()
    cache._cache_file = CheckedFiles(cache._cache_file, source, dumps)
