"""A track's cases, and a policy for each."""

import shutil

import gymnasium as gym
import pytest

from mla_agents.loading import SHIPPED
from mla_baselines import Greedy
from mla_gym import InputError, evaluate, load_instance
from mla_gym.cli import main
from mla_gym.suite import PerCase, cases, run_suite
from mla_gym.suite.tracks import TRACKS
from mla_gym.sweeps import load_sweep, sweep

LEARNING = ["default", "mixed", "tree64", "tree256", "trucks", "jrp-drifting"]


def by_case(found, policy):
    return {each.instance: each.mean_cost for each in found.results if each.policy == policy}


@pytest.mark.parametrize("track", TRACKS)
def test_a_cases_arguments_build_the_environment_of_its_episodes(track):
    [*_, (name, case)] = cases(track).items()
    [*_, result] = run_suite(["instant"], track).results
    env = gym.make("MLA-v0", **case.arguments)
    env.reset(seed=result.seed)
    cost, over = 0.0, False
    while not over:
        _, reward, over, _, _ = env.step([1] * env.action_space.n)
        cost -= reward
    assert (name, cost) == (result.instance, pytest.approx(result.costs[0]))


@pytest.mark.filterwarnings("error")
def test_the_learning_track_reuses_the_episodes_and_optima_of_the_others():
    assert list(cases("learning")) == LEARNING
    own, others = (
        run_suite(["gen"], "learning"),
        run_suite(["gen"], ["classic", "capacity", "drift", "learning"]),
    )
    assert set(own.results) < set(others.results)
    assert len(set(others.results)) == len(others.results)
    assert others.scores[-1] == own.scores[0]


def test_each_case_is_played_by_its_own_policy():
    mine = PerCase(dict.fromkeys(LEARNING, "gen") | {"trucks": Greedy})
    found = run_suite({"mine": mine, "gen": "gen", "greedy": "greedy"}, "learning")
    assert by_case(found, "mine") == by_case(found, "gen") | {"trucks": by_case(found, "greedy")["trucks"]}
    assert [score.policy for score in found.scores] == ["mine", "gen", "greedy"]


def test_a_missing_case_leaves_no_score():
    found = run_suite({"mine": PerCase(dict.fromkeys(LEARNING[1:], "instant"))}, "learning")
    [failure] = found.failures
    assert (found.scores, len(found.results), failure.instance) == ((), 5, "default")
    assert "no policy for 'default'" in failure.message


def test_outside_the_suite_the_instances_name_picks_the_policy():
    mine = PerCase({"edge": "instant", "jrp": Greedy})
    expected = evaluate(["greedy"], "jrp", 3)["greedy"].mean_cost
    assert evaluate({"mine": mine}, "jrp", 3)["mine"].mean_cost == expected
    assert evaluate({"mine": lambda env: mine(env)}, "jrp", 3)["mine"].mean_cost == expected
    assert by_case(sweep({"mine": mine}, ["edge", "jrp"], episodes=3), "mine")["jrp"] == expected


@pytest.mark.parametrize("policies", [{}, ["gen"], {1: "gen"}, {"jrp": 3}])
def test_bad_entries_are_refused(policies):
    with pytest.raises(InputError):
        PerCase(policies)


def test_the_command_fills_in_the_case_and_pools_the_seeds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("jrp", "edge"):
        shutil.copytree(SHIPPED / name, f"jrp-runs/{name}-seed1")
        shutil.copytree(SHIPPED / "generalist", f"jrp-runs/{name}-seed2")
    flags = ["--instance", "jrp", "--instance", "edge", "--episodes", "3", "--out", "out.json"]
    assert main(["bench", "--policy", "gen", "--pool", "mine=jrp-runs/{case}-seed*", *flags]) == 0
    pooled = [each for each in load_sweep("out.json").results if each.policy == "mine"]
    assert [each.instance for each in pooled] == ["jrp", "edge"]
    for result in pooled:
        runs = evaluate(["ppo", "generalist"], load_instance(result.instance), 3)
        assert result.run_costs.tolist() == [each.costs.tolist() for each in runs.values()]


def test_in_a_name_in_code_a_dash_becomes_an_underscore(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ", ".join(f"INSTANT as {name.replace('-', '_')}" for name in LEARNING)
    (tmp_path / "by_case.py").write_text(f"from mla_baselines import {names}\n")
    assert main(["bench", "--track", "learning", "--policy", "by_case:{case}", "--out", "out.json"]) == 0
    assert load_sweep("out.json").scores[0].score == run_suite(["instant"], "learning").scores[0].score
