"""OfflineOptimum pays the optimum that a separate implementation found."""

import gymnasium as gym
import numpy as np
import pytest

from mla_baselines import OfflineOptimum
from mla_gym import InputError, evaluate, sample_trace, solve
from mla_gym.evaluation.episodes import play
from support import REFERENCE_CASES, episodes_of, reference_case, replay_cost


def test_the_reference_optima():
    for case in REFERENCE_CASES:
        instance, trace, _ = reference_case(case, renumber=True)
        assert replay_cost(OfflineOptimum, instance, trace) == pytest.approx(case["cost"]["opt"], rel=1e-7)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_each_new_episode_of_each_slot_is_solved(mode):
    envs = gym.make_vec("MLA-v0", 2, mode, horizon=5, arrivals="bursty:size=2")
    policy, (observations, _) = OfflineOptimum(envs), envs.reset(seed=0)
    costs = [[0.0], [0.0]]
    while min(map(len, costs)) < 3:
        observations, rewards, terminated, _, _ = envs.step(policy.predict(observations)[0])
        for slot, own in enumerate(costs):
            own[-1] -= rewards[slot]
            own += [0.0] * int(terminated[slot])
    for slot, episode in np.ndindex(2, 2):
        trace = sample_trace("default", slot, episode, horizon=5, arrivals="bursty:size=2")
        assert costs[slot][episode] == pytest.approx(solve("default", trace).cost)


def test_evaluate_marks_it_clairvoyant():
    assert evaluate(["offline-optimum"], episodes=3, horizon=8)["offline-optimum"].ratio == pytest.approx(1)
    assert play(OfflineOptimum, episodes_of("default", 2, 0, 8)).clairvoyant


def test_it_acts_only_in_its_own_environment():
    env = gym.make("MLA-v0", instance="edge")
    env.reset(seed=0)
    for observation in [1.0, 2.0, 0.5], np.zeros((2, 3)):
        with pytest.raises(InputError, match="build it on the environment in which it acts"):
            OfflineOptimum(env).predict(observation)
    with pytest.raises(InputError, match="capacity"):
        OfflineOptimum(gym.make("MLA-v0", instance="trucks"))
