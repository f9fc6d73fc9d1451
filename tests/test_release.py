"""Release 1.0.0's names, flags, seeded results and pickles still hold. Never regenerate its snapshot."""

import json
import pickle
from pathlib import Path

import pytest
from stable_baselines3 import PPO

import release_snapshot
from mla_gym import evaluate

FOLDER = Path(__file__).parent / "data/release-1.0.0"
RELEASED = json.loads((FOLDER / "snapshot.json").read_text())


def accepts_the_same_calls(old, new):
    """Old parameters keep their place, kind and default, and new ones are optional."""
    positional = [each for each in old if "POSITIONAL" in each[1]]
    added = [each for each in new if each not in old]
    optional = all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    return new[: len(positional)] == positional and all(each in new for each in old) and optional


def test_every_public_name_takes_its_old_arguments():
    today = release_snapshot.names()
    assert RELEASED["names"].keys() - today.keys() == set()
    assert [
        name for name, old in RELEASED["names"].items() if not accepts_the_same_calls(old, today[name])
    ] == []


def test_every_flag_keeps_its_default():
    today = release_snapshot.flags()
    assert {flag: today.get(flag, "missing") for flag in RELEASED["flags"]} == RELEASED["flags"]


def test_seeded_episodes_and_written_files_keep_every_bit():
    assert release_snapshot.exact_results() == RELEASED["exact"]


def test_seeded_results_are_unchanged():
    today = release_snapshot.close_results()
    for name, values in RELEASED["close"].items():
        assert today[name] == pytest.approx(values, rel=1e-9), name


def test_pickles_open():
    tree, trace, report, solution = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    new_tree, new_trace, new_report, new_solution = release_snapshot.objects()
    assert (tree, tree.name, tree.description, trace) == (new_tree, "jrp", "Five", new_trace)
    assert repr(report) == repr(new_report)
    assert dict(report["plan"]).keys() == dict(new_report["plan"]).keys()
    assert (solution.cost, solution.exact) == (pytest.approx(new_solution.cost), True)
    assert solution.schedule == new_solution.schedule


def test_an_sb3_archive_opens_and_plays_as_it_did():
    model = PPO.load(FOLDER / "tree-policy.zip")
    result = evaluate({"model": lambda env: model}, "jrp", 2)["model"]
    assert result.mean_cost == pytest.approx(RELEASED["archive"]["cost"], rel=1e-9)
