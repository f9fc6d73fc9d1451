"""The objects that a user's policy can reach, among which are its state and its random generators."""

import contextlib
import functools
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import gymnasium as gym

from mla_gym.policy import Policy
from mla_gym.support.origins import KNOWN_LIBRARIES, is_users_module, package_of

LONG = 1000
"""A container with more items than this is taken for a log or a table. Its items are not searched."""


def reachable(roots: Iterable[Any], through_code: bool) -> list[Any]:
    """The roots, their attributes, the items of those that are containers, and so on, nearest first.

    The search enters the user's own objects, policies and torch modules. It stops at other libraries'.

    Args:
        through_code: Also follow the variables that the user's functions and classes use.
    """
    queue = deque(roots)
    search = _Search({package_of(root) for root in queue}, through_code)
    found: dict[int, Any] = {}
    while queue:
        thing = queue.popleft()
        if id(thing) not in found and not isinstance(thing, str | int | float | None):
            found[id(thing)] = thing
            queue.extend(search.parts(thing))
    return list(found.values())


def is_network(thing: Any) -> bool:
    """Whether `thing` is a torch module. This does not import torch."""
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].nn.Module)


class _Search:
    def __init__(self, packages: set[str], through_code: bool) -> None:
        # The user may have installed their own package, and the roots show which that is.
        self._packages = packages - sys.stdlib_module_names - KNOWN_LIBRARIES
        self._through_code = through_code

    def parts(self, thing: Any) -> Iterable[Any]:
        """What the search visits after `thing`."""
        if isinstance(thing, dict | list | tuple | deque):
            return () if len(thing) > LONG else list(thing.values() if isinstance(thing, dict) else thing)
        if isinstance(thing, MethodType):
            return thing.__self__, thing.__func__
        if isinstance(thing, functools.partial):
            return thing.func, thing.args, thing.keywords
        if isinstance(thing, gym.spaces.Dict):
            return thing.values()
        if isinstance(thing, gym.Env | gym.vector.VectorEnv):
            return [getattr(thing, name, None) for name in ("action_space", "single_action_space")]
        if isinstance(thing, FunctionType | type | ModuleType):
            return _variables(thing) if self._through_code and self._is_users(thing) else ()
        if self._is_users(type(thing)) or isinstance(thing, Policy | SimpleNamespace) or is_network(thing):
            return getattr(thing, "__dict__", None), type(thing)
        return ()

    def _is_users(self, code: FunctionType | type | ModuleType) -> bool:
        if isinstance(code, ModuleType):
            return is_users_module(code.__name__)
        return package_of(code) in self._packages or is_users_module(str(code.__module__))


def _variables(code: FunctionType | type | ModuleType) -> Iterator[Any]:
    """The values that a function uses, or that a class or a module defines. Pickling keeps their order."""
    if not isinstance(code, FunctionType):
        members = (value for name, value in sorted(vars(code).items()) if name != "__builtins__")
        yield from (
            each.__func__ if isinstance(each, staticmethod | classmethod) else each for each in members
        )
        yield from getattr(code, "__bases__", ())
        return
    yield from (code.__globals__.get(name) for name in _names(code.__code__))
    yield from (code.__defaults__, code.__kwdefaults__)
    for cell in code.__closure__ or ():
        with contextlib.suppress(ValueError):  # the variable has no value yet
            yield cell.cell_contents


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            yield from _names(nested)
