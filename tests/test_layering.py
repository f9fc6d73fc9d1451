"""Imports run one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Each may import those before it. Whatever else is in mla_gym, the problem itself, comes first.
LAYERS = [
    "mla_gym.files mla_gym.fitting",
    "mla_gym.oracle",
    "mla_gym.simulation",
    "mla_gym.envs",
    "mla_gym.binding mla_gym.policy mla_gym.registry",
    "mla_gym.wrappers",
    "mla_gym.evaluation",
    "mla_gym.pictures mla_gym.sweeps",
    "mla_gym.experiments",
    "mla_gym.cli mla_gym.__main__ mla_gym.__init__",
    "mla_baselines",
    "mla_agents",
]
SOURCES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts): path
    for folder in (ROOT / "mla_gym", ROOT / "baselines/mla_baselines", ROOT / "agents/mla_agents")
    for path in folder.rglob("*.py")
}
# Conveniences whose work is done further up, imported when they are called.
LATE = {("mla_gym.envs.front", "mla_gym.pictures"), ("mla_gym.instance", "mla_gym.fitting")}


def layer(module):
    members = (names.split() for names in LAYERS)
    found = (
        place for place, names in enumerate(members) if any(f"{module}.".startswith(f"{n}.") for n in names)
    )
    return next(found, -1)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", ["mla_gym", "mla_baselines"])
def test_no_import_runs_upward(package):
    upward = {
        (module, ".".join(imported.split(".")[:2]))
        for module, path in SOURCES.items()
        for imported in imports(path)
        if module.startswith(package) and layer(imported) > layer(module)
    }
    assert upward <= LATE
