"""A copy of a policy's attributes, to tell whether it has changed them and to put them back."""

import copy
import operator
import sys
from collections import deque
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mla_gym.evaluation.reach import is_network, reachable
from mla_gym.policy import MEMORY_ATTRIBUTES, Policy
from mla_gym.support.origins import OUR_PACKAGES, package_of

_MAX_NUMBERS = 1 << 20  # a larger array, such as a replay buffer, is not copied


class SavedState:
    """A shallow copy of every dict, list, set and array that a policy reaches through its attributes.

    Global variables, closures and classes are left out. They are the user's, and often hold logs.
    """

    def __init__(self, policy: Any) -> None:
        found = reachable([policy], through_code=False)
        self._copies = [(each, copy.copy(each)) for each in map(_container, found) if each is not None]
        owners = [each for each in found if isinstance(each, Policy) or is_network(each)]
        self._free = {id(vars(each)): _free_names(each) for each in owners}
        memories = [vars(each).get("memory") for each in owners if isinstance(each, Policy)]
        ours = [vars(each) for each in owners if package_of(each) in OUR_PACKAGES]  # tested to be safe
        unwatched = set(map(id, [*reachable(memories, through_code=False), *ours]))
        self._watched = [pair for pair in self._copies if id(pair[0]) not in unwatched]

    def changed(self, thorough: bool = True) -> bool:
        """Whether anything has changed, apart from `Policy.memory`, which has a row for each episode.

        Args:
            thorough: False looks only at the policy's own attributes, which is quick enough for every step.
        """
        watched = self._watched if thorough else self._watched[:1]
        return not all(_same(now, then, self._free.get(id(now), ())) for now, then in watched)

    def restore(self) -> None:
        """Put everything back, in place."""
        for now, then in self._copies:
            if _same(now, then):
                continue
            if isinstance(now, np.ndarray):
                now[...] = then
            elif isinstance(now, dict | set):
                now.clear()
                now.update(then)
            else:
                now.clear()
                now.extend(then)


def _same(now: Any, then: Any, free: Iterable[str] = ()) -> bool:
    """Whether a container still holds the very same items, apart from those with a `free` key."""
    if isinstance(now, np.ndarray):
        return now.tobytes() == then.tobytes()
    if isinstance(now, dict):
        keys = (now.keys() | then.keys()).difference(free)
        return all(key in now and key in then and now[key] is then[key] for key in keys)
    if isinstance(now, set):
        return bool(now == then)
    return len(now) == len(then) and all(map(operator.is_, now, then))


def _container(thing: Any) -> Any:
    """The container that can be changed in place, if `thing` is one. A tensor gives a view of its numbers."""
    if (torch := sys.modules.get("torch")) and isinstance(thing, torch.Tensor):
        try:
            thing = thing.detach().numpy()
        except (TypeError, RuntimeError):  # it is on a GPU, or NumPy lacks its type
            return None
    if isinstance(thing, np.ndarray):
        return thing if thing.flags.writeable and thing.size <= _MAX_NUMBERS else None
    return thing if isinstance(thing, dict | list | set | deque) else None


def _free_names(owner: Any) -> set[str]:
    """The attributes that a policy or a network may set without carrying anything between episodes."""
    members = (pair for kind in type(owner).__mro__ for pair in vars(kind).items())
    cached = {name for name, member in members if isinstance(member, cached_property)}
    return cached | set(MEMORY_ATTRIBUTES if isinstance(owner, Policy) else ["training"])
