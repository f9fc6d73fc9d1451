"""The step with capacities, against a separate implementation's costs and the rule in plain Python."""

import json
import pickle
from collections import Counter
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from mla_baselines import GEN, INSTANT, PLAN, Greedy, Threshold
from mla_gym import InputError, Instance, Trace, load_instance, random_instance, sample_trace, save_instance
from mla_gym.pictures.recording import record_policy
from mla_gym.plugin import Scope, observations
from mla_gym.sweeps.fingerprints import instance_digest
from support import episodes_of, native_and_sync, play, random_marks, replay_cost, run_alike

CASES = json.loads((Path(__file__).parents[1] / "data/capacity_cases.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_the_crowded_rule_costs_what_the_reference_says(case):
    instance = Instance(**{key: case[key] for key in ("parent", "weight", "rate", "capacity", "horizon")})
    env, n = gym.make("MLA-v0", instance=instance, reviews=False), instance.n
    trace = Trace(case["times"], case["vertices"])
    steps = play(
        env, lambda seen: (np.arange(n) % 2 == 0) | (seen[n:-1].sum() >= 5), options={"trace": trace}
    )
    assert -sum(reward for _, reward, _ in steps) == pytest.approx(case["crowded_cost"])


def truck(instance, count, marks):
    """One service, request by request: what it loads at each vertex, and its price."""
    paths = [np.flatnonzero(instance.subtree([vertex])).tolist() for vertex in range(instance.n)]
    carried, load = Counter(), np.zeros(instance.n)
    for vertex in sorted(range(instance.n), key=lambda vertex: (-instance.distance[vertex], vertex)):
        for _ in range(int(count[vertex]) * all(marks[paths[vertex]])):
            if all(carried[edge] < (instance.capacity[edge] or np.inf) for edge in paths[vertex]):
                carried.update(paths[vertex])
                load[vertex] += 1
    return load, sum(instance.weight[edge] for edge in carried)


@pytest.mark.parametrize("seed", range(12))
def test_random_actions_follow_the_loading_rule(seed):
    rng = np.random.default_rng(seed)
    tree = random_instance(7, seed=seed, branches=1 + seed % 2)
    capacity = [2, *(rng.choice([None, 1, 2, 4]) for _ in range(6))]
    instance = replace(tree, weight=np.ceil(tree.weight / 4), capacity=capacity, horizon=10)
    env = gym.make("MLA-v0", instance=instance, arrivals="bursty:size=3")
    before, now, over = observations.unpack(env.reset(seed=seed)[0]), 0.0, False
    trace = env.unwrapped.trace
    while not over:
        marks = random_marks(rng, (7,))
        seen, _, over, _, info = env.step(marks)
        load, price = truck(instance, before.count, marks)
        left = before.count - load
        assert (info["dt"] == 0) == bool(load.any() and left.any())
        new = np.bincount(trace.vertices[(now < trace.times) & (trace.times <= info["time"])], minlength=7)
        after, count = observations.unpack(seen), left + new
        while over and count.any():
            load, more = truck(instance, count, np.ones(7))
            count, price = count - load, price + more
        assert (info["service_cost"], info["delay_cost"]) == pytest.approx((price, left.sum() * info["dt"]))
        assert after.count.tolist() == count.tolist()
        if not over:
            assert after.delay == pytest.approx(
                before.delay * left / np.maximum(before.count, 1) + left * info["dt"]
            )
            assert observations.arrived(before, after).tolist() == new.tolist()
        before, now = after, info["time"]


@pytest.mark.parametrize("env_id", ["MLA-v0", "MLATimed-v0"])
def test_the_vector_environment_equals_single_ones(env_id):
    envs = native_and_sync(env_id, 3, "NextStep", instance="trucks", horizon=5)
    assert run_alike(*envs, steps=150, seed=0).min() >= 2


@pytest.mark.parametrize("policy", [INSTANT, PLAN, GEN, Greedy, Threshold])
def test_a_capacity_that_never_binds_changes_no_baseline(policy):
    plain = replace(load_instance("mixed"), horizon=20)
    trace, roomy = sample_trace(plain, 0), replace(plain, capacity=[10**6] * plain.n)
    assert replay_cost(policy, roomy, trace) == pytest.approx(replay_cost(policy, plain, trace))


def test_a_periodic_policy_sends_trucks_until_its_marks_are_empty():
    edge = Instance([-1], [8], [1], horizon=10, capacity=[2])  # the period is 4
    assert replay_cost(PLAN, edge, Trace([1] * 5, [0] * 5)) == 3 * 8 + 5 * 3


def test_the_field_reaches_files_digests_copies_and_scopes(tmp_path):
    trucks = load_instance("trucks")
    plain = replace(trucks, capacity=[None] * 5)
    assert (trucks.capacity, plain.capacity) == ((6, 3, 2, 2, 2), None)
    assert trucks != plain != replace(trucks, capacity=[6, 3, 2, 2, None]) != trucks
    assert instance_digest(trucks) != instance_digest(plain) == instance_digest(load_instance("jrp"))
    assert pickle.loads(pickle.dumps(trucks)) == trucks
    for version, instance in enumerate([plain, load_instance("fleet")], 1):
        save_instance(instance, tmp_path / "file.json", overwrite=True)
        assert json.loads((tmp_path / "file.json").read_text())["format"] == version
        assert load_instance(tmp_path / "file.json") == instance
    with pytest.raises(InputError, match="Mine does not support an instance with a capacity"):
        Scope().check("Mine", trucks)


@pytest.mark.parametrize(
    ("capacity", "message"),
    [
        ([0, 1], r"capacity\[0\] is 0; give a whole number from 1"),
        ([1, -2], r"capacity\[1\] is -2"),
        ([1, 2.5], r"capacity\[1\] is 2.5"),
        ([1, float("nan")], r"capacity\[1\] is nan"),
        ([True, 1], r"capacity\[0\] is True"),
        ([1, "2"], r"capacity\[1\] is '2'"),
        ([None], "capacity has 1"),
        (3, "one entry per vertex"),
    ],
)
def test_a_bad_capacity_is_named(capacity, message):
    with pytest.raises(InputError, match=message):
        Instance([-1, 0], [1, 1], [1, 1], capacity=capacity)


def test_a_misspelt_key_is_not_taken_for_a_note():
    with pytest.raises(InputError, match="did you mean 'capacity'"):
        load_instance({"parent": [-1], "weight": [1], "rate": [1], "capacities": [2]})


def test_the_recorded_services_account_for_the_simulators_cost():
    edge = Instance([-1], [8], [1], horizon=10, capacity=[2])  # PLAN's period is 4
    record = record_policy(PLAN, episodes_of(edge, 1, 0, trace=Trace([1, 2, 3, 5, 9], [0] * 5)))
    assert (record.served.tolist(), record.service_cost) == ([4, 4, 4, 8, 10], 4 * 8)
