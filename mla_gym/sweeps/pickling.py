"""Pickling a user's functions and classes for a worker process, which may be unable to import them."""

import contextlib
import functools
import io
import pickletools
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import gymnasium as gym

from mla_gym.support.origins import OUR_PACKAGES, is_installed, package_of
from mla_gym.sweeps.fingerprints import WEIGHTS, digest, file_digest

_REGISTRY = threading.Lock()  # cloudpickle has one list of the modules that it pickles by value


def pack(value: object) -> bytes:
    """A pickle that holds the code and global variables of the user's own modules, as they are now.

    If one of those cannot be pickled, the pickle names the modules instead, and the worker imports them.
    """
    with _REGISTRY:
        with contextlib.suppress(Exception), contextlib.ExitStack() as restore:
            for module in _own_modules():
                cloudpickle.register_pickle_by_value(module)
                restore.callback(cloudpickle.unregister_pickle_by_value, module)
            return _dumps(value)
        return _dumps(value)


def pickle_digest(pickled: bytes) -> str:
    """A digest of a pickle and of the weights files that it names, which native code may read unobserved."""
    texts = {each for _, each, _ in pickletools.genops(pickled) if isinstance(each, str)}
    weights = sorted(file_digest(text) for text in texts if text.endswith(WEIGHTS))
    # cloudpickle labels each class with a random id, which would give every run a digest of its own.
    for label in texts.intersection(getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())):
        pickled = pickled.replace(label.encode(), b"")
    return digest(pickled + repr(weights).encode())


class _WholeEnvironments(cloudpickle.Pickler):
    """Pickles an environment or a wrapper with all its attributes, or not at all.

    Their own ways lose what an agent depends on: `VecNormalize` drops the environment inside it, and
    Gymnasium's `EzPickle` keeps only the constructor's arguments.
    """

    def reducer_override(self, value: Any) -> Any:
        is_env = isinstance(value, gym.Env | gym.vector.VectorEnv) or hasattr(type(value), "step_async")
        if not is_env or package_of(value) in OUR_PACKAGES:
            return super().reducer_override(value)
        attributes = dict(vars(value))
        if "class_attributes" in attributes:  # SB3 reads only the names, and some values cannot be pickled
            attributes["class_attributes"] = dict.fromkeys(attributes["class_attributes"])
        return _blank, (type(value),), attributes, None, None, _fill  # `_fill` stands in for `__setstate__`


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _fill(thing: Any, attributes: dict[str, Any]) -> None:
    vars(thing).update(attributes)


def _dumps(value: object) -> bytes:
    file = io.BytesIO()
    _WholeEnvironments(file).dump(value)
    return file.getvalue()


def _own_modules() -> Iterator[ModuleType]:
    """The loaded modules that are single files outside any installation, or that no import would find."""
    registered = cloudpickle.list_registry_pickle_by_value()
    for name, module in sys.modules.copy().items():
        about = vars(module) if isinstance(module, ModuleType) else {}
        file = about.get("__file__")
        if about.get("__name__") != name or name in registered or not isinstance(file, str):
            continue
        single_file = "." not in name and "__path__" not in about
        if not is_installed(file) and Path(file).suffix == ".py" and (single_file or not _importable(name)):
            yield module


@functools.cache
def _importable(module: str) -> bool:
    top = module.partition(".")[0]
    return any(finder.find_spec(top, None) for finder in sys.meta_path if hasattr(finder, "find_spec"))
