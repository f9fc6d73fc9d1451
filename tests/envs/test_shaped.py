"""MLAShaped-v0 and its wrappers, against their definition and against the online optimum."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mla_baselines import GEN, INSTANT, OnlineOptimum, Threshold
from mla_gym import InputError, Instance, Policy, Trace, Windows, load_instance, sample_trace
from mla_gym.wrappers import (
    CostRatio,
    ScaledObservation,
    ShapedReward,
    VectorScaledObservation,
    VectorShapedReward,
)

LOG = Windows(sample_trace("jrp", seed=3, horizon=200), 200)
PROBLEMS = [
    {"instance": "mixed", "horizon": 10},
    {"instance": "trucks", "horizon": 20},
    {"instance": "jrp", "horizon": 20, "arrivals": "drifting:requests=10"},
    {"instance": "jrp", "horizon": 20, "arrivals": "bursty"},
    {"instance": "jrp", "horizon": 20, "arrivals": LOG},
    {"instance": "default", "horizon": 20, "reviews": True},
    {"instance": Instance([-1, 0], [1, 2], [0, 0]), "horizon": 5},
]


def episode(env, seed=0, options=None):
    """The observations and rewards of some seeded random actions."""
    rng, observations, rewards, over = (
        np.random.default_rng(seed),
        [env.reset(seed=seed, options=options)[0]],
        [],
        False,
    )
    while not over:
        observation, reward, over, _, info = env.step(rng.random(env.action_space.n) < 0.4)
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards), info


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", PROBLEMS)
def test_it_passes_gymnasiums_checker(problem):
    check_env(gym.make("MLAShaped-v0", **problem).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_it_is_the_plain_environment_under_two_wrappers(problem):
    plain = gym.make("MLA-v0", **{"reviews": False} | problem)
    observations, rewards, info = episode(CostRatio(gym.make("MLAShaped-v0", **problem)))
    wrapped = episode(ShapedReward(ScaledObservation(plain)))
    assert np.array_equal(observations, wrapped[0])
    assert np.array_equal(rewards, wrapped[1])
    raw, true_rewards, _ = episode(plain)
    assert info["cost"] == pytest.approx(-true_rewards.sum())
    units = np.concatenate([plain.unwrapped.instance.distance, np.ones(plain.action_space.n)])
    assert observations[:, :-1] == pytest.approx(np.log1p(raw[:, :-1] / units), rel=2e-7)
    assert np.array_equal(observations[:, -1], raw[:, -1].astype(np.float32))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_vector_forms_equal_single_environments(problem, mode):
    plain = gym.make_vec("MLA-v0", 3, **{"reviews": False} | problem, autoreset_mode=mode)
    singles = [lambda: gym.make("MLAShaped-v0", **problem)] * 3
    forms = [
        gym.vector.SyncVectorEnv(singles, autoreset_mode=mode),
        gym.make_vec("MLAShaped-v0", 3, **problem, autoreset_mode=mode),
        VectorShapedReward(VectorScaledObservation(plain)),
    ]
    starts = [envs.reset(seed=5)[0] for envs in forms]
    assert all(np.array_equal(start, starts[0]) for start in starts)
    rng, ends = np.random.default_rng(0), 0
    for _ in range(200):
        actions = (rng.random(plain.action_space.shape) < 0.4).astype(np.int8)
        expected, *others = (envs.step(actions) for envs in forms)
        ends += expected[2].sum()
        for found in others:
            assert all(np.array_equal(*pair) for pair in zip(found[:3], expected[:3], strict=True))
            for slot in np.flatnonzero(expected[4].get("_final_obs", [])):
                assert np.array_equal(found[4]["final_obs"][slot], expected[4]["final_obs"][slot])
    assert ends > 3


@pytest.mark.parametrize("factor", [1e-4, 3600.0])
@pytest.mark.parametrize("name", ["mixed", "trucks"])
def test_it_is_the_same_in_any_unit_of_time(name, factor):
    tree = dataclasses.replace(load_instance(name), horizon=10.0)
    other = dataclasses.replace(
        tree, weight=tree.weight * factor, rate=tree.rate / factor, horizon=10 * factor
    )
    first, second = (episode(gym.make("MLAShaped-v0", instance=each)) for each in (tree, other))
    assert second[0] == pytest.approx(first[0], abs=1e-6)
    assert second[1] == pytest.approx(first[1], abs=1e-9)


@pytest.mark.parametrize("name", ["jrp", "trucks"])
def test_on_a_replayed_trace_the_return_falls_in_proportion_to_the_cost(name):
    env = CostRatio(gym.make("MLAShaped-v0", instance=name, horizon=10))
    trace = Trace([0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2.5, 7, 7.1], [1, 2, 1, 1, 1, 1, 3, 3, 4, 2, 2, 1, 4, 4])
    runs = [episode(env, seed, {"trace": trace}) for seed in range(6)]
    returns, costs = [rewards.sum() for _, rewards, _ in runs], [info["cost"] for *_, info in runs]
    assert len(set(costs)) > 3
    assert np.corrcoef(returns, costs)[0, 1] == pytest.approx(-1, abs=1e-12)


def test_under_poisson_arrivals_the_reward_does_not_depend_on_the_wait_drawn():
    env = gym.make("MLAShaped-v0", instance="edge")
    rewards, waits = set(), set()
    for seed in range(5):
        env.reset(seed=seed)
        env.step([0])
        _, reward, _, _, info = env.step([0])
        rewards.add(reward)
        waits.add(info["dt"])
    assert (len(rewards), len(waits)) == (1, 5)


def at_least(least):
    class AtLeast(Policy):
        def act(self, delay, count, elapsed):
            return np.broadcast_to(count.sum(axis=1, keepdims=True) >= least, count.shape)

    return AtLeast


def mean_return_and_cost(policy_class, **problem):
    inner = gym.make_vec("MLA-v0", 3000, **problem, reviews=False)
    policy, envs = policy_class(inner), VectorShapedReward(inner)
    (observations, _), running, totals = envs.reset(seed=0), np.ones(3000, bool), np.zeros(2)
    while running.any():
        observations, rewards, over, _, info = envs.step(policy.predict(observations)[0])
        totals += rewards @ running, (info["service_cost"] + info["delay_cost"]) @ running
        running &= ~over
    return totals / 3000


@pytest.mark.parametrize("name", ["default", "jrp", "trucks"])
def test_the_online_optimum_has_the_best_expected_return(name):
    rivals = OnlineOptimum, Threshold, INSTANT, at_least(3), at_least(6), at_least(12)
    returns, costs = np.transpose([mean_return_and_cost(each, instance=name) for each in rivals])
    assert returns.argmax() == costs.argmin() == 0
    units_of_cost = (costs[1:] - costs[0]) / (returns[0] - returns[1:])
    assert units_of_cost == pytest.approx(np.median(units_of_cost), rel=0.05)


def test_a_copy_goes_on_with_the_same_rewards():
    env = gym.make("MLAShaped-v0")
    env.reset(seed=0)
    for _ in range(5):
        env.step(np.zeros(7))
    twin = copy.deepcopy(env)
    assert twin.step(np.ones(7))[1] == env.step(np.ones(7))[1]


def test_the_wrapper_adds_up_the_steps_that_an_inner_wrapper_takes():
    def rewards(wrap):
        env = wrap(gym.make("MLA-v0", reviews=False))
        env.reset(seed=0)
        return [env.step(np.zeros(7))[1] for _ in range(4)]

    def skip(env):
        return gym.wrappers.MaxAndSkipObservation(env, 3)

    assert rewards(lambda env: ShapedReward(skip(env))) == pytest.approx(
        rewards(lambda env: skip(ShapedReward(env)))
    )


def test_the_wrapper_follows_a_random_tree():
    env = ShapedReward(gym.make("MLARandomTree-v0", max_vertices=5))
    for seed in range(3):
        env.reset(seed=seed)
        twin = ShapedReward(gym.make("MLA-v0", instance=env.unwrapped.instance, reviews=False))
        twin.reset(seed=0)
        assert env.step(np.ones(5))[1] == twin.step(np.ones(twin.action_space.n))[1]


def test_what_would_misread_it_is_refused():
    for wrap in (ScaledObservation, ShapedReward, GEN):
        with pytest.raises(InputError, match=r"MLAShaped-v0|shaped already"):
            wrap(gym.make("MLAShaped-v0"))
    with pytest.raises(InputError, match="shaped already"):
        ShapedReward(ShapedReward(gym.make("MLA-v0")))
    with pytest.raises(InputError, match="wrap each slot"):
        VectorShapedReward(gym.make_vec("MLA-v0", 2, vectorization_mode="sync"))
