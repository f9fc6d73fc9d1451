"""MLAVecEnv against SB3's own loop over single environments, and in SB3's tools."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from mla_agents.vec_env import MLAVecEnv
from mla_baselines import GEN
from mla_gym import InputError, MLAError, Trace, load_instance, sample_trace
from support import assert_identical, replay_cost

SHORT = dataclasses.replace(load_instance("default"), horizon=4)


def dummy(slots, **arguments):
    return DummyVecEnv([lambda: gym.make("MLA-v0", **arguments)] * slots)


@pytest.mark.parametrize("options", [None, [{}, {"trace": Trace([0, 1], [2, 3])}, {"episode": 4}]])
@pytest.mark.parametrize("arguments", [{}, {"reviews": False, "arrivals": "bursty:size=2"}])
def test_slot_i_is_the_single_environment_with_seed_s_plus_i(arguments, options):
    pair = native, loop = MLAVecEnv(3, SHORT, **arguments), dummy(3, instance=SHORT, **arguments)
    assert (native.observation_space, native.action_space) == (loop.observation_space, loop.action_space)
    for env in pair:
        assert env.seed(8) == [8, 9, 10]
        env.set_options(options)
    rng, ended = np.random.default_rng(0), 0
    for _ in range(2):  # the second reset has used up the seeds and the options
        assert_identical(native.reset(), loop.reset())
        for _ in range(60):
            actions = rng.integers(0, 2, (3, 7)).astype(np.float32)
            observations, rewards, dones, infos = native.step(actions)
            *expected, all_infos = loop.step(actions)
            assert_identical([observations, rewards.astype(np.float32), dones], expected)
            assert_identical(
                infos, [info if done else {} for info, done in zip(all_infos, dones, strict=True)]
            )
            ended += dones
        assert native.get_attr("trace") == loop.get_attr("trace")
        assert native.reset_infos == loop.reset_infos
    assert ended.min() >= 4


def test_nothing_returned_is_shared_or_written_again():
    env = MLAVecEnv(3, SHORT)
    kept = [env.reset()]
    copies = copy.deepcopy(kept)
    for step in range(60):
        kept.append(env.step(np.ones((3, 7))))
        for slot, info in enumerate(kept[-1][3]):
            assert info.setdefault("note", (step, slot)) == (step, slot)
        copies.append(copy.deepcopy(kept[-1]))
    assert_identical(kept, copies)


def test_ppo_learns_the_same_weights_as_on_sb3s_own_loop():
    weights = []
    for env in MLAVecEnv(4, SHORT), dummy(4, instance=SHORT):
        normalised = VecNormalize(VecMonitor(env), norm_reward=False)
        model = PPO("MlpPolicy", normalised, n_steps=32, n_epochs=2, seed=3, device="cpu").learn(256)
        weights.append(model.policy.parameters_to_vector())
        assert len(model.ep_info_buffer) > 4
    np.testing.assert_allclose(*weights, atol=1e-6)


@pytest.mark.parametrize("wrap", [VecMonitor, lambda env: env])
def test_evaluate_policy_ends_with_or_without_a_monitor(wrap):
    env = wrap(MLAVecEnv(2, SHORT))
    env.seed(0)
    returns, _ = evaluate_policy(GEN(env), env, 4, return_episode_rewards=True, warn=False)
    traces = [sample_trace(SHORT, seed, episode) for seed in (0, 1) for episode in (0, 1)]
    assert sorted(returns) == pytest.approx(
        sorted(-replay_cost(GEN, SHORT, each) for each in traces), rel=1e-5
    )


@pytest.mark.filterwarnings("error")
def test_eval_callback_and_saved_normalisation(tmp_path):
    train, test = (VecNormalize(VecMonitor(MLAVecEnv(4, SHORT))) for _ in range(2))
    callback = EvalCallback(test, n_eval_episodes=4, eval_freq=16, log_path=str(tmp_path), verbose=0)
    PPO("MlpPolicy", train, n_steps=32, n_epochs=1, seed=0, device="cpu").learn(128, callback=callback)
    assert np.shape(callback.evaluations_results) == (2, 4)
    assert callback.best_mean_reward < 0
    train.save(tmp_path / "statistics")
    loaded = VecNormalize.load(tmp_path / "statistics", MLAVecEnv(2, SHORT))
    loaded.training = False
    assert np.array_equal(loaded.reset(), train.normalize_obs(np.zeros((2, 15))))


def test_a_pickled_copy_goes_on_alike():
    env = MLAVecEnv(2, SHORT)
    env.reset()
    env.step(np.zeros((2, 7)))
    twin = pickle.loads(pickle.dumps(env))
    assert_identical(*([each.step(np.ones((2, 7))) for _ in range(50)] for each in (env, twin)))


def test_attributes_and_methods_of_slots():
    env = VecMonitor(MLAVecEnv(3, SHORT))
    assert env.has_attr("trace")
    assert not env.has_attr("colour")
    env.seed(0)
    env.reset()
    assert env.get_attr("horizon") == [4, 4, 4]
    assert env.get_attr("trace", [-1, 0]) == [sample_trace(SHORT, 2), sample_trace(SHORT, 0)]
    assert env.env_method("get_wrapper_attr", "instance", indices=np.int64(1)) == [SHORT]
    env.set_attr("colour", "red", 1)
    assert env.env_method("has_wrapper_attr", "colour") == [False, True, False]
    assert env.get_attr("colour", 1) == ["red"]
    env.env_method("reset", seed=9, indices=1)
    assert env.get_attr("trace") == [sample_trace(SHORT, seed) for seed in (0, 9, 2)]


def test_rendering_tiles_the_slots_frames():
    env = MLAVecEnv(2, "edge", render_mode="rgb_array")
    env.reset()
    height, width, _ = env.get_images()[1].shape
    assert env.render().shape == (2 * height, width, 3)
    env.close()


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (lambda env: env.step(np.ones((2, 7))), MLAError, r"call reset\(\) before step"),
        (lambda env: (env.reset(), env.step(np.ones(7))), InputError, r"give shape \(2, 7\)"),
        (lambda env: env.seed(-1), InputError, "the seed is -1"),
        (lambda env: env.set_options([{}]), InputError, "1 options for 2 slots"),
        (lambda env: env.set_attr("horizon", 5), InputError, "'horizon' cannot be set; make a new"),
        (lambda env: env.set_attr("arrivals", "bursty"), InputError, "'arrivals' cannot be set; make a new"),
        (lambda env: env.set_attr("np_random", np.random.default_rng(0)), InputError, r"call seed\(\)"),
        (lambda env: env.get_attr("horizon", 2), InputError, "index is 2"),
        (lambda env: env.env_method("jump"), AttributeError, "no method 'jump'; choose from render"),
    ],
)
def test_mistakes(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake(MLAVecEnv(2))


def test_masks_and_settings_are_those_of_separate_slots():
    native = MLAVecEnv(3, SHORT, arrivals="bursty")
    separate = DummyVecEnv([lambda: gym.make("MLA-v0", instance=SHORT, arrivals="bursty")] * 3)
    for env in native, separate:
        env.seed(0)
        env.reset()
        env.step(np.zeros((3, 7)))
    assert native.has_attr("action_masks")
    assert_identical(native.env_method("action_masks"), separate.env_method("action_masks"))
    assert native.get_attr("arrivals") == [config.arrivals for config in separate.get_attr("env_config")]
