"""Pickling a user's functions and classes for a worker process, which may be unable to import them."""

import contextlib
import functools
import pickletools
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import cloudpickle

from mla_gym.sweeps.fingerprints import WEIGHTS, digest, file_digest, is_installed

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
            return cloudpickle.dumps(value)
        return cloudpickle.dumps(value)


def pickle_digest(pickled: bytes) -> str:
    """A digest of a pickle and of the weights files that it names, which native code may read unobserved."""
    texts = {each for _, each, _ in pickletools.genops(pickled) if isinstance(each, str)}
    weights = sorted(file_digest(text) for text in texts if text.endswith(WEIGHTS))
    # cloudpickle labels each class with a random id, which would give every run a digest of its own.
    for label in texts.intersection(getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())):
        pickled = pickled.replace(label.encode(), b"")
    return digest(pickled + repr(weights).encode())


def _own_modules() -> Iterator[ModuleType]:
    """The loaded modules that are single files outside any installation, or that no import would find."""
    registered = cloudpickle.list_registry_pickle_by_value()
    for name, module in sys.modules.copy().items():
        about = vars(module) if isinstance(module, ModuleType) else {}
        file = about.get("__file__")
        if about.get("__name__") == name and name not in registered and isinstance(file, str):
            single = "." not in name and "__path__" not in about
            if not is_installed(file) and Path(file).suffix == ".py" and (single or not _importable(name)):
                yield module


@functools.cache
def _importable(module: str) -> bool:
    top = module.partition(".")[0]
    return any(finder.find_spec(top, None) for finder in sys.meta_path if hasattr(finder, "find_spec"))
