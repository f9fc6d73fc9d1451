"""The baselines keep their costs when observations are rounded, times are large, or SB3 runs them."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

from mla_baselines import GEN, PLAN, Greedy
from mla_gym import InputError, Trace, load_instance, sample_trace
from support import play, replay_cost


def cost(rule, preset, round_off, **arguments):
    env = gym.make(rule.env_id, instance=preset, **arguments)
    policy = rule(env)
    return -sum(step[1] for step in play(env, lambda seen: policy.predict(round_off(seen))[0], seed=0))


@pytest.mark.parametrize("rule", [GEN, PLAN, Greedy])
@pytest.mark.parametrize("preset", ["default", "jrp"])
def test_a_float32_buffer_changes_nothing(rule, preset):
    rounded = cost(rule, preset, lambda seen: seen.astype(np.float32).astype(np.float64))
    assert rounded == pytest.approx(cost(rule, preset, np.asarray), rel=1e-6)


def test_precision_that_is_too_low_is_refused():
    with pytest.raises(InputError, match="half precision"):
        cost(GEN, "default", np.float16)
    env = gym.make("MLA-v0", instance="edge", horizon=1e7)
    policy = GEN(env)
    with pytest.raises(InputError, match="keep observations in float64"):
        policy.predict(np.float32([1, 1, policy.periods[0] * 123_457 / 1e7]))


@pytest.mark.parametrize("origin", [1.7e6, 1.7e9, 1.7e12])
def test_greedy_costs_the_same_on_unix_timestamps(origin):
    instance, trace = load_instance("default"), sample_trace("default", 0)
    late = Trace(trace.times + origin, trace.vertices)
    shifted = replay_cost(Greedy, replace(instance, rate=[0] * 7, horizon=origin + instance.horizon), late)
    exact = replay_cost(Greedy, instance, Trace(late.times - origin, late.vertices))
    assert shifted == pytest.approx(exact, rel=1e-9 + 1e-15 * origin)


def test_sb3_can_run_a_timed_policy():
    venv = make_vec_env("mla_gym:MLATimed-v0", 1, seed=0, env_kwargs={"instance": "jrp"})
    assert -evaluate_policy(Greedy(venv), venv, 1)[0] == pytest.approx(cost(Greedy, "jrp", np.asarray))
