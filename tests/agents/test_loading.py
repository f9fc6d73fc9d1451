"""The shipped agents, and stored agents that are damaged."""

import dataclasses
import json
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from mla_agents import load
from mla_agents.loading import SHIPPED, generalist, ppo, tracker, tracker_v2
from mla_baselines import GEN, Greedy, OnlineOptimum, Threshold
from mla_gym import InputError, Instance, Trace, load_instance, random_instance, sample_trace
from mla_gym.evaluation.episodes import policy_costs
from support import episodes_of


def cost(factory, instance, episodes=32, **options):
    return policy_costs(factory, episodes_of(instance, episodes, 0, **options)).sum()


@pytest.mark.parametrize("preset", ["default", "edge", "jrp", "path", "light"])
def test_ppo_is_near_the_online_optimum(preset):
    assert cost(ppo, preset, 100) < 1.015 * cost(OnlineOptimum, preset, 100)


@pytest.mark.parametrize("preset", ["heavy", "mixed", "tree64", "fleet"])
def test_ppo_beats_threshold(preset):
    assert cost(ppo, preset) < 0.99 * cost(Threshold, preset)


@pytest.mark.parametrize(("n", "shape", "branches"), [(8, "path", 1), (30, "jrp", 2), (120, "recursive", 3)])
def test_the_generalist_beats_gen(n, shape, branches):
    instance = random_instance(n, shape, seed=n, branches=branches)
    assert cost(generalist, instance) < 0.97 * cost(GEN, instance)


def test_the_generalist_serves_requests_where_none_are_expected():
    instance = Instance([-1, 0, 0], [1, 2, 3], [0, 0, 0], horizon=1000)
    assert cost(generalist, instance, trace=Trace([1, 50], [1, 2])) == pytest.approx(3 + 4)


def test_ppo_on_trucks_is_near_the_online_optimum():
    assert cost(ppo, "trucks", horizon=2000) / (32 * 2000) == pytest.approx(7.23502, rel=0.01)


@pytest.mark.parametrize("agent", [generalist, tracker, tracker_v2])
def test_agents_for_any_tree_beat_gen_with_capacities(agent):
    assert cost(agent, "trucks") < 0.95 * cost(GEN, "trucks")


@pytest.mark.parametrize("preset", ["jrp", "mixed"])
def test_the_tracker_wins_under_drift_and_keeps_up_without_it(preset):
    drifting = {"episodes": 8, "horizon": 400, "arrivals": "drifting"}
    older = min(cost(policy, preset, **drifting) for policy in (GEN, Greedy, Threshold, generalist))
    assert cost(tracker, preset, **drifting) < 0.96 * older
    assert cost(tracker, preset, 8, horizon=400) < 1.015 * cost(generalist, preset, 8, horizon=400)


def test_the_tracker_waits_long_enough_on_quiet_leaves():
    hub = Instance([-1] + [0] * 200, [40] + [1] * 200, [0] + [0.05] * 200, horizon=200)
    assert cost(tracker, hub, 2) < 1.01 * cost(GEN, hub, 2) < cost(generalist, hub, 2)


@pytest.mark.parametrize("agent", [tracker, tracker_v2])
@pytest.mark.parametrize("factor", [0, 1e-3, 1e2])
def test_the_tracker_needs_no_true_rates(agent, factor):
    tree, trace = load_instance("jrp"), sample_trace("jrp", 0, horizon=1000)
    wrong = dataclasses.replace(tree, rate=factor * tree.rate)
    assert cost(agent, wrong, horizon=1000, trace=trace) < 0.93 * cost(GEN, tree, horizon=1000, trace=trace)


@pytest.mark.parametrize("agent", [tracker, tracker_v2])
def test_the_tracker_strands_no_request_when_the_traffic_dies(agent):
    tree = Instance([-1], [50], [10], horizon=10_000)
    assert cost(agent, tree, trace=Trace([0.1], [0])) < 5 * 50  # 10,050 if it waited for the horizon


def test_shipped_agents_are_small_and_say_what_made_them():
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*.*")) < 2_000_000
    for name in (folder.name for folder in SHIPPED.iterdir()):
        record = json.loads((SHIPPED / name / "agent.json").read_text())
        trained_on = "random" if name in ("generalist", "tracker", "tracker-v2") else name
        assert f"--instance {trained_on} " in record["command"]
        assert f"--seed {record['seed']} " in record["command"]
        assert record["steps"] >= record["best_step"] > 0 < record["seconds"]


def test_loading_needs_no_torch():
    program = """
import sys
sys.modules["torch"] = None
import gymnasium, mla_agents
env = gymnasium.make("MLA-v0")
print(mla_agents.load("ppo", env).predict([0] * 7 + [50] * 7 + [0.5])[0])
print(mla_agents.load("tracker", env).predict([0] * 7 + [50] * 7 + [0.5])[0])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == 2 * "[1 1 1 1 1 1 1]\n"


def test_ppo_is_for_presets_alone():
    preset = load_instance("default")
    for instance in ("tree256", dataclasses.replace(preset, rate=2 * preset.rate)):
        with pytest.raises(InputError, match="use tracker-v2"):
            load("ppo", gym.make("MLA-v0", instance=instance))


def spoil_weights(folder, **changes):
    np.savez(folder / "weights.npz", **{**np.load(folder / "weights.npz"), **changes})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "unknown agent"),
        (lambda folder: (folder / "agent.json").unlink(), "has no agent.json"),
        (lambda folder: (folder / "agent.json").write_text('{"format": 99}'), "upgrade"),
        (lambda folder: (folder / "weights.npz").unlink(), "cannot be read"),
        (lambda folder: (folder / "weights.npz").write_bytes(b"PK\x03\x04"), "not an archive"),
        (lambda folder: spoil_weights(folder, extra=np.array([{}])), "Object arrays"),
        (lambda folder: spoil_weights(folder, extra=np.array([np.nan])), "finite"),
        (lambda folder: spoil_weights(folder, **{"actor.2.weight": np.ones((3, 3))}), "actor.2 has shape"),
    ],
)
def test_damage_is_named(tmp_path, damage, message):
    folder = shutil.copytree(SHIPPED / "generalist", tmp_path / "agent")
    damage(folder)
    with pytest.raises(InputError, match=message):
        load(folder, gym.make("MLA-v0"))
