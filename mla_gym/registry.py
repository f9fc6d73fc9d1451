"""Finding policies by name. Packages add theirs through the entry-point group `mla_gym.policies`."""

import functools
import importlib
import sys
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from mla_gym.errors import InputError, choices
from mla_gym.policy import PolicyFactory


@functools.cache
def plugins(group: str) -> dict[str, EntryPoint]:
    """The installed entry points of `mla_gym.<group>`, by name."""
    return {entry.name: entry for entry in entry_points(group=f"mla_gym.{group}")}


def find_policy(name: str) -> PolicyFactory:
    """The factory for a registered name, a folder that `mla-gym train` wrote, or `module:factory`."""
    known = plugins("policies")
    if name in known:
        return known[name].load()
    if name and Path(name).is_dir():
        return functools.partial(plugins("loaders")["folder"].load(), Path(name))
    if name.lower() in known:
        return known[name.lower()].load()
    module, _, attribute = name.partition(":")
    if not all(word.isidentifier() for word in (*module.split("."), *attribute.split("."))):
        raise InputError(
            f"unknown policy {name!r}; {choices(name, known)}, or give a folder that train wrote, "
            "or module:factory"
        )
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # an installed command does not look beside the user
    try:
        factory: object = functools.reduce(getattr, attribute.split("."), importlib.import_module(module))
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"cannot load the policy {name!r}: {error}; check the name, and run from the module's folder"
        ) from error
    if not callable(factory):
        raise InputError(f"the policy {name!r} is not callable; name a class or function that takes an env")
    return factory
