"""Finding policies by name, folder and module."""

import sys
from types import SimpleNamespace

import pytest

from mla_baselines import GEN, OnlineOptimum
from mla_gym import InputError
from mla_gym.evaluation import registry
from mla_gym.evaluation.registry import find_policy


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    registry.plugins.cache_clear()
    yield tmp_path
    registry.plugins.cache_clear()
    sys.modules.pop("users_rules", None)


def test_names(folder):
    (folder / "gen").mkdir()  # a folder does not hide a registered name
    assert find_policy("gen") is find_policy("GEN") is find_policy("mla_baselines:GEN") is GEN
    assert find_policy("online-optimum") is OnlineOptimum


def test_a_module_beside_the_user(folder):
    (folder / "users_rules.py").write_text("class Rules:\n    first = staticmethod(lambda env: 2 * env)")
    assert find_policy("users_rules:Rules.first")(21) == 42


def test_another_package_plugs_in_by_entry_point(folder):
    (folder / "users_rules.py").write_text("def lazy(env): return 'lazy'")
    about = folder / "users_rules-1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: users-rules\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[mla_gym.policies]\nlazy = users_rules:lazy\n")
    sys.path.append(str(folder))
    assert find_policy("lazy")(None) == "lazy"


def test_a_folder_goes_to_the_loader(folder):
    (folder / "run").mkdir()
    registry.plugins("loaders")["folder"] = SimpleNamespace(load=lambda: lambda path, env: (path, env))
    assert find_policy("run")("env") == (folder / "run", "env")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gredy", "unknown policy 'gredy'; did you mean 'greedy'"),
        ("", "unknown policy ''"),
        ("x" * 5000, "unknown policy"),
        ("runs/absent", "a folder that train wrote"),
        ("rules/mine.py:Mine", "write mine:Mine"),
        ("absent_module:Mine", "No module named 'absent_module'"),
        ("mla_baselines:Absent", "no attribute 'Absent'"),
        ("math:pi", "not callable"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_name(name, message):
    with pytest.raises(InputError, match=message):
        find_policy(name)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("\n1 / 0", r"ZeroDivisionError: division by zero \(users_rules.py, line 2\)"),
        ("def (", r"SyntaxError: .*users_rules.py, line 1"),
        ("raise SystemExit(2)", "SystemExit: 2"),
    ],
)
def test_a_broken_module(folder, code, message):
    (folder / "users_rules.py").write_text(code)
    with pytest.raises(InputError, match=message):
        find_policy("users_rules:mine")
