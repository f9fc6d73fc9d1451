"""Noticing that a policy has seen an episode's future requests. This guards against accidents, not cheats."""

import uuid
import weakref
from typing import Any


class Witness:
    """A flag that a simulator shares with all its copies in this process, whether deep-copied or pickled."""

    def __init__(self) -> None:
        self.saw_future = False
        self._name = uuid.uuid4().hex
        _LIVING[self._name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self._name,)


_LIVING: weakref.WeakValueDictionary[str, Witness] = weakref.WeakValueDictionary()


def _find(name: str) -> Witness | None:
    return _LIVING.get(name)
