"""Digests of everything that a result depends on, so that work is reused only while it still holds."""

import functools
import hashlib
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from mla_gym.instance import Instance, Role, as_bytes, field_values
from mla_gym.trace import Trace

_CODE = {".py", ".so", ".pyd"}
_WEIGHTS = {".npz", ".npy", ".zip", ".pt", ".pth", ".onnx", ".safetensors", ".pkl"}
_SETTINGS = {".json", ".toml", ".yaml", ".yml"}


def instance_digest(instance: Instance) -> str:
    """SHA-256 of the fields that affect costs, such as the parents, weights and rates."""
    return digest(b"".join(map(as_bytes, field_values(instance, Role.PROBLEM).values())))


def trace_digest(trace: Trace) -> str:
    """The same for a trace's times and vertices."""
    return digest(as_bytes(trace.times) + as_bytes(trace.vertices))


def policy_digest(place: str | Path) -> str:
    """A digest of an agent's folder as it is now, or of the code of a `module:factory` that is loaded."""
    if isinstance(place, Path):
        return _files_digest(path for path in place.iterdir() if path.suffix in (".json", ".npz"))
    return f"{place} {code_digest(place.partition(':')[0])}"


@functools.cache
def code_digest(module: str) -> str:
    """A digest of an imported module and its package; outside an installation, also of what they name.

    Like the import, it is made once in a process, so a worker that runs older code has the older digest.
    """
    source = getattr(sys.modules[module], "__file__", None)
    if source is None:
        return ""
    file = Path(source)
    root = file.parents[module.count(".") + (file.stem == "__init__")]
    files = {file, *_package_files(root / module.partition(".")[0])}
    if root.name not in ("site-packages", "dist-packages"):
        files = _with_named_neighbours(files, {root, file.parent})
    return _files_digest(files)


@functools.cache
def package_digest() -> str:
    """A digest of all of mla_gym's code, which a checkout may change without a new version number."""
    return _files_digest(_package_files(Path(__file__).parents[1]))


def digest(content: bytes) -> str:
    """SHA-256, as text."""
    return hashlib.sha256(content).hexdigest()


def _package_files(folder: Path) -> list[Path]:
    if not (folder / "__init__.py").is_file():
        return []
    return [path for path in folder.rglob("*") if path.suffix in _CODE | _WEIGHTS]


def _with_named_neighbours(files: set[Path], folders: set[Path]) -> set[Path]:
    """`files`, and the modules, packages, weights and settings in `folders` whose names their code uses."""
    neighbours = [path for folder in folders for path in folder.iterdir()]
    found, unread = set(files), list(files)
    while unread:
        file = unread.pop()
        if file.suffix != ".py" or not file.is_file():
            continue
        code = file.read_text("utf-8", "replace")
        words = set(re.findall(r"[\w-]+", code))
        for path in neighbours:
            if path.name.partition(".")[0] not in words:
                continue
            counts = path.suffix in _CODE | _WEIGHTS or (path.suffix in _SETTINGS and path.name in code)
            new = set([path] if counts else _package_files(path)) - found
            found |= new
            unread += new
    return found


def _files_digest(files: Iterable[Path]) -> str:
    parts = []
    for path in files:
        if path.is_file():
            with path.open("rb") as file:
                parts.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return digest(repr(sorted(parts)).encode())
