"""A sweep's results as JSON. Keys that release 1.0.0 did not write are optional."""

import dataclasses
import json
import math
import re
import reprlib
import typing
from typing import Any

from mla_gym.errors import InputError
from mla_gym.evaluation.report import comparisons
from mla_gym.evaluation.result import ARRAYS, Result
from mla_gym.evaluation.statistics import Interval
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_document, naming, read_json
from mla_gym.sweeps.combining import combine
from mla_gym.sweeps.results import Sweep

FORMAT = 1
_REQUIRED = tuple(field.name for field in dataclasses.fields(Sweep) if field.default is dataclasses.MISSING)
_CURE = "give a JSON file as mla-gym wrote it"


def as_json(sweep: Sweep) -> str:
    """The document that `load_sweep` reads."""
    document = {"format": FORMAT, **dataclasses.asdict(sweep)}
    for row, versus, result in zip(document["results"], against_fields(sweep), sweep.results, strict=True):
        arrays = {key: getattr(result, key) for key in ARRAYS}
        row.update(versus)
        row.update({key: None if each is None else each.tolist() for key, each in arrays.items()})
    if sweep.tracks:  # for readers of the file; `load_sweep` computes them again
        document["scores"] = list(map(dataclasses.asdict, sweep.scores))
    text = json.dumps(document, indent=2, allow_nan=False)
    # Each list of numbers goes on one line. JSON has no line break inside a text, so no text can match.
    return re.sub(r"\[\n([-+.,\de\s]+)\]", lambda match: f"[{' '.join(match[1].split())}]", text) + "\n"


def against_fields(sweep: Sweep) -> list[dict[str, Any]]:
    """The fields that `Sweep.compared_with` adds to each exported row."""
    if sweep.against is None:
        return [{} for _ in sweep.results]
    estimates = (each or (None, None) for each in comparisons(sweep.results, sweep.against))
    return [{"against": sweep.against, "vs_against": ratio, "vs_against_ci": ci} for ratio, ci in estimates]


def load_sweep(path: PathLike, *more: PathLike) -> Sweep:
    """Read the JSON that `save_sweep` or `mla-gym bench --json` wrote.

    Args:
        path: The file.
        more: Further files, whose results are combined with it. A result that several files hold is kept
            once, with its tightest bound on OPT. The combined sweep records the largest `gap`, the shortest
            `time_limit` and every `version`.

    Raises:
        InputError: Two files use one name for different instances, replay different traces, or give
            different costs for a policy, for GEN or for the exact optimum on the same episodes.

    Examples:
        >>> from mla_gym.sweeps import load_sweep, save_sweep, sweep
        >>> for name in ("gen", "greedy"):
        ...     save_sweep(sweep([name], ["edge"], episodes=5), f"{name}.json")
        >>> [result.policy for result in load_sweep("gen.json", "greedy.json").results]
        ['gen', 'greedy']
    """
    return combine({str(each): _load(each) for each in (path, *more)}) if more else _load(path)


def _load(path: PathLike) -> Sweep:
    with naming(path):
        document = read_json(path)
        check_document(document, "a file of results", FORMAT, _REQUIRED)
        sweep = read_as(document, Sweep, "")
        for result in sweep.results:
            if result.instance not in sweep.instances:
                raise InputError(f"the instance {result.instance!r} is not under 'instances'; {_CURE}")
        _ = sweep.scores  # raises if a track is unknown
        against_fields(sweep)  # raises if the comparison that the file asks for cannot be made
    return sweep


def read_as(value: Any, kind: Any, place: str) -> Any:
    """A JSON value, checked and converted to the type `kind`. `place` is what messages call it."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if type(None) in parts:
        return None if value is None else read_as(value, parts[0], place)
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = {}
        for field in dataclasses.fields(kind):
            key = field.name
            if key in value:
                fields[key] = read_as(value[key], field.type, f"{place}.{key}".lstrip("."))
            elif field.default is dataclasses.MISSING:
                raise InputError(f"{place} has no {key!r}; {_CURE}")
        if kind is Result:
            fields |= {key: _read_array(value, key, place) for key in ARRAYS}
        return typing.cast(Any, kind)(**fields)
    if origin is tuple and isinstance(value, list) and (kind != Interval or len(value) == 2):
        return tuple(read_as(each, parts[0], f"{place}[{index}]") for index, each in enumerate(value))
    if origin is dict and isinstance(value, dict):
        return {key: read_as(each, parts[1], f"{place}[{key!r}]") for key, each in value.items()}
    if kind is float and type(value) is int and value.bit_length() < 1024:
        return float(value)
    if type(value) is kind and (kind is not float or math.isfinite(value)):
        return value
    raise InputError(f"{place} is {reprlib.repr(value)}; {_CURE}")


def _read_array(row: dict[str, Any], key: str, place: str) -> Any:
    """One of a result's arrays as nested tuples, or None."""
    by_run = key == "run_costs"  # the one array with two axes, which a pooled result must have
    count = row.get("runs", 1) if by_run else 1
    if row.get(key) is None and count == 1:
        return None
    runs = read_as(row.get(key) if by_run else [row[key]], tuple[tuple[float, ...], ...], f"{place}.{key}")
    if len(runs) != count or not runs or any(not run or len(run) != row["episodes"] for run in runs):
        raise InputError(f"{place}.{key} does not hold one number for each episode; {_CURE}")
    return runs if by_run else runs[0]
