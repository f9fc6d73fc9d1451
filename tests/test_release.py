"""Each release's names, flags, seeded results and pickles still hold. Never regenerate its snapshot."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

import release_snapshot
from mla_gym import evaluate


@pytest.fixture(params=sorted(Path(__file__).parent.glob("data/release-*")), ids=lambda path: path.name)
def folder(request):
    return request.param


@pytest.fixture
def released(folder):
    return json.loads((folder / "snapshot.json").read_text())


# These defaults have become None, which gives the old result in every call that was valid.
WIDENED = {"progress": "False", "instance": "'default'", "reviews": "True"}


def accepts_the_same_calls(old, new):
    """Old parameters keep their place, kind and default, and new ones are optional."""
    new = [
        [name, kind, WIDENED[name]]
        if default == "None" and [name, kind, WIDENED.get(name)] in old
        else [name, kind, default]
        for name, kind, default in new
    ]
    positional = [each for each in old if "POSITIONAL" in each[1]]
    added = [each for each in new if each not in old]
    optional = all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    return new[: len(positional)] == positional and all(each in new for each in old) and optional


def test_every_public_name_takes_its_old_arguments(released):
    today = release_snapshot.names()
    assert released["names"].keys() - today.keys() == set()
    assert [
        name for name, old in released["names"].items() if not accepts_the_same_calls(old, today[name])
    ] == []


def test_every_flag_keeps_its_default(released):
    today = release_snapshot.flags()
    for flag, default in released["flags"].items():
        # Click versions differ on whether an unset switch has the default False or none.
        assert today[flag] == default or (today[flag] is False and default is None), flag


def test_seeded_episodes_and_written_files_keep_every_bit(released):
    assert release_snapshot.exact_results() == released["exact"]


def test_seeded_results_are_unchanged(released):
    today = release_snapshot.close_results()
    for name, values in released["close"].items():
        assert today[name] == pytest.approx(values, rel=1e-9), name


def test_pickles_open(folder):
    tree, trace, report, solution = pickle.loads((folder / "objects.pickle").read_bytes())
    new_tree, new_trace, new_report, new_solution = release_snapshot.objects()
    assert (tree, tree.name, tree.description, trace) == (new_tree, "jrp", "Five", new_trace)
    assert repr(report) == repr(new_report)
    assert dict(report["plan"]).keys() == dict(new_report["plan"]).keys()
    assert (solution.cost, solution.exact) == (pytest.approx(new_solution.cost), True)
    assert solution.schedule == new_solution.schedule


@pytest.mark.xfail(
    np.__version__.startswith("1."),
    reason="NumPy 1 cannot open these archives of NumPy 2",
    raises=ModuleNotFoundError,
    strict=True,
)
def test_an_sb3_archive_opens_and_plays_as_it_did(folder, released):
    model = PPO.load(folder / "tree-policy.zip")
    result = evaluate({"model": lambda env: model}, "jrp", 2)["model"]
    assert result.mean_cost == pytest.approx(released["archive"]["cost"], rel=1e-9)
