"""The private names of other libraries that we read. numba's and cloudpickle's have tests of their own."""

import types

import gymnasium as gym
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from mla_agents import MLAVecEnv
from mla_gym.evaluation.trained.sb3_models import training_of
from mla_gym.support import gymnasium_internals
from mla_gym.support.call_stack import minari_records_infos
from mla_gym.wrappers import DiscreteAction


def test_gymnasiums_wrappers():
    wrapper = gym.wrappers.ClipReward(gym.make("MLA-v0"), -3, 4)
    assert set(gymnasium_internals.WRAPPER_BOOKKEEPING) <= vars(wrapper).keys()
    assert gymnasium_internals.constructor_arguments(wrapper) == {"min_reward": -3, "max_reward": 4}


def test_what_sb3s_algorithms_remember():
    model = PPO("MlpPolicy", VecNormalize(MLAVecEnv(2)), n_steps=32, n_epochs=1, seed=5).learn(64)
    training = training_of(model.policy)
    assert (training.env, training.steps, training.seeds) == (model.env, 64, range(5, 7))
    assert training.had_vec_normalize and training.last.min() < 0 <= training.unnormalised.min()
    off_policy = DQN("MlpPolicy", DiscreteAction(gym.make("MLA-v0")), buffer_size=9).learn(4)
    assert not training_of(off_policy).had_vec_normalize


@pytest.mark.parametrize("record_infos", [False, True])
def test_minaris_collector(record_infos, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    seen = types.SimpleNamespace()

    class Asks(gym.Wrapper):
        def reset(self, **arguments):
            seen.records = minari_records_infos()
            return self.env.reset(**arguments)

    collector = pytest.importorskip("minari").DataCollector
    collector(Asks(gym.make("MLA-v0")), record_infos=record_infos).reset()
    assert seen.records == record_infos
