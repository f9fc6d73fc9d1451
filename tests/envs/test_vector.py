"""The native vector environments, against Gymnasium's own loop over single ones."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from mla_gym import InputError, MLAError, Trace, sample_trace
from mla_gym.envs import MLAVectorEnv
from support import assert_identical, native_and_sync, play, run_alike

MODES = pytest.mark.parametrize("mode", AutoresetMode)


@MODES
@pytest.mark.parametrize("env_id", ["MLA-v0", "MLATimed-v0"])
@pytest.mark.parametrize("arrivals", ["poisson", "bursty:size=2", "daily:period=2"])
def test_slot_i_is_the_single_environment_with_seed_s_plus_i(env_id, mode, arrivals):
    native, sync = native_and_sync(env_id, 3, mode, horizon=4, arrivals=arrivals)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert run_alike(native, sync, 100, seed=11).min() >= 3
    assert native.get_attr("trace") == sync.get_attr("trace")


@pytest.mark.parametrize(("slots", "instance"), [(1, "edge"), (33, "mixed"), (131, "default")])
def test_widths_that_fill_no_whole_number_of_registers(slots, instance):
    native, sync = native_and_sync("MLA-v0", slots, AutoresetMode.NEXT_STEP, horizon=2, instance=instance)
    assert run_alike(native, sync, 50, seed=0).min() >= 1


@MODES
def test_seed_lists_and_masked_resets_at_any_moment(mode):
    native, sync = native_and_sync("MLA-v0", 4, mode, horizon=1)
    run_alike(native, sync, 3, seed=[7, 7, 2**63, 0])
    rng = np.random.default_rng(0)
    for turn in range(40):  # episodes take a few steps, so many of these resets meet a pending autoreset
        mask = (rng.random(4) < 0.4) | (np.arange(4) == turn % 4)
        seed = [None, turn, [turn, None, 3, None]][turn % 3]
        run_alike(native, sync, 3, seed=seed, options={"reset_mask": mask})


@MODES
def test_a_replay_in_every_slot_lasts_one_episode(mode):
    native, sync = native_and_sync("MLA-v0", 3, mode, horizon=3)
    options = {"trace": Trace([0, 1, 1, 3], [2, 3, 6, 0])}
    assert run_alike(native, sync, 50, seed=0, options=options).min() >= 2


def test_replays_begun_at_different_moments_do_not_disturb_each_other():
    native, sync = native_and_sync("MLA-v0", 4, AutoresetMode.NEXT_STEP, horizon=6)
    run_alike(native, sync, 1, seed=0)
    rng = np.random.default_rng(0)
    for turn in range(60):
        trace = sample_trace("default", turn, horizon=rng.uniform(0.01, 6)) if turn % 4 else None
        mask = (rng.random(4) < 0.2) | (np.arange(4) == rng.integers(4))
        run_alike(native, sync, 4, options={"trace": trace, "reset_mask": mask})
        assert native.traces == sync.get_attr("trace")


def test_each_slot_may_have_its_own_trace_or_episode():
    env, trace = gym.make_vec("MLA-v0", 3), Trace([0, 2], [3, 4])
    observations, _ = env.reset(
        seed=np.array([5, 5, 5]), options={"trace": [None, trace, None], "episode": [0, 0, 8]}
    )
    assert env.traces == (sample_trace("default", 5), trace, sample_trace("default", 5, 8))
    assert observations[:, 7 + 3].tolist() == [0, 1, 0]


def test_make_vec_gives_the_native_class_with_its_own_metadata():
    default, other = gym.make_vec("MLA-v0", 2), gym.make_vec("MLA-v0", 2, autoreset_mode="SameStep")
    assert type(default) is MLAVectorEnv
    assert default.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert other.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert gym.make_vec(other.spec).metadata == other.metadata


def test_unseeded_slots_differ():
    env = gym.make_vec("MLA-v0", 8)
    env.reset()
    assert len(set(env.traces)) == 8


@MODES
def test_nothing_returned_is_written_again_or_read_again(mode):
    env, twin = (gym.make_vec("MLA-v0", 3, horizon=2, autoreset_mode=mode) for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    kept, copies = [], []
    for _ in range(30):
        kept.append(env.step(np.ones((3, 7))))
        scribbled = twin.step(np.ones((3, 7)))
        copies.append(copy.deepcopy(scribbled))
        for array in (*scribbled[:4], scribbled[4]["time"], scribbled[4]["_time"]):
            array[:] = 0
        if mode is AutoresetMode.DISABLED:
            env.reset(options={"reset_mask": kept[-1][2]})
            twin.reset(options={"reset_mask": kept[-1][2]})
    assert_identical(kept, copies)


@MODES
def test_a_pickled_copy_goes_on_alike(mode):
    env = gym.make_vec("MLA-v0", 3, horizon=3, autoreset_mode=mode)
    env.reset(seed=0, options={"trace": [None, sample_trace("default", 9, horizon=3), None]})
    env.step(np.zeros((3, 7)))
    options = {"reset_mask": np.array([True, False, False])}
    assert run_alike(env, pickle.loads(pickle.dumps(env)), 50, options=options).min() >= 2


def test_gymnasiums_episode_statistics_see_the_single_environments_episodes():
    env = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("MLA-v0", 1, horizon=3))
    env.reset(seed=0)
    while len(env.return_queue) < 3:
        env.step(np.ones((1, 7)))
    single = gym.make("MLA-v0", horizon=3)
    episodes = [play(single, lambda _: np.ones(7), seed=seed) for seed in (0, None, None)]
    assert list(env.length_queue) == [len(steps) - 1 for steps in episodes]
    assert list(env.return_queue) == pytest.approx([sum(step[1] for step in steps) for steps in episodes])


def test_each_slot_has_a_frame():
    native, sync = native_and_sync("MLA-v0", 2, AutoresetMode.NEXT_STEP, render_mode="ansi")
    run_alike(native, sync, 9, seed=0)
    assert native.render() == sync.render()
    assert len(set(native.render())) == 2


def test_a_step_needs_a_running_episode_in_every_slot():
    env = gym.make_vec("MLA-v0", 2, autoreset_mode=AutoresetMode.DISABLED)
    with pytest.raises(MLAError, match=r"call reset\(\) before step"):
        env.step(np.ones((2, 7)))
    with pytest.raises(MLAError, match="without a reset_mask first"):
        env.reset(options={"reset_mask": np.array([True, False])})
    env.reset(options={"trace": [Trace([1], [0]), Trace([], [])]})
    env.step(np.ones((2, 7)))
    with pytest.raises(MLAError, match=r"slot 1 has no running episode.*reset_mask"):
        env.step(np.ones((2, 7)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": [1, 2]}, "2 seeds for 3 slots"),
        ({"seed": [1, 2, -3]}, "the seed is -3"),
        ({"seed": "one"}, "the seed is 'one'"),
        ({"seed": np.array(1.5)}, "the seed is array"),
        ({"options": {"reset_mask": [0, 1, 0]}}, "give 3 bools"),
        ({"options": {"reset_mask": np.ones(2, bool)}}, r"shape \(2,\)"),
        ({"options": {"trace": [None]}}, "1 traces for 3 slots"),
        ({"options": {"trace": [None, None, Trace([1], [9])]}}, "vertex 9"),
    ],
)
def test_a_bad_reset_is_named_and_changes_nothing(arguments, message):
    env = gym.make_vec("MLA-v0", 3)
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(**arguments)
    assert env.traces == tuple(sample_trace("default", seed) for seed in range(3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"autoreset_mode": "same_step"}, "choose from .*SameStep"),
        ({"max_episode_steps": 5}, "never truncates"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec("MLA-v0", 2, **arguments)
