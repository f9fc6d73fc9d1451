"""Numba's disk cache, made safe against damaged files and full disks.

The cache only saves time, so no fault in it may end a run. An entry that cannot be read or fails its checks
is compiled again and replaced. An entry that cannot be written is left out.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from typing import Any

COMPILING = "compiling for this machine, which takes some seconds and happens once for each part that you use"
_NO_FOLDER = (
    "compiling for this machine, which takes some seconds; no cache folder is writable, "
    "so set NUMBA_CACHE_DIR to one that is, and this happens once"
)
_NOT_SAVED = (
    "the compiled code could not be saved, so the next run will compile again; "
    "free some disk space, or set NUMBA_CACHE_DIR to a writable folder"
)


@functools.cache
def say_once(message: str) -> None:
    """Write a line to standard error, unless this process has written it already or cannot."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # no stream, a full one, a closed one
        sys.stderr.write(f"mla-gym: {message}\n")
        sys.stderr.flush()


class TolerantCache:
    """One of numba's caches, whose faults end no run, and which says when there is nothing to load."""

    def __init__(self, cache: Any, has_folder: bool) -> None:
        self._plain, self._notice = cache, COMPILING if has_folder else _NO_FOLDER

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)

    def load_overload(self, *arguments: Any) -> Any:
        """The machine code for some argument types, or None if it has to be compiled."""
        loaded = None
        with contextlib.suppress(Exception):  # unpickling damaged bytes can raise any exception
            loaded = self._plain.load_overload(*arguments)
        if loaded is None and "MLA_GYM_WORKER" not in os.environ:  # or each of a sweep's workers would say it
            say_once(self._notice)
        return loaded

    def save_overload(self, *arguments: Any) -> None:
        """Keep machine code for later runs, if that is possible."""
        try:
            self._plain.save_overload(*arguments)
        except Exception:  # a full disk, or a damaged index where there is no `CheckedFiles` to replace it
            say_once(_NOT_SAVED)


class CheckedFiles:
    """Numba's index and data files, with a checksum and a label in each entry.

    The checksum catches damaged machine code, which would crash the process. The label names the source and
    the argument types. It catches an index that points to another entry's data, as after a write that
    failed halfway or two processes that wrote at once.
    """

    def __init__(self, files: Any, source: object, dumps: Callable[[object], bytes]) -> None:
        self._files, self._source, self._dumps = files, source, dumps

    def load(self, key: object) -> object:
        """The entry under a key, or None if it is missing or fails a check."""
        if (entry := self._files.load(key)) is None:
            return None
        checksum, payload = entry
        if checksum != hashlib.sha256(payload).digest():
            return None
        label, code = pickle.loads(payload)
        return code if label == (self._source, key) else None

    def save(self, key: object, code: object) -> None:
        """Write an entry with its checksum and label."""
        payload = self._dumps(((self._source, key), code))
        entry = hashlib.sha256(payload).digest(), payload
        try:
            self._files.save(key, entry)
        except Exception:  # saving reads the index first, and that may be what is damaged
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        """Empty the index."""
        self._files.flush()
