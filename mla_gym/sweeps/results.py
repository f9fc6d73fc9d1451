"""What a sweep found, and its form in JSON."""

import dataclasses
import json
import math
import reprlib
import typing
from dataclasses import dataclass
from typing import Any

from mla_gym.errors import InputError
from mla_gym.evaluation.report import Result, as_text
from mla_gym.evaluation.statistics import Interval
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_document, naming, read_json
from mla_gym.support.text import one_line

FORMAT = 1
_CURE = "give a file as `mla-gym bench` wrote it, with --json or --export FILE.json"


@dataclass(frozen=True)
class Failure:
    """A policy that has no result for an instance and a seed, and the reason."""

    instance: str
    policy: str
    seed: int
    message: str


@dataclass(frozen=True, repr=False)
class Sweep:
    """The results of a sweep, with what is needed to repeat them. It prints as a table.

    Attributes:
        results: In order of instance, then seed, then policy.
        failures: What is missing from them.
        instances: Each instance's name, and the SHA-256 of its parents, weights and rates.
        gap: What the oracle was given.
        time_limit: What the oracle was given.
        version: The release of mla-gym that ran the sweep.
        trace: The SHA-256 of the trace that was replayed, if one was.
    """

    results: tuple[Result, ...]
    failures: tuple[Failure, ...]
    instances: dict[str, str]
    gap: float
    time_limit: float | None
    version: str
    trace: str | None = None

    def __repr__(self) -> str:
        return "\n".join([as_text(self.results), *failure_lines(self)])


def failure_lines(sweep: Sweep) -> list[str]:
    """A line for each failure; one for all the seeds that failed alike."""
    alike: dict[tuple[str, str, str], list[str]] = {}
    for each in sweep.failures:
        alike.setdefault((each.policy, each.instance, each.message), []).append(str(each.seed))
    return [
        one_line(f"{policy} failed on {instance} (seed {', '.join(seeds)}): {message}")
        for (policy, instance, message), seeds in alike.items()
    ]


def as_json(sweep: Sweep) -> str:
    """The document that `load_sweep` reads."""
    return json.dumps({"format": FORMAT, **dataclasses.asdict(sweep)}, indent=2, allow_nan=False) + "\n"


def load_sweep(path: PathLike) -> Sweep:
    """Read the JSON that `save_sweep` or `mla-gym bench --json` wrote."""
    with naming(path):
        document = read_json(path)
        check_document(document, "a file of results", FORMAT, tuple(typing.get_type_hints(Sweep)))
        sweep = _read(document, Sweep, "")
        for result in sweep.results:
            if result.instance not in sweep.instances:
                raise InputError(f"the instance {result.instance!r} is not under 'instances'; {_CURE}")
    return sweep


def _read(value: Any, kind: Any, place: str) -> Any:
    """A JSON value as the annotation `kind` describes it."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if type(None) in parts:
        return None if value is None else _read(value, parts[0], place)
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = {}
        for key, hint in typing.get_type_hints(kind).items():
            if key not in value:
                raise InputError(f"{place} has no {key!r}; {_CURE}")
            fields[key] = _read(value[key], hint, f"{place}.{key}".lstrip("."))
        return typing.cast(Any, kind)(**fields)
    if origin is tuple and isinstance(value, list) and (kind != Interval or len(value) == 2):
        return tuple(_read(each, parts[0], f"{place}[{index}]") for index, each in enumerate(value))
    if origin is dict and isinstance(value, dict):
        return {key: _read(each, parts[1], f"{place}[{key!r}]") for key, each in value.items()}
    if kind is float and type(value) is int and value.bit_length() < 1024:
        return float(value)
    if type(value) is kind and (kind is not float or math.isfinite(value)):
        return value
    raise InputError(f"{place} is {reprlib.repr(value)}; {_CURE}")
