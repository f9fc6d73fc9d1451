"""Binding a policy to an environment, and `predict`."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from mla_agents.vec_env import MLAVecEnv
from mla_baselines import GEN, INSTANT, PLAN, Greedy, Threshold
from mla_gym import InputError, load_instance, wrappers
from mla_gym.envs.random_trees import RandomTreeEnv
from support import assert_identical, play

JRP = {"instance": "jrp", "horizon": 7}


def single(**arguments):
    return gym.make("MLA-v0", **{**JRP, **arguments})


def vector(*mode, **arguments):
    return gym.make_vec("MLA-v0", 2, *mode, **JRP, **arguments)


def halve(env):
    return gym.wrappers.TransformObservation(env, lambda observation: observation / 2, env.observation_space)


HARMLESS = {
    "bare": lambda: single().unwrapped,
    "rewards": lambda: wrappers.CostRatio(wrappers.ScaledReward(single())),
    "multi-discrete": lambda: wrappers.MultiDiscreteAction(single()),
    "vector": lambda: wrappers.VectorMultiDiscreteAction(wrappers.VectorCostRatio(vector())),
    "sync": lambda: vector("sync", wrappers=[wrappers.CostRatio]),
    "sb3": lambda: VecNormalize(VecMonitor(MLAVecEnv(2, **JRP)), norm_obs=False),
    "sb3 loop": lambda: make_vec_env(single, 2),
}
REFUSED = {
    "CartPole": (lambda: gym.make("CartPole-v1"), "not an MLA environment"),
    "vector CartPole": (lambda: gym.make_vec("CartPole-v1", 2, "sync"), "not an MLA environment"),
    "random trees": (RandomTreeEnv, "of one fixed instance"),
    "slots of random trees": (lambda: make_vec_env(RandomTreeEnv, 2), "of one fixed instance"),
    "an id": (lambda: "MLA-v0", "'MLA-v0' is not an MLA environment.*; give one such as gym.make"),
    "timed": (
        lambda: gym.make("MLATimed-v0"),
        r"cannot act in MLATimed-v0; build it on gym.make\('MLA-v0'\)",
    ),
    "no reviews": (lambda: single(reviews=False), "reviews=True"),
    "scaled": (lambda: wrappers.ScaledObservation(single()), "ScaledObservation changes them.*without"),
    "same space": (lambda: wrappers.CostRatio(halve(single())), "TransformObservation changes them"),
    "stacked": (lambda: gym.wrappers.FrameStackObservation(single(), 2), "FrameStackObservation changes"),
    "vector scaled": (lambda: wrappers.VectorScaledObservation(vector()), "VectorScaledObservation changes"),
    "vector normalised": (lambda: gym.wrappers.vector.NormalizeObservation(vector()), "NormalizeObservation"),
    "inside sync": (lambda: vector("sync", wrappers=[halve]), "inside the slots"),
    "inside sb3": (lambda: make_vec_env(single, 2, wrapper_class=halve), "inside the slots"),
    "VecNormalize": (lambda: VecMonitor(VecNormalize(MLAVecEnv(2))), "VecNormalize changes them"),
    "VecFrameStack": (lambda: VecFrameStack(MLAVecEnv(2), 2), "VecFrameStack changes them"),
    "discrete": (lambda: wrappers.DiscreteAction(single()), "changed the actions to Discrete"),
    "vector discrete": (lambda: wrappers.VectorDiscreteAction(vector()), "changed the actions to Discrete"),
    "mixed slots": (
        lambda: gym.vector.SyncVectorEnv([single, lambda: single(horizon=8)]),
        "different instances",
    ),
}


@pytest.mark.parametrize("build", HARMLESS.values(), ids=HARMLESS)
def test_a_policy_finds_the_problem_through_harmless_wrappers(build):
    policy = GEN(build())
    assert (policy.instance, policy.horizon) == (load_instance("jrp"), 7)


@pytest.mark.parametrize(("build", "message"), REFUSED.values(), ids=REFUSED)
def test_gen_refuses_where_it_cannot_act_exactly(build, message):
    with pytest.raises(InputError, match=message):
        GEN(build())


def test_only_periodic_policies_need_reviews_and_greedy_needs_its_alarm():
    assert INSTANT(single(reviews=False)).env_id == "MLA-v0"
    with pytest.raises(InputError, match="reviews=True"):
        PLAN(single(reviews=False))
    with pytest.raises(InputError, match=r"build it on gym.make\('MLATimed-v0'\)"):
        Greedy(single())


@pytest.mark.parametrize("policy_class", [INSTANT, PLAN, GEN, Greedy, Threshold])
def test_a_batch_gets_the_actions_of_its_rows(policy_class):
    env = gym.make(policy_class.env_id, instance="mixed", horizon=10)
    policy = policy_class(env)
    observations = np.array([step[0] for step in play(env, lambda seen: policy.predict(seen)[0], seed=0)])
    before = observations.copy()
    actions, state = policy.predict(observations, state="kept")
    space = gym.vector.utils.batch_space(env.action_space, len(observations))
    assert actions in space
    rows = list(gym.vector.utils.iterate(space, actions))
    assert_identical(rows, [policy.predict(row)[0] for row in observations])
    assert state == "kept"
    assert np.array_equal(observations, before)


@pytest.mark.parametrize(
    ("observation", "message"),
    [
        (np.zeros(14), r"shape \(14,\).*give 15 numbers"),
        (np.zeros((1, 1, 15)), r"shape \(1, 1, 15\)"),
        (np.full(15, 0.5), "counts are not whole numbers.*VecNormalize"),
        (np.full(15, -1.0), "counts are not whole numbers"),
        ((np.zeros(15), {}), r"the first of the two values that reset\(\) returns"),
    ],
)
def test_a_bad_observation_is_named(observation, message):
    with pytest.raises(InputError, match=message):
        GEN(gym.make("MLA-v0")).predict(observation)
