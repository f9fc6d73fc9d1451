"""Digests of everything that a result depends on, so that work is reused only while it still holds."""

import functools
import hashlib
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from mla_gym.instance import Instance
from mla_gym.trace import Trace

_CODE = {".py", ".so", ".pyd"}
_WEIGHTS = {".npz", ".npy", ".zip", ".pt", ".pth", ".onnx", ".safetensors", ".pkl"}
_SETTINGS = {".json", ".toml", ".yaml", ".yml"}


def instance_digest(instance: Instance) -> str:
    """SHA-256 of the parents, weights and rates, as little-endian 64-bit numbers."""
    arrays = instance.parent.astype("<i8"), instance.weight.astype("<f8"), instance.rate.astype("<f8")
    return digest(b"".join(array.tobytes() for array in arrays))


def trace_digest(trace: Trace) -> str:
    """The same for a trace's times and vertices."""
    return digest(trace.times.astype("<f8").tobytes() + trace.vertices.astype("<i8").tobytes())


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
    """A digest of the version and of the code that computes costs, which a checkout may change."""
    package = Path(__file__).parents[1]
    folders = ("envs", "evaluation", "oracle", "simulation", "structure", "sweeps")
    return _files_digest(
        [*package.glob("*.py"), *(path for name in folders for path in _package_files(package / name))]
    )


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
