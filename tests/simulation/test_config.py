"""An environment's arguments and their limits."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from mla_gym import PRESETS, InputError, Instance, load_instance, random_instance, save_instance

DOCUMENT = {"format": 1, "parent": [-1, 0], "weight": [2, 1], "rate": [1, 2]}


def test_an_instance_comes_as_a_dict_a_path_or_itself(tmp_path):
    instance = Instance([-1, 0], [2, 1], [1, 2])
    save_instance(instance, tmp_path / "tree.json")
    for source in DOCUMENT, tmp_path / "tree.json", str(tmp_path / "tree.json"), instance:
        assert gym.make("MLA-v0", instance=source).unwrapped.instance == instance


@pytest.mark.parametrize(("own", "given", "expected"), [(None, None, 100), (7, None, 7), (7, 9, 9)])
def test_the_horizon_is_the_one_given_or_the_instances_or_that_of_300_requests(own, given, expected):
    instance = Instance([-1, 0], [2, 1], [1, 2], horizon=own)
    assert gym.make("MLA-v0", instance=instance, horizon=given).unwrapped.horizon == expected


@pytest.mark.parametrize("preset", PRESETS)
def test_the_bounds_are_finite_as_float32_and_depend_on_n_alone(preset):
    space, n = gym.make("MLA-v0", instance=preset).observation_space, load_instance(preset).n
    assert space == gym.make("MLA-v0", instance=random_instance(n, seed=0), horizon=1e5).observation_space
    assert (space.shape, space.dtype) == ((2 * n + 1,), np.float64)
    assert (space.low < space.high).all()
    assert space.high.max() < np.finfo(np.float32).max


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"instance": "defualt"}, "unknown preset 'defualt'; did you mean 'default'"),
        ({"instance": 7}, "the instance is 7; give a preset's name"),
        ({"instance": Instance([-1], [1], [0])}, "every rate is zero.*give a horizon"),
        ({"horizon": 0}, "horizon is 0; give a number from"),
        ({"horizon": -1}, "horizon is -1"),
        ({"horizon": np.nan}, "horizon is nan"),
        ({"horizon": np.inf}, "horizon is inf"),
        ({"horizon": "100"}, "horizon is '100'"),
        ({"horizon": 1e12}, "expected requests per episode is above the limit.*shorten the horizon"),
        ({"instance": Instance([-1], [1e-30], [1])}, "reviews per episode is above.*reviews=False"),
        ({"reviews": "no"}, "reviews is 'no'; give True or False"),
        ({"render_mode": "rgb"}, "unknown render_mode 'rgb'.*rgb_array"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec("MLA-v0", 2, **arguments)


@pytest.mark.parametrize(
    ("slots", "message"),
    [(0, "num_envs is 0"), (2.5, "num_envs is 2.5"), (None, "num_envs is None"), (10**12, "use fewer slots")],
)
def test_bad_numbers_of_slots(slots, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec("MLA-v0", slots)


def test_memory_does_not_grow_with_the_horizon():
    def peak(horizon):
        tracemalloc.start()
        env = gym.make("MLA-v0", horizon=horizon)
        env.reset(seed=0)
        for _ in range(min(3 * horizon, 3000)):
            env.step(np.zeros(7, np.int8))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(10)  # loads the kernels
    assert peak(10**9) < peak(10) + 20_000


def test_a_trace_too_long_to_store_is_refused():
    env = gym.make("MLA-v0", horizon=1e9)
    env.reset()
    with pytest.raises(InputError, match=r"requests in a stored trace is above.*shorten the horizon"):
        _ = env.unwrapped.trace


def test_a_deep_path_is_served_to_its_end():
    n = 20_000
    instance = Instance(np.arange(n) - 1, np.ones(n), 1.0 * (np.arange(n) == n - 1), horizon=1e4)
    env = gym.make("MLA-v0", instance=instance)
    env.reset(seed=0)
    assert [env.step(np.ones(n))[4]["service_cost"] for _ in range(3)] == [0, n, n]
