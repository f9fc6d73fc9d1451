"""Stored work is reused exactly when nothing that it depends on has changed."""

import importlib
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from mla_baselines import INSTANT, PLAN
from mla_gym import InputError, Instance, Trace
from mla_gym.evaluation import registry
from mla_gym.sweeps import fingerprints, local, store, sweep

EDGE = Instance([-1], [3], [1], name="edge")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Sweeps with a store. Returns the sweep and the kinds of task that had to be run."""
    done, attempt = [], local.attempt
    monkeypatch.setattr(local, "_THREAD_SECONDS", 1e9)
    monkeypatch.setattr(local, "attempt", lambda task, stop: done.append(task) or attempt(task, stop=stop))

    def run(**changes):
        done.clear()
        settings = {"policies": ["gen"], "instances": [EDGE], "episodes": 3, "horizon": 5, **changes}
        return sweep(**settings, store=tmp_path / "work"), sorted(type(task).__name__[0] for task in done)

    return run


def test_a_second_run_does_nothing_and_gives_the_same_bits(run):
    first, done = run()
    assert done == ["O", "P"]
    assert run(workers=1, gap=0) == (first, [])


@pytest.mark.parametrize(
    ("change", "redone"),
    [
        ({"policies": ["gen", "plan"]}, "P"),
        ({"deterministic": False}, "P"),
        ({"opt": False}, ""),
        ({"gap": 0.01}, "O"),
        ({"time_limit": 100}, "O"),
        ({"seeds": [0, 1]}, "OP"),
        ({"episodes": 4}, "OP"),
        ({"horizon": 5.5}, "OP"),
        ({"arrivals": "bursty"}, "OP"),
        ({"instances": [Instance([-1], [3.0000001], [1], name="edge")]}, "OP"),
    ],
)
def test_a_change_redoes_what_depends_on_it(run, change, redone):
    run()
    assert run(**change)[1] == list(redone)


def test_another_trace_or_other_code_redoes_everything(run, monkeypatch):
    run(trace=Trace([1], [0]))
    assert run(trace=Trace([2], [0]))[1] == ["O", "P"]
    monkeypatch.setattr(store, "package_digest", lambda: "changed")
    assert run(trace=Trace([2], [0]))[1] == ["O", "P"]


@pytest.fixture
def agent(tmp_path, monkeypatch):
    """A folder whose weights name a baseline, which turns into another if it is a trainee."""

    def load(folder, env):
        weights = (folder / "weights.npz").read_text()
        if weights == "trainee":
            (folder / "weights.npz").write_text("plan")
        return (PLAN if weights == "plan" else INSTANT)(env)

    monkeypatch.setitem(registry.plugins("loaders"), "folder", SimpleNamespace(load=lambda: load))
    (tmp_path / "agent").mkdir()
    return tmp_path / "agent"


def test_an_agent_that_was_trained_further_is_run_again(run, agent):
    for name in ("instant", "plan"):
        (agent / "weights.npz").write_text(name)
        mine, baseline = run(policies=[str(agent), name])[0].results
        assert mine.mean_cost == baseline.mean_cost
    assert run(policies=[str(agent)])[1] == []


@pytest.mark.filterwarnings("ignore:the policy's costs change")
def test_an_agent_that_changes_during_the_sweep_gives_no_result(run, agent):
    (agent / "weights.npz").write_text("trainee")
    assert "other files" in run(policies=[str(agent)])[0].failures[0].message


@pytest.mark.parametrize(
    ("file", "counts"),
    [
        ("top_rule.py", True),
        ("rule_parts.py", True),
        ("rule_kit/deep.py", True),
        ("model.zip", True),
        ("tuning.json", True),
        ("unrelated.py", False),
        ("model.json", False),
    ],
)
def test_a_modules_digest_covers_what_it_names(file, counts, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "rule_kit").mkdir()
    (tmp_path / "rule_kit" / "__init__.py").touch()
    (tmp_path / "top_rule.py").write_text("def build(env):\n    import rule_parts\n")
    (tmp_path / "rule_parts.py").write_text("import rule_kit\nrule_kit.load('model', 'tuning.json')\n")
    (tmp_path / file).touch()
    importlib.import_module("top_rule")
    before = fingerprints.code_digest("top_rule")
    with (tmp_path / file).open("a") as text:
        text.write("# more\n")
    assert (fingerprints.code_digest("top_rule") != before) == counts
    del sys.modules["top_rule"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "[]",
        lambda text: json.dumps({**json.loads(text), "format": 2}),
        lambda text: text.replace('"values": [', '"values": [1'),
    ],
)
def test_a_damaged_file_is_replaced(run, damage, tmp_path):
    first, _ = run()
    for path in (tmp_path / "work").iterdir():
        path.write_text(damage(path.read_text()))
    with pytest.warns(UserWarning, match="damaged"):
        assert run() == (first, ["O", "P"])
    assert run()[1] == []


def test_a_file_is_no_store():
    with pytest.raises(InputError, match="cannot keep work in"):
        sweep(["gen"], store=Path(__file__))


def test_a_store_that_cannot_be_written_costs_no_result(run, monkeypatch):
    def full_disk(path, document, overwrite):
        raise InputError("no space left")

    monkeypatch.setattr(store, "write_json", full_disk)
    with pytest.warns(UserWarning, match="no space left; the sweep goes on"):
        assert run()[0].results[0].opt_exact
