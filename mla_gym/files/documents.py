"""Reading files within the limits, and the versioned JSON documents that this package stores."""

import io
import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.atomic import PathLike, write_atomically
from mla_gym.files.compression import SUFFIXES, unpacking
from mla_gym.files.encodings import to_utf8
from mla_gym.support import limits

_READ_BYTES = 1 << 24
_PIECE_BYTES = 1 << 16  # when a file is only scanned
_MOST_LISTS = 100  # in one piece of an instance or a trace
_NOT_ASCII = bytes([0, *range(128, 256)])
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_MARKS = bytes(set(range(256)) - set(b'[]{}"'))


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of any InputError raised within.

    Examples:
        >>> from mla_gym.plugin import naming, number
        >>> with naming("agent.json"):
        ...     number("fast", "speed")
        Traceback (most recent call last):
        mla_gym.errors.InputError: agent.json: speed is 'fast'; give a number ...
    """
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{path}:", f"{path} ")):
            raise
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    """The bytes of a file or a pipe that is within the size limit."""
    limit = limit or limits.MAX_FILE_BYTES
    with naming(path):
        try:
            with Path(path).open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                limits.check_limit(size, limit, "bytes", "split the file")
                return _read_within(file, limit, "bytes", size)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}); check the path") from None


def read_unpacked(path: PathLike, limit: int | None = None) -> bytes:
    """`read_bytes`, but a compressed file is unpacked. The limit holds for the unpacked size too."""
    data = read_bytes(path, limit)
    packed = io.BytesIO(data)
    with naming(path):
        try:
            if (stream := unpacking(packed)) is not packed:
                data = _read_within(stream, limit or limits.MAX_FILE_BYTES, "unpacked bytes")
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each compression library has errors of its own
            raise InputError(f"cannot be unpacked ({error}); pack it again, without a password") from None
        if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
            raise InputError("is a tar archive; unpack the file to read")
    return data


def _read_within(file: IO[bytes], limit: int, what: str, size: int = 0) -> bytes:
    pieces = []
    while piece := file.read(max(size, _READ_BYTES)):
        pieces.append(piece)
        limits.check_limit(sum(map(len, pieces)), limit, what, "split the file")
    return b"".join(pieces)


def check_longest_list(path: PathLike, limit: int, what: str, cure: str) -> None:
    """Refuse a JSON file as soon as one of its lists has more than `limit` entries. No entry is parsed."""
    commas = 0  # since the last bracket
    for piece in _pieces(path):
        head, *tails = piece.replace(b"]", b"[").split(b"[", _MOST_LISTS)
        counts = [commas + head.count(b","), *(tail.count(b",") for tail in tails)]
        if len(tails) == _MOST_LISTS:  # it is neither an instance nor a trace
            return
        if max(counts) >= limit:
            raise InputError(f"has more {what} than the limit of {limit:,}; {cure}")
        commas = counts[-1]


def _pieces(path: PathLike) -> Iterator[bytes]:
    """A file's unpacked content, up to the limit on its size.

    There is none for a pipe, or for a file that cannot be read: `read_unpacked` reports the reason.
    """
    with suppress(Exception):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                stream = unpacking(file)
                for _ in range(limits.MAX_FILE_BYTES // _PIECE_BYTES):
                    if not (piece := stream.read(_PIECE_BYTES)):
                        return
                    yield piece


def peek(path: PathLike) -> bytes:
    """The ASCII characters at the start of a file, in any encoding and compression. Empty for a pipe."""
    return next(_pieces(path), b"").translate(None, _NOT_ASCII).lstrip()


def plain_name(path: PathLike) -> Path:
    """A file's name without the ending of its compression: tree.csv for data/tree.csv.gz."""
    return Path(Path(path).stem if Path(path).suffix.lower() in SUFFIXES else Path(path).name)


def read_json(path: PathLike) -> Any:
    """The value in a JSON file, in any encoding that `to_utf8` knows.

    Examples:
        >>> from mla_gym.plugin import read_json, write_json
        >>> write_json("agent.json", {"format": 1})
        >>> read_json("agent.json")
        {'format': 1}
    """
    with naming(path):
        return parse_json(to_utf8(read_unpacked(path), path), object_pairs_hook=_without_repeats)


def parse_json(text: bytes, **hooks: Any) -> Any:
    """The value in UTF-8 JSON. `hooks` go to `json.loads`.

    Examples:
        >>> from mla_gym.plugin import parse_json
        >>> parse_json(b'{"format": 1}')
        {'format': 1}
    """
    check_nesting(text)
    try:
        return json.loads(text.decode(), **hooks)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON ({error}); mend it or save it again") from None


def check_nesting(text: bytes) -> None:
    """Refuse brackets that nest too deeply, before a recursive parser meets them."""
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(_AS_SQUARE, _NOT_MARKS).replace(b'""', b""), np.uint8)
    within_text = np.logical_xor.accumulate(marks == ord('"'))
    brackets = marks[~within_text]
    steps = (brackets == ord("[")).astype(np.int8) - (brackets == ord("]"))
    depth = int(np.cumsum(steps, dtype=np.int32).max(initial=0))
    limits.check_limit(depth, limits.MAX_NESTING, "levels of nesting", "flatten the file")


def write_json(path: PathLike, document: Mapping[str, Any], *, overwrite: bool = False) -> None:
    """Write a document with one key to a line.

    Examples:
        >>> from pathlib import Path
        >>> from mla_gym.plugin import write_json
        >>> write_json("agent.json", {"format": 1, "layers": [8, 8]})
        >>> print(Path("agent.json").read_text())
        {
          "format": 1,
          "layers": [8, 8]
        }
    """
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value, ensure_ascii=False, allow_nan=False)}"
        for key, value in document.items()
    )
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n", overwrite=overwrite)


def check_document(document: Any, kind: str, version: int, required: tuple[str, ...]) -> None:
    """Check that `document` is a `kind` of a format from 1 to `version`, with the `required` keys.

    Examples:
        >>> from mla_gym.plugin import check_document
        >>> check_document({"format": 1}, "an agent", 1, required=("weights",))
        Traceback (most recent call last):
        mla_gym.errors.InputError: the key 'weights' is missing; an agent needs weights
    """
    keys = ", ".join(required)
    if not isinstance(document, Mapping):
        raise InputError(f"this is a {type(document).__name__}, not {kind}; give an object with {keys}")
    found = document.get("format", version)
    known = range(1, version + 1)
    if found in map(str, known):
        raise InputError(f"the format is the text {found!r}; write numbers without quotes")
    if isinstance(found, bool) or found not in known:
        span = f"1 to {version}" if version > 1 else version
        raise InputError(
            f"the format is {found!r} and this release reads {kind} of format {span}; "
            "upgrade mla-gym if a later release wrote it"
        )
    for key in required:
        if key not in document:
            raise InputError(f"the key {key!r} is missing; {kind} needs {keys}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document = dict(pairs)
    if len(document) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {repeated!r} is repeated; keep one")
    return document
