"""Trace files."""

import re

from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_document, check_longest_list, naming, peek, read_json, write_json
from mla_gym.support import limits
from mla_gym.trace import Trace

FORMAT = 1


def is_trace_file(path: PathLike) -> bool:
    """Whether a file begins like a trace file, rather than like a log."""
    return bool(re.match(rb'\{[^\[{]*"(times|vertices)"\s*:\s*\[', peek(path)))


def load_trace(path: PathLike) -> Trace:
    """Read a trace file: JSON with the lists `times` and `vertices`.

    Request i arrives at the vertex with the index `vertices[i]`, at `times[i]`. Times may repeat, and may
    come in any order.

    Examples:
        >>> import mla_gym
        >>> mla_gym.save_trace(mla_gym.Trace([0.5, 2.0], [1, 0]), "trace.json")
        >>> mla_gym.load_trace("trace.json").vertices.tolist()
        [1, 0]
    """
    with naming(path):
        check_longest_list(path, limits.MAX_TRACE_REQUESTS, "requests", "split the trace")
        document = read_json(path)
        check_document(document, "a trace", FORMAT, ("times", "vertices"))
        return Trace(document["times"], document["vertices"])


def save_trace(trace: Trace, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a trace file. Every time is kept exactly. An existing file needs `overwrite`.

    Examples:
        >>> import mla_gym
        >>> trace = mla_gym.sample_trace("default", seed=1)
        >>> mla_gym.save_trace(trace, "trace.json")
        >>> mla_gym.load_trace("trace.json") == trace
        True
    """
    document = {"format": FORMAT, "times": trace.times.tolist(), "vertices": trace.vertices.tolist()}
    write_json(path, document, overwrite=overwrite)
