"""What holds for every single-environment wrapper."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from mla_gym import InputError, wrappers
from support import play

NAMES = [name for name in wrappers.__all__ if not name.startswith("Vector")]


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped version")
@pytest.mark.parametrize("name", NAMES)
def test_gymnasiums_checker(name):
    check_env(getattr(wrappers, name)(gym.make("MLA-v0", horizon=5)), skip_render_check=True)


@pytest.mark.parametrize("name", NAMES)
def test_it_is_rebuilt_from_its_spec_and_from_a_pickle(name):
    env = getattr(wrappers, name)(gym.make("MLA-v0", horizon=5))
    env.action_space.seed(0)
    action = env.action_space.sample()
    for twin in gym.make(EnvSpec.from_json(env.spec.to_json())), pickle.loads(pickle.dumps(env)):
        assert type(twin) is type(env)
        np.testing.assert_equal(play(twin, lambda _: action, seed=0), play(env, lambda _: action, seed=0))


@pytest.mark.parametrize("name", NAMES)
def test_the_vector_form_shows_the_autoreset_mode_as_torchrl_needs(name):
    envs = getattr(wrappers, f"Vector{name}")(gym.make_vec("MLA-v0", 2, autoreset_mode="SameStep"))
    assert envs.autoreset_mode is gym.vector.AutoresetMode.SAME_STEP


@pytest.mark.parametrize("name", NAMES)
def test_the_wrong_form_names_the_right_one(name):
    with pytest.raises(InputError, match=f"use Vector{name}$"):
        getattr(wrappers, name)(gym.make_vec("MLA-v0", 2))
    with pytest.raises(InputError, match=f"use {name}$"):
        getattr(wrappers, f"Vector{name}")(gym.make("MLA-v0"))
