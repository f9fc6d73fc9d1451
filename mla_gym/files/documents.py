"""Reading files within the limits, and the versioned JSON documents that this package stores."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mla_gym import limits
from mla_gym.errors import InputError
from mla_gym.files.atomic import PathLike, write_atomically


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of any InputError raised within."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{path}"):
            raise
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: PathLike) -> bytes:
    """The content of a file that is within the size limit."""
    try:
        with naming(path):
            limits.check_limit(Path(path).stat().st_size, limits.MAX_FILE_BYTES, "bytes", "split the file")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def read_json(path: PathLike) -> Any:
    """The value in a JSON file."""
    try:
        return json.loads(read_bytes(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}); mend it or save it again") from None


def write_json(path: PathLike, document: Mapping[str, Any], *, overwrite: bool = False) -> None:
    """Write a document with one key to a line."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value, ensure_ascii=False, allow_nan=False)}"
        for key, value in document.items()
    )
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n", overwrite=overwrite)


def check_document(document: Any, kind: str, version: int, required: tuple[str, ...]) -> None:
    """Check that `document` is a `kind` of format `version` with the `required` keys."""
    keys = ", ".join(required)
    if not isinstance(document, Mapping):
        raise InputError(f"this is a {type(document).__name__}, not {kind}; give an object with {keys}")
    found = document.get("format", version)
    if isinstance(found, bool) or found != version:
        raise InputError(
            f"the format is {found!r} and this release reads {kind} of format {version}; "
            "upgrade mla-gym if a later release wrote it"
        )
    for key in required:
        if key not in document:
            raise InputError(f"the key {key!r} is missing; {kind} needs {keys}")
