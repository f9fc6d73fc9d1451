"""The files and modules that a user's policy really used, so that its stored costs expire when one changes.

Reading a policy's source cannot tell which they are: it may import a module late, extend `sys.path`, or open
a checkpoint anywhere. So the worker process that runs it listens to Python's audit events, which report every
file that is opened, folder that is listed and module that is imported. Users' files are compared by their
content, and installed packages by where and when they were installed. A file that the policy also writes,
such as a log, is left out.
"""

import contextlib
import functools
import os
import sys
import warnings
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from mla_gym.support.call_stack import called_by_user
from mla_gym.support.origins import is_installed
from mla_gym.sweeps.fingerprints import file_digest

_CACHES = (".pyc", ".nbi", ".nbc")  # Python's and numba's
_SYSTEM = ("/proc/", "/sys/", "/dev/")
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC


class Inputs(NamedTuple):
    """What a process has used so far."""

    files: dict[str, str]  # each absolute path, and the digest of its content
    modules: list[str]  # top-level names, whether or not the import succeeded


class _Recorder:
    def __init__(self) -> None:
        self._read: dict[str, str] = {}  # each file's `_stamp` when it was first read
        self._written: set[str] = set()
        self._imported: set[str] = set()
        self._digest = functools.cache(file_digest)

    def listen(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "exec", "import", "os.rename", "os.listdir", "os.scandir"):
            return
        with contextlib.suppress(Exception):  # an exception here would abort the policy's own call
            if event == "import":
                self._imported.add(arguments[0])
            elif event == "exec":
                self._note(arguments[0].co_filename)
            elif event == "os.rename":  # the end of an atomic write
                self._written.add(_absolute(arguments[1]))
            elif event in ("os.listdir", "os.scandir"):
                if called_by_user():
                    self._note(arguments[0] or ".")
            elif arguments[2] & _WRITING:
                self._written.add(_absolute(arguments[0]))
            else:
                self._note(arguments[0])

    def inputs(self) -> Inputs | None:
        """What has been used, or None, with a warning, if a file has changed since this process read it."""
        modules = {name: each for name, each in sys.modules.copy().items() if not name.endswith("main__")}
        for module in modules.values():
            if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str):
                self._note(file)
        read = {path: stamp for path, stamp in self._read.copy().items() if path not in self._written}
        files = {path: self._digest(path) for path in read}
        if changed := [path for path, stamp in read.items() if _stamp(path) != stamp]:
            message = (
                f"{changed[0]} has changed since a worker read it, so this result may come from the older "
                "file, and is not stored; restart a cluster's workers after changing files"
            )
            warnings.warn(message, stacklevel=1)
            return None
        names = {name.partition(".")[0] for name in (*modules, *self._imported.copy())}
        return Inputs(files, sorted(names - sys.stdlib_module_names))

    def _note(self, file: Any) -> None:
        if os.fsdecode(file).startswith("<"):  # code without a file, such as <string>
            return
        path = _absolute(file)
        if path in self._read or is_installed(path) or path.endswith(_CACHES) or path.startswith(_SYSTEM):
            return
        self._read[path] = _stamp(path)


@functools.cache
def recorder() -> _Recorder:
    """This process's recorder. The first call starts it for good, so call this only in a worker."""
    started = _Recorder()
    sys.addaudithook(started.listen)
    return started


def module_location(name: str) -> str:
    """The file that importing a top-level module would load now, and its date if it is installed."""
    spec = PathFinder.find_spec(name) if name else None
    origin = spec.origin if spec and spec.origin else ""
    return f"{origin} {_stamp(origin)}" if is_installed(origin) else origin


def _absolute(file: Any) -> str:
    return str(Path(os.fsdecode(file)).absolute())


def _stamp(path: str) -> str:
    """A file's size and time of change, or nothing if it is not a file."""
    with contextlib.suppress(OSError):
        if Path(path).is_file():
            status = Path(path).stat()
            return f"{status.st_size} {status.st_mtime_ns}"
    return ""
