"""A Gymnasium spec that can be written as JSON, as Minari needs, although its arguments are objects."""

import contextlib
import dataclasses
import enum
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from mla_gym.arrivals import Arrivals, as_arrivals
from mla_gym.errors import InputError
from mla_gym.files.instances import instance_document
from mla_gym.instance import Instance

_CURE = "choose arrivals that text can name, such as 'bursty:size=5'"
_JSON_TYPES = (str, int, float, bool, type(None))


class _SpecWithObjects(EnvSpec):
    """Keeps the arguments as they were given, and writes each in a plain form that the environments take."""

    def to_json(self) -> str:
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=_plain(self.kwargs)))


def with_json_form(spec: EnvSpec | None) -> EnvSpec | None:
    """`spec` itself if its arguments are plain values, and otherwise a copy whose `to_json` converts them."""
    if not isinstance(spec, EnvSpec) or all(type(value) in _JSON_TYPES for value in spec.kwargs.values()):
        return spec
    values = {each.name: getattr(spec, each.name) for each in dataclasses.fields(spec) if each.init}
    return _SpecWithObjects(**values)


def _plain(value: Any) -> Any:
    match value:
        case Instance():
            return instance_document(value)
        case Arrivals():
            return _arrivals_text(value)
        case os.PathLike():
            return os.fspath(value)
        case enum.Enum():
            return value.value
        case np.ndarray() | np.generic():
            return value.tolist()
        case Mapping():
            return {key: _plain(each) for key, each in value.items()}
        case list() | tuple():
            return list(map(_plain, value))
        case _ if callable(value):
            raise InputError(f"the argument {value!r} has no JSON form; {_CURE}")
    return value


def _arrivals_text(arrivals: Arrivals) -> str:
    with contextlib.suppress(InputError):
        if as_arrivals(str(arrivals)) == arrivals:
            return str(arrivals)
    raise InputError(f"the arrivals {arrivals} have no JSON form; {_CURE}")
