"""Finding policies by name. A registered name hides a folder of that name, which `./NAME` still reaches."""

import functools
import importlib
import importlib.util
import os
import sys
import traceback
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from mla_gym.errors import InputError, MLAError, choices
from mla_gym.evaluation.reach import is_network
from mla_gym.policy import PolicyFactory

_PICKLES = (".zip", ".pkl", ".pickle", ".pt", ".pth")


@functools.cache
def plugins(group: str) -> dict[str, EntryPoint]:
    """The entry points that installed packages have added to the group `mla_gym.<group>`, by name.

    A package gives its policy a name for `--policy` with a line such as `pairs = "my_rules:Pairs"`, under
    `[project.entry-points."mla_gym.policies"]` in its `pyproject.toml`.

    Args:
        group: "policies", "commands" or "loaders".

    Examples:
        >>> from mla_gym.plugin import plugins
        >>> plugins("policies")["gen"].value
        'mla_baselines:GEN'
    """
    return {entry.name: entry for entry in entry_points(group=f"mla_gym.{group}")}


class Given:
    """The factory of a model that the user has given as it is."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def __call__(self, env: Any) -> Any:
        return self.model


def as_factory(policy: Any, name: str) -> PolicyFactory | str:
    """A factory, or a text that names one, for anything that a user may give as the policy `name`."""
    is_model = hasattr(policy, "predict") and not isinstance(policy, type)
    if is_model and (is_network(policy) or not callable(policy)):  # any other callable is a factory
        return Given(policy)
    if isinstance(policy, os.PathLike):
        return os.fspath(policy)
    if not (isinstance(policy, str) or callable(policy)):
        cure = "give a model, a policy's name, or a class or function that takes the environment"
        if isinstance(policy, list | tuple):
            cure = "give each training run its own name, and then call Report.pool"
        raise InputError(f"the policy {name!r} is a {type(policy).__name__}, not a factory; {cure}")
    return policy


def find_policy(name: str) -> PolicyFactory:
    """The factory for a registered name, a folder that `mla-gym train` wrote, or `module:factory`."""
    return load_policy(locate_policy(name))


def resolve_policy(policy: PolicyFactory | str) -> PolicyFactory:
    """The factory that a text names, or else `policy` itself."""
    return find_policy(policy) if isinstance(policy, str) else policy


def locate_policy(name: str) -> str | Path:
    """Where a policy is, without loading it: `module:factory`, or the absolute path of an agent's folder."""
    known = plugins("policies")
    if name not in known and os.path.isdir(name):  # noqa: PTH112 (never raises)
        return Path(name).absolute()
    entry = known.get(name) or known.get(name.lower())
    if entry:
        return f"{entry.module}:{entry.attr}"
    if name.lower().endswith(_PICKLES) or os.path.isfile(f"{name}.zip"):  # noqa: PTH113 (never raises)
        raise InputError(
            f"{name} is a saved model, and opening one can run code in it, so mla-gym does not. Load it in a "
            "file mine.py of your own, as in `from stable_baselines3 import PPO; "
            f"agent = lambda env: PPO.load({name!r})`, and give the policy as mine:agent"
        )
    module, _, attribute = name.partition(":")
    if module.endswith(".py") and attribute:
        raise InputError(
            f"the policy {name!r} names a file; write {Path(module).stem}:{attribute}, and run in its folder"
        )
    if not all(word.isidentifier() for word in (*module.split("."), *attribute.split("."))):
        raise InputError(
            f"unknown policy {name!r}; {choices(name, known)}, or give a folder that train wrote, "
            "or module:factory, such as mine:MyPolicy for the class MyPolicy in mine.py"
        )
    return name


def load_policy(place: str | Path, home: Path | None = None) -> PolicyFactory:
    """The factory that `locate_policy` found.

    A module that is not installed is looked for in the folder `home`, which is the current one by default.
    """
    if isinstance(place, Path):
        return functools.partial(plugins("loaders")["folder"].load(), place)
    module, _, attribute = place.partition(":")
    try:
        factory: object = functools.reduce(getattr, attribute.split("."), _import(module, home or Path.cwd()))
    except MLAError:
        raise
    except (ImportError, AttributeError) as error:
        cure = "check the name"
        if isinstance(error, ImportError):
            cure += ", and run from the module's folder"
        raise InputError(f"cannot load the policy {place!r}: {error}; {cure}") from error
    except (Exception, SystemExit) as error:
        raise InputError(
            f"cannot load the policy {place!r}: importing {module} raised {describe(error)}; fix the module"
        ) from error
    if not (callable(factory) or hasattr(factory, "predict")):
        raise InputError(
            f"the policy {place!r} is not callable; name a model, or a class or function that takes an env"
        )
    return as_factory(factory, place)  # type: ignore[return-value]


def describe(error: BaseException) -> str:
    """An exception as one line. Unless it is an `MLAError`, that includes its type, file and line number."""
    if isinstance(error, MLAError):
        return str(error)
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    frames = traceback.extract_tb(error.__traceback__)
    if isinstance(error, SyntaxError) or not frames:
        return text
    return f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})"


def _import(module: str, home: Path) -> ModuleType:
    top = module.partition(".")[0]
    if not (top in sys.modules or str(home) in sys.path or importlib.util.find_spec(top)):
        sys.path.append(str(home))  # an installed command lacks the current folder on its path
    return importlib.import_module(module)
