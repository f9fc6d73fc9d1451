"""What Gymnasium and its users expect of both ids."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from mla_gym import InputError, Instance, MLAError, Trace, sample_trace
from support import play

BOTH = pytest.mark.parametrize("env_id", ["MLA-v0", "MLATimed-v0"])


def sampler(env):
    env.action_space.seed(0)
    return lambda _: env.action_space.sample()


@pytest.mark.filterwarnings("error")
@BOTH
def test_gymnasiums_checker(env_id):
    check_env(gym.make(env_id).unwrapped)


@BOTH
def test_steps_return_plain_types_and_new_objects(env_id):
    env = gym.make(env_id, horizon=10)
    choose, (observation, info) = sampler(env), env.reset(seed=0)
    assert info == {"time": 0.0, "dt": 0.0, "service_cost": 0.0, "delay_cost": 0.0}
    returned, over = [(observation, info)], False
    copies = copy.deepcopy(returned)
    while not over:
        observation, reward, over, truncated, info = env.step(choose(observation))
        assert [type(value) for value in (reward, over, truncated)] == [float, bool, bool]
        returned.append((observation, info))
        copies.append(copy.deepcopy(returned[-1]))
    np.testing.assert_equal(returned, copies)
    for observation, info in returned:
        assert observation in env.observation_space
        assert {key: type(value) for key, value in info.items()} == dict.fromkeys(copies[0][1], float)


@BOTH
def test_writing_in_what_was_returned_changes_nothing(env_id):
    env = gym.make(env_id, horizon=10)
    expected, choose = play(env, sampler(env), seed=0), sampler(env)

    def scribble(observation):
        observation[:] = 9
        return choose(observation)

    assert [step[1:] for step in play(env, scribble, seed=0)] == [step[1:] for step in expected]


@BOTH
def test_the_spec_survives_json(env_id):
    document = {"format": 1, "parent": [-1, 0], "weight": [2, 1], "rate": [1, 2]}
    env = gym.make(env_id, instance=document, horizon=5, arrivals="bursty:size=2")
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(play(env, sampler(env), seed=0), play(twin, sampler(twin), seed=0))


@BOTH
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("trace", [None, sample_trace("default", 9, horizon=10)])
def test_a_copy_made_mid_episode_goes_on_alike_and_apart(env_id, clone, trace):
    env = gym.make(env_id, horizon=10, render_mode="ansi")
    env.reset(seed=0, options={"trace": trace})
    env.action_space.seed(0)
    for _ in range(5):
        env.step(env.action_space.sample())
    env.render()
    twin, actions = clone(env), [env.action_space.sample() for _ in range(150)]

    def go_on(each):
        seen = [each.render(), each.unwrapped.trace.times]
        for action in actions:
            seen.append(each.step(action))
            if seen[-1][2]:
                seen.append(each.reset())
        return seen

    np.testing.assert_equal(go_on(env), go_on(twin))


def test_minaris_large_seeds_and_extra_options():
    env, traces = gym.make("MLA-v0"), set()
    for seed in 0, 2**32, 2**63, 2**64 - 1, np.uint64(2**64 - 2), 2**64:
        env.reset(seed=seed, options={"minari_autoseed": False})
        assert env.unwrapped.trace == sample_trace("default", seed)
        traces.add(env.unwrapped.trace)
    assert len(traces) == 6


def test_the_episode_option_skips_ahead():
    env = gym.make("MLA-v0")
    env.reset(seed=4, options={"episode": 1000})
    assert env.unwrapped.trace == sample_trace("default", 4, 1000)
    env.reset()
    assert env.unwrapped.trace == sample_trace("default", 4, 1001)


def test_a_replay_lasts_one_episode():
    env = gym.make("MLA-v0", instance=Instance([-1, 0], [2, 1], [0, 1]), horizon=4, reviews=False)
    trace = Trace([0, 0, 1.5, 4], [1, 0, 1, 1])
    steps = play(env, lambda observation: [1, observation[3] > 1], seed=0, options={"trace": trace})
    assert [(observation.tolist(), reward) for observation, reward, _ in steps] == [
        ([0, 0, 1, 1, 0], 0),
        ([0, 1.5, 0, 2, 0.375], -2 - 1.5),
        ([0, 0, 0, 0, 1], -3 - 3),
    ]
    assert env.unwrapped.trace == trace
    env.reset()
    assert env.unwrapped.trace == sample_trace(env.unwrapped.instance, 0, 1, horizon=4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "the seed is -1; give a whole number"),
        ({"seed": 1.5}, "the seed is 1.5"),
        ({"seed": 1, "options": {"episode": -1}}, "the episode is -1"),
        ({"seed": 1, "options": {"trace": Trace([1], [7])}}, "vertex 7, which is unknown"),
        ({"options": {"trace": Trace([-1, 1], [0, 0])}}, r"time -1.0, outside \[0, 100.0\]"),
        ({"options": {"trace": Trace([1, 101], [0, 0])}}, "time 101.0, outside"),
        ({"options": {"trace": ([1], [0])}}, "give a mla_gym.Trace"),
        ({"options": Trace([1], [0])}, "options is .*; give a dict"),
    ],
)
def test_a_bad_reset_is_named_and_changes_nothing(arguments, message):
    env, twin = gym.make("MLA-v0"), gym.make("MLA-v0")
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(**arguments)
    np.testing.assert_equal(env.step([0] * 7), twin.step([0] * 7))


@BOTH
def test_no_step_before_the_start_or_after_the_end(env_id):
    env = gym.make(env_id, horizon=2).unwrapped
    with pytest.raises(MLAError, match=r"call reset\(\) first"):
        _ = env.trace
    for _ in range(2):
        with pytest.raises(gym.error.ResetNeeded, match=r"call reset\(\) before step"):
            env.step(env.action_space.sample())
        play(env, sampler(env))
