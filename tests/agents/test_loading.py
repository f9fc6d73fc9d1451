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
from mla_agents.loading import SHIPPED, generalist, ppo
from mla_baselines import GEN, OnlineOptimum, Threshold
from mla_gym import PRESETS, InputError, Instance, Trace, load_instance, random_instance
from mla_gym.evaluation.episodes import policy_costs
from support import episodes_of


def cost(factory, instance, episodes=32, **options):
    return policy_costs(factory, episodes_of(instance, episodes, 0, **options)).sum()


@pytest.mark.parametrize("preset", ["default", "edge", "jrp", "path", "light"])
def test_ppo_is_near_the_online_optimum(preset):
    assert cost(ppo, preset, 100) < 1.015 * cost(OnlineOptimum, preset, 100)


@pytest.mark.parametrize("preset", ["heavy", "mixed", "tree64"])
def test_ppo_beats_threshold(preset):
    assert cost(ppo, preset) < 0.99 * cost(Threshold, preset)


@pytest.mark.parametrize(("n", "shape", "branches"), [(8, "path", 1), (30, "jrp", 2), (120, "recursive", 3)])
def test_the_generalist_beats_gen(n, shape, branches):
    instance = random_instance(n, shape, seed=n, branches=branches)
    assert cost(generalist, instance) < 0.97 * cost(GEN, instance)


def test_the_generalist_serves_requests_where_none_are_expected():
    instance = Instance([-1, 0, 0], [1, 2, 3], [0, 0, 0], horizon=1000)
    assert cost(generalist, instance, trace=Trace([1, 50], [1, 2])) == pytest.approx(3 + 4)


def test_shipped_agents_are_small_and_say_what_made_them():
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*.*")) < 2_000_000
    for name in (*PRESETS[:8], "generalist"):
        record = json.loads((SHIPPED / name / "agent.json").read_text())
        assert f"--instance {'random' if name == 'generalist' else name} " in record["command"]
        assert f"--seed {record['seed']} " in record["command"]
        assert record["steps"] >= record["best_step"] > 0 < record["seconds"]


def test_loading_needs_no_torch():
    program = """
import sys
sys.modules["torch"] = None
import gymnasium, mla_agents
env = gymnasium.make("MLA-v0")
print(mla_agents.load("ppo", env).predict([0] * 7 + [50] * 7 + [0.5])[0])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[1 1 1 1 1 1 1]\n"


def test_ppo_is_for_presets_alone():
    preset = load_instance("default")
    for instance in ("tree256", dataclasses.replace(preset, rate=2 * preset.rate)):
        with pytest.raises(InputError, match="use generalist"):
            load("ppo", gym.make("MLA-v0", instance=instance))


def spoil_weights(folder, **changes):
    np.savez(folder / "weights.npz", **{**np.load(folder / "weights.npz"), **changes})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "unknown agent"),
        (lambda folder: (folder / "agent.json").unlink(), "has no agent.json"),
        (lambda folder: (folder / "agent.json").write_text('{"format": 2}'), "upgrade"),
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
