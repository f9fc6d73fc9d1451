"""The rules that keep numba's cache fresh and forks safe, over every kernel of the project."""

import importlib
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import mla_baselines
import mla_gym


def kernels():
    found = []
    for package in mla_gym, mla_baselines:
        folder = Path(package.__file__).parent
        for path in folder.rglob("*.py"):
            if "@kernel" in path.read_text() or "numba" in path.read_text():
                module = importlib.import_module(
                    ".".join(path.relative_to(folder.parent).with_suffix("").parts)
                )
                found += [value for value in vars(module).values() if isinstance(value, Dispatcher)]
    assert found
    return found


def test_kernels_call_only_kernels_of_their_own_file():
    for kernel in kernels():
        function = kernel.py_func
        named = [function.__globals__.get(name) for name in function.__code__.co_names]
        named += [getattr(each, name, None) for each in named for name in function.__code__.co_names]
        callees = {each.py_func.__module__ for each in named if isinstance(each, Dispatcher)}
        assert callees <= {function.__module__}, function


def test_kernels_are_serial():
    assert [kernel for kernel in kernels() if kernel.targetoptions.get("parallel")] == []
