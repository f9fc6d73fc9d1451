"""Whose code something is: the user's, a library's, or this project's."""

import os
import re
import sys
import sysconfig
from pathlib import Path
from types import FunctionType
from typing import Any

OUR_PACKAGES = frozenset({"mla_gym", "mla_baselines", "mla_agents"})
SB3_PACKAGES = frozenset({"stable_baselines3", "sb3_contrib", "sbx"})
KNOWN_LIBRARIES = OUR_PACKAGES | SB3_PACKAGES | {"gymnasium", "minari", "numpy", "torch"}
"""The packages whose classes we know by their names."""

_LIBRARIES = (f"{sysconfig.get_path('stdlib')}{os.sep}", f"{Path(__file__).parents[1]}{os.sep}")


def is_installed(path: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to mla_gym, and so not to the user."""
    return path.startswith(_LIBRARIES) or re.search(r"[/\\](site|dist)-packages[/\\]", path) is not None


def is_users_module(name: str) -> bool:
    """Whether a module is the user's script, notebook or own file."""
    package = name.partition(".")[0]
    if package in sys.stdlib_module_names or package in OUR_PACKAGES:
        return False
    file = getattr(sys.modules.get(name) or sys.modules.get(package), "__file__", None)
    return not (isinstance(file, str) and is_installed(file))


def package_of(thing: Any) -> str:
    """The top-level package that defines a function, a class, or an object's class."""
    code = thing if isinstance(thing, FunctionType | type) else type(thing)
    return str(code.__module__).partition(".")[0]
