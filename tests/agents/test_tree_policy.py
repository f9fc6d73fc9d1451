"""TreePolicy inside SB3: what a saved model holds, and what is refused."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from mla_agents import MLAVecEnv, TreePolicy, load
from mla_agents.loading import SHIPPED
from mla_agents.storage import read_agent
from mla_gym import InputError, load_instance, save_instance


def model_of(env, algorithm=PPO, **arguments):
    """A model with the shipped generalist's weights."""
    model = algorithm(TreePolicy, env, n_steps=64, policy_kwargs=arguments, seed=0)
    weights = read_agent(SHIPPED / "generalist")[1]
    model.policy.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    return model


def states(n):
    return np.random.default_rng(0).poisson(1, (200, 2 * n + 1)) * np.append(np.ones(2 * n), 0.1)


def test_a_saved_model_holds_its_tree_and_sharpness(tmp_path):
    path = tmp_path / "depot.json"
    save_instance(load_instance("default"), path)
    model = model_of(MLAVecEnv(1, path), instance=str(path))
    model.policy.sharpness = 3.0
    model.save(tmp_path / "model")
    model.policy.save(tmp_path / "policy")
    save_instance(load_instance("heavy"), path, overwrite=True)
    expected = load("generalist", gym.make("MLA-v0")).predict(states(7))[0]
    for policy in (PPO.load(tmp_path / "model").policy, TreePolicy.load(tmp_path / "policy")):
        assert policy.sharpness == 3
        assert np.array_equal(policy.predict(states(7), deterministic=True)[0], expected)


def test_the_users_own_arguments_are_not_changed():
    arguments = {"instance": "default"}
    PPO(TreePolicy, MLAVecEnv(1), policy_kwargs=arguments).policy.sharpness = 2
    assert arguments == {"instance": "default"}


@pytest.mark.parametrize("algorithm", [PPO, A2C])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MLAVecEnv(1, "heavy"), "given default, and the environment has heavy"),
        (lambda: gym.make("MLA-v0", horizon=7), "add 'horizon': 7.0"),
        (lambda: DummyVecEnv([lambda: gym.make("MLA-v0", instance="light")]), "has light"),
    ],
)
def test_training_on_another_tree_or_horizon_is_refused(algorithm, make, message):
    with pytest.raises(InputError, match=message):
        model_of(make(), algorithm, instance="default").learn(64)
    model = model_of(MLAVecEnv(1), algorithm, instance="default").learn(64)
    model.set_env(make())
    with pytest.raises(InputError, match=message):
        model.learn(64)


def test_one_wrong_slot_is_refused_and_another_name_is_not():
    renamed = dataclasses.replace(load_instance("default"), name="mine")
    slots = [lambda tree=tree: gym.make("MLA-v0", instance=tree) for tree in (renamed, "light")]
    assert model_of(DummyVecEnv(slots[:1]), instance="default").learn(64).num_timesteps == 64
    with pytest.raises(InputError, match="has light"):
        model_of(DummyVecEnv(slots), instance="default").learn(64)


@pytest.mark.parametrize("env_id", ["MLA-v0", "MLARandomTree-v0"])
def test_for_tree_plays_another_tree_as_the_same_weights_do_without_torch(env_id):
    model = model_of(gym.make(env_id), **{"instance": "default"} if env_id == "MLA-v0" else {})
    model.policy.sharpness, random_state = 2.0, torch.get_rng_state()
    policy = model.policy.for_tree("mixed", 9)
    expected = load("generalist", gym.make("MLA-v0", instance="mixed", horizon=9)).predict(states(15))[0]
    assert 0 < expected.mean() < 1
    assert np.array_equal(policy.predict(states(15), deterministic=True)[0], expected)
    assert policy.sharpness == 2
    assert torch.equal(torch.get_rng_state(), random_state)


@pytest.mark.filterwarnings("ignore:.*torch.jit.trace")
def test_tracing_is_refused():
    with pytest.raises(InputError, match="cannot be traced"):
        torch.jit.trace(model_of(MLAVecEnv(1), instance="default").policy, torch.tensor(states(7)))


def test_trpo_is_refused():
    trpo = pytest.importorskip("sb3_contrib").TRPO
    with pytest.raises(InputError, match="TRPO needs second derivatives"):
        model_of(MLAVecEnv(2), trpo, instance="default")
