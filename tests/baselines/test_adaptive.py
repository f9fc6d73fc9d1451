"""Adaptive against the older policies, and against itself in other units and with other rates."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from mla_baselines import GEN, Adaptive, Greedy, OnlineOptimum, Threshold
from mla_gym import Instance, Trace, load_instance, random_instance, sample_trace, solve
from mla_gym.plugin import policy_costs
from mla_gym.structure import saturation
from support import episodes_of, play, replay_cost


def total(policy, tree, requests=1500, arrivals=None):
    horizon = requests / tree.rate.sum()
    return policy_costs(policy, episodes_of(tree, 8, 0, horizon, arrivals)).sum()


def test_it_beats_the_older_rules_when_the_rates_drift():
    ratios = [
        total(Adaptive, tree, arrivals="drifting")
        / min(total(policy, tree, arrivals="drifting") for policy in (GEN, Greedy, Threshold))
        for tree in (*map(load_instance, ("jrp", "path", "mixed")), random_instance(20, "balanced", seed=1))
    ]
    assert np.mean(ratios) < 0.97
    assert max(ratios) < 1


@pytest.mark.parametrize("preset", ["edge", "jrp", "light"])
def test_it_loses_little_when_the_rates_are_constant(preset):
    tree = load_instance(preset)
    assert total(Adaptive, tree) < 1.035 * total(OnlineOptimum, tree)


@pytest.mark.parametrize("factor", [0, 1e-9, 1e9, [0, 0, 0, 0, 1]])
def test_wrong_rates_cost_little(factor):
    tree = dataclasses.replace(load_instance("jrp"), horizon=800)
    trace, wrong = sample_trace(tree, 0), dataclasses.replace(tree, rate=tree.rate * factor / 1e3)
    assert replay_cost(Adaptive, wrong, trace) < 1.02 * replay_cost(Adaptive, tree, trace)


@pytest.mark.parametrize("known", [0, 1])
@pytest.mark.parametrize("unit", [2.0**-200, 2.0**60])
def test_units_and_numbering_change_nothing(unit, known):
    tree = load_instance("default")
    tree, trace = dataclasses.replace(tree, rate=tree.rate * known), sample_trace(tree, 0, arrivals="bursty")
    parent = np.where(tree.parent < 0, -1, tree.n - 1 - tree.parent)[::-1]
    other = Instance(parent, tree.weight[::-1] * unit, tree.rate[::-1] / unit, horizon=tree.horizon * unit)
    cost = replay_cost(Adaptive, other, Trace(trace.times * unit, tree.n - 1 - trace.vertices))
    assert cost / unit == pytest.approx(replay_cost(Adaptive, tree, trace))


def test_requests_are_served_soon_after_the_traffic_dies():
    tree = load_instance("heavy")
    trace = sample_trace(tree, 0)
    env = gym.make("MLATimed-v0", instance=tree, horizon=1e6)
    policy = Adaptive(env)
    steps = play(env, lambda observation: policy.predict(observation)[0], options={"trace": trace})
    assert steps[-2][2]["time"] < trace.times[-1] + tree.distance.max()
    assert not steps[-1][1] < -tree.weight.sum()
    assert len(steps) < 2 * len(trace)
    assert -sum(step[1] for step in steps) < 1.35 * solve(tree, trace).cost


def test_its_periods_are_saturation_on_the_counted_weights():
    tree = random_instance(60, "recursive", seed=3, branches=2)
    policy = Adaptive(gym.make("MLATimed-v0", instance=tree))
    first = policy.initial_memory()["vertices"]
    rate = first["share"] * tree.rate.sum()
    x = first["period"] * tree.sum_below(rate) + 0.4
    policy.predict(np.zeros(2 * tree.n + 1))
    counted = Instance(tree.parent, tree.weight * (1 - np.exp(-x) * (1 + x)), rate)
    assert policy.memory["vertices"]["period"][0] == pytest.approx(saturation(counted).period)


@pytest.mark.parametrize("preset", ["default", "trucks"])
def test_slots_and_episodes_are_kept_apart(preset):
    episodes = episodes_of(preset, 3, 5, arrivals="drifting")
    env = gym.make("MLATimed-v0", instance=preset, arrivals="drifting")
    policy = Adaptive(env)
    alone = [
        -sum(step[1] for step in play(env, lambda observation: policy.predict(observation)[0], seed=seed))
        for seed in (5, None, None)
    ]
    assert alone == pytest.approx(policy_costs(Adaptive, episodes))
