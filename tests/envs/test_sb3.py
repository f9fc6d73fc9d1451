"""The single environment in Stable-Baselines3."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from mla_baselines import GEN
from mla_gym import sample_trace
from support import replay_cost


@pytest.mark.filterwarnings("error")
def test_sb3s_checker():
    check_env(gym.make("MLA-v0", render_mode="rgb_array"), skip_render_check=False)


def test_sb3s_checker_objects_only_to_the_dict_action_of_the_timed_id():
    with pytest.warns(UserWarning, match="Dict or Tuple space") as caught:
        check_env(gym.make("MLATimed-v0"))
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_ppo_trains_given_only_the_id():
    model = PPO("MlpPolicy", "mla_gym:MLA-v0", n_steps=128, n_epochs=1, seed=0, device="cpu")
    before = model.policy.parameters_to_vector()
    after = model.learn(128).policy.parameters_to_vector()
    assert model.get_env().render_mode == "rgb_array"
    assert np.isfinite(after).all()
    assert (after != before).any()


def test_evaluate_policy_runs_gen():
    env = Monitor(gym.make("MLA-v0", horizon=20))
    env.reset(seed=0)
    returns, _ = evaluate_policy(GEN(env), env, 2, return_episode_rewards=True)
    instance = dataclasses.replace(env.unwrapped.instance, horizon=20)
    assert returns == pytest.approx(
        [-replay_cost(GEN, instance, sample_trace(instance, 0, i)) for i in (1, 2)]
    )
