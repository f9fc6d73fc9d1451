"""Trace files."""

import re

from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_document, naming, peek, read_json, write_json
from mla_gym.trace import Trace

FORMAT = 1


def is_trace_file(path: PathLike) -> bool:
    """Whether a file begins like a trace file, rather than like a log."""
    return bool(re.match(rb'\{[^\[{]*"(times|vertices)"\s*:\s*\[', peek(path)))


def load_trace(path: PathLike) -> Trace:
    """Read a trace file: JSON with the lists `times` and `vertices`."""
    with naming(path):
        document = read_json(path)
        check_document(document, "a trace", FORMAT, ("times", "vertices"))
        return Trace(document["times"], document["vertices"])


def save_trace(trace: Trace, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a trace file. Every time is kept to the last bit."""
    document = {"format": FORMAT, "times": trace.times.tolist(), "vertices": trace.vertices.tolist()}
    write_json(path, document, overwrite=overwrite)
