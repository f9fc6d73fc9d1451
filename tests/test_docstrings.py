"""The docstrings' examples run, each in an empty folder, and print what they show."""

import doctest
import importlib
import pkgutil
from typing import get_origin

import pytest

from release_snapshot import PACKAGES

MODULES = [
    name
    for package in map(importlib.import_module, ("mla_gym", "mla_baselines", "mla_agents"))
    for _, name, _ in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    if not name.endswith("__main__")
]
EXAMPLES = [
    found
    for name in MODULES
    for found in doctest.DocTestFinder().find(importlib.import_module(name))
    if found.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_stands_alone(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example.globs = {"__name__": "example"}  # it must import what it uses, as a reader would
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    assert not runner.run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_class_and_function_has_an_example(package):
    module = importlib.import_module(package)
    members = {name: getattr(module, name) for name in module.__all__}
    callables = {name: each for name, each in members.items() if callable(each) and not get_origin(each)}
    assert [name for name, each in callables.items() if ">>>" not in (each.__doc__ or "")] == []
