"""Digests of what a result depends on, so that stored work is reused only while none of that changes."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from mla_gym.instance import Instance, Role, as_bytes, field_values
from mla_gym.support.origins import is_installed
from mla_gym.trace import Trace

WEIGHTS = (".npz", ".npy", ".zip", ".pt", ".pth", ".onnx", ".safetensors", ".pkl", ".h5", ".keras")
_CODE_AND_WEIGHTS = {".py", ".so", ".pyd", *WEIGHTS}
_SETTINGS = {".json", ".toml", ".yaml", ".yml"}
_PACKAGE = Path(__file__).parents[1]


def instance_digest(instance: Instance) -> str:
    """SHA-256 of the fields that affect costs, such as the weights, as little-endian 64-bit numbers."""
    return digest(b"".join(map(as_bytes, field_values(instance, Role.PROBLEM).values())))


def trace_digest(trace: Trace) -> str:
    """SHA-256 of a trace's times and vertices."""
    return digest(as_bytes(trace.times) + as_bytes(trace.vertices))


def policy_digest(place: str | Path, fresh: bool = False) -> str:
    """A digest of an agent's folder as it is now, or of the code of a `module:factory` that is loaded.

    Code is digested once in a process, just as it is imported once, unless `fresh` asks for it anew. So a
    worker that still runs older code has the older digest.
    """
    if isinstance(place, Path):
        return _files_digest(path for path in place.iterdir() if path.suffix in (".json", ".npz"))
    module = place.partition(":")[0]
    return f"{place} {code_digest(module) if fresh else _first_code_digest(module)}"


def code_digest(module: str) -> str:
    """A digest of an imported module's package and, unless it is installed, of nearby files it names."""
    source = getattr(sys.modules[module], "__file__", None)
    if source is None:
        return ""
    file = Path(source)
    location = file.parent if file.stem == "__init__" else file
    root = location.parents[module.count(".")]  # the folder from which the top-level name is imported
    files = {file, *_package_files(root / module.partition(".")[0])}
    if not is_installed(source):
        files = _with_named_neighbours(files, {root, file.parent})
    return _files_digest(files)


_first_code_digest = functools.cache(code_digest)


@functools.cache
def package_digest() -> str:
    """A digest of all of mla_gym's code, which a checkout may change without a new version number."""
    return _files_digest(_package_files(_PACKAGE))


def digest(content: bytes) -> str:
    """SHA-256, as text."""
    return hashlib.sha256(content).hexdigest()


def file_digest(path: str | Path) -> str:
    """SHA-256 of a file's content or a folder's list of names, or nothing if there is neither to read."""
    with contextlib.suppress(OSError, ValueError):
        if Path(path).is_dir():
            names = {each.name for each in Path(path).iterdir()} - {"__pycache__"}
            return digest(ascii(sorted(names)).encode())
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _package_files(folder: Path) -> list[Path]:
    if not (folder / "__init__.py").is_file():
        return []
    return [path for path in folder.rglob("*") if path.suffix in _CODE_AND_WEIGHTS]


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
            counts = path.suffix in _CODE_AND_WEIGHTS or (path.suffix in _SETTINGS and path.name in code)
            new = set([path] if counts else _package_files(path)) - found
            found |= new
            unread += new
    return found


def _files_digest(files: Iterable[Path]) -> str:
    return digest(repr(sorted((path.name, file_digest(path)) for path in files)).encode())
