"""An environment is rebuilt from its spec's JSON, whatever form its arguments had."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from mla_gym import InputError, Instance, Trace, save_instance
from mla_gym.arrivals import Bursty, Drifting
from mla_gym.wrappers import CostRatio

DEPOT = Instance([-1, 0, 0], [5, 1, 2], [0, 0.8, 0.3], ["hub", "a", "b"], 50, capacity=[3, None, None])


@pytest.mark.parametrize("env_id", ["MLA-v0", "MLATimed-v0"])
@pytest.mark.parametrize("arrivals", [Bursty(3), Drifting(50, 0.5)])
def test_objects_as_arguments(env_id, arrivals):
    env = CostRatio(gym.make(env_id, instance=DEPOT, arrivals=arrivals, horizon=np.float32(9)))
    assert env.spec.kwargs["instance"] == DEPOT
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.env_config == env.unwrapped.env_config


def test_a_path_and_an_autoreset_mode(tmp_path):
    save_instance(DEPOT, tmp_path / "depot.json")
    envs = gym.make_vec("MLA-v0", 2, instance=tmp_path / "depot.json", autoreset_mode=AutoresetMode.SAME_STEP)
    twin = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (twin.env_config, twin.autoreset_mode) == (envs.env_config, AutoresetMode.SAME_STEP)


def test_a_function_has_no_json_form():
    env = gym.make("MLA-v0", arrivals=lambda rng, horizon: Trace([], []))
    with pytest.raises(InputError, match="no JSON form"):
        env.spec.to_json()
