"""Imports run one way, and the upper packages use only mla_gym's public names."""

import ast
import graphlib
import importlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Each may import those before it.
LAYERS = """
version errors support instance trace arrivals scope structure schedule generators files fitting oracle bounds
simulation envs policy wrappers evaluation pictures sweeps suite experiments plugin cli __main__
__init__
""".split()  # noqa: SIM905
INTERFACE = ["mla_gym", "mla_gym.envs", "mla_gym.plugin", "mla_gym.structure", "mla_gym.wrappers"]
SOURCES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts): path
    for folder in (ROOT / "mla_gym", ROOT / "baselines/mla_baselines", ROOT / "agents/mla_agents")
    for path in folder.rglob("*.py")
}
# Conveniences whose work is done further up, imported when they are called.
LATE = {
    ("mla_gym.envs.base", "pictures"),
    ("mla_gym.instance", "fitting"),
    ("mla_gym.sweeps.__init__", "suite"),
    ("mla_gym.sweeps.results", "suite"),
}


def imports(module):
    """The (module, name) pairs that a module imports from this project."""
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name.startswith("mla_"))
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("mla_"):
            yield from ((node.module, alias.name) for alias in node.names)


def files_imported(module):
    for source, name in imports(module):
        candidates = f"{source}.{name}", f"{source}.{name}.__init__", source, f"{source}.__init__"
        found = next(each for each in candidates if each in SOURCES)
        if (module, found.split(".")[1]) not in LATE:
            yield found


def layer(module):
    package, part = module.split(".")[:2]
    return (0, LAYERS.index(part)) if package == "mla_gym" else (1 + (package == "mla_agents"), 0)


def test_no_import_runs_upward():
    pairs = [(module, each) for module in SOURCES for each in files_imported(module)]
    assert [(module, each) for module, each in pairs if layer(each) > layer(module)] == []


def test_no_files_import_each_other_in_a_cycle():
    order = graphlib.TopologicalSorter({module: set(files_imported(module)) for module in SOURCES})
    assert set(order.static_order()) == set(SOURCES)


def test_the_upper_packages_use_only_the_public_interface():
    allowed = {(module, name) for module in INTERFACE for name in importlib.import_module(module).__all__}
    upper = (module for module in SOURCES if not module.startswith("mla_gym"))
    used = {pair for module in upper for pair in imports(module) if pair[0].startswith("mla_gym")}
    allowed |= {("mla_gym.cli", "options"), ("mla_gym.cli", "replay")}
    assert used - allowed == {("mla_gym.support.call_stack", "direct_caller")}


def test_only_one_file_looks_at_the_call_stack_or_asks_the_garbage_collector():
    texts = {module: path.read_text(encoding="utf-8") for module, path in SOURCES.items()}
    pattern = r"currentframe|_getframe|inspect\.stack|get_referrers|get_objects"
    assert [module for module in texts if re.search(pattern, texts[module])] == ["mla_gym.support.call_stack"]
