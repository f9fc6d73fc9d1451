"""Numba's disk cache, made safe against damaged files and full disks.

The cache only saves time, so no fault in it may end a run. An entry that cannot be read or fails its checks
is compiled again and replaced. An entry that cannot be written is left out.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

COMPILING = "compiling for this machine, which takes some seconds and happens once for each part that you use"
_NO_FOLDER = (
    "compiling for this machine, which takes some seconds; no cache folder is writable, "
    "so set NUMBA_CACHE_DIR to one that is, and this happens once"
)
_NOT_SAVED = (
    "the compiled code could not be saved, so the next run will compile again; "
    "free some disk space, or set NUMBA_CACHE_DIR to a writable folder"
)


def cache_for(function: Callable[..., Any]) -> Any:
    """The object that loads and saves a function's machine code, and says when there is none to load."""
    try:
        return _DiskCache(function)
    except (RuntimeError, OSError):  # numba found no folder that it can write to
        return _NoCache()


@functools.cache
def say_once(message: str) -> None:
    """Write a line to standard error, unless this process has written it already or cannot."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # no stream, a full one, a closed one
        sys.stderr.write(f"mla-gym: {message}\n")
        sys.stderr.flush()


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        say_once(_NO_FOLDER)


class _DiskCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = numba.__version__, self._impl.locator.get_source_stamp()
        self._cache_file: Any = _CheckedFiles(self._cache_file, source)

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        with contextlib.suppress(Exception):  # unpickling damaged bytes can raise any exception
            loaded = super().load_overload(signature, context)
        if loaded is None:
            say_once(COMPILING)
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            say_once(_NOT_SAVED)


class _CheckedFiles:
    """Numba's index and data files, with a checksum and a label in each entry.

    The checksum catches damaged machine code, which would crash the process. The label names the source and
    the argument types. It catches an index that points to another entry's data, as after a write that
    failed halfway or two processes that wrote at once.
    """

    def __init__(self, files: Any, source: object) -> None:
        self._files, self._source = files, source

    def load(self, key: object) -> object:
        if (entry := self._files.load(key)) is None:
            return None
        checksum, payload = entry
        if checksum != hashlib.sha256(payload).digest():
            return None
        label, code = pickle.loads(payload)
        return code if label == (self._source, key) else None

    def save(self, key: object, code: object) -> None:
        payload = dumps(((self._source, key), code))
        entry = hashlib.sha256(payload).digest(), payload
        try:
            self._files.save(key, entry)
        except Exception:  # saving reads the index first, and that may be what is damaged
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()
