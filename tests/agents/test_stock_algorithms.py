"""A newcomer's path: a stock algorithm in MLAShaped-v0, scored as it is."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

import mla_gym
from mla_agents import CostRatioCallback, MLAVecEnv, TreePolicy
from mla_gym import InputError, OwnLoop, TrainedAgent, evaluate
from mla_gym.cli import main
from mla_gym.sweeps import sweep
from mla_gym.wrappers import ScaledObservation, ShapedReward

PROBLEM = {"instance": "jrp", "horizon": 15}
ENVS = {
    "single": lambda: gym.make("MLAShaped-v0", **PROBLEM),
    "with reviews": lambda: gym.make("MLAShaped-v0", **PROBLEM, reviews=True),
    "slots": lambda: make_vec_env("MLAShaped-v0", 2, env_kwargs=PROBLEM),
    "native": lambda: MLAVecEnv(2, **PROBLEM, env_id="MLAShaped-v0"),
    "wrappers": lambda: ShapedReward(ScaledObservation(gym.make("MLA-v0", **PROBLEM, reviews=False))),
}
pytestmark = pytest.mark.filterwarnings("error", "ignore:the learned policy costs more")


def trained(env, algorithm=PPO, **options):
    return algorithm("MlpPolicy", env, n_steps=64, n_epochs=1, seed=100).learn(64, **options)


def by_hand(act, reviews=False):
    env, costs = gym.make("MLAShaped-v0", **PROBLEM, reviews=reviews), np.zeros(4)
    for number in range(4):
        (observation, _), over = env.reset(seed=0, options={"episode": number}), False
        while not over:
            observation, _, over, _, info = env.step(act(observation, env))
            costs[number] += info["service_cost"] + info["delay_cost"]
    return pytest.approx(costs)


def costs_of(policy):
    [result] = evaluate(policy, **PROBLEM, episodes=4, opt=False).values()
    return result.costs


def test_it_passes_sb3s_checker():
    check_env(gym.make("MLAShaped-v0"))


def test_sb3s_vector_environment_equals_single_ones():
    native, slots = ENVS["native"](), ENVS["slots"]()
    native.seed(3), slots.seed(3)
    assert np.array_equal(native.reset(), slots.reset())
    for actions in np.random.default_rng(0).integers(2, size=(100, 2, 5)):
        found, expected = native.step(actions), slots.step(actions)
        assert np.array_equal(found[0], expected[0])
        assert found[1] == pytest.approx(expected[1], abs=1e-5)


@pytest.mark.parametrize("kind", ENVS)
def test_a_model_is_scored_as_it_is(kind):
    model, reviews = trained(ENVS[kind]()), kind == "with reviews"
    expected = by_hand(lambda observation, _: model.predict(observation, deterministic=True)[0], reviews)

    def play(env):
        (observation, _), over = env.reset(), False
        while not over:
            observation, _, over, _, _ = env.step(model.predict(observation, deterministic=True)[0])

    assert costs_of(model) == expected
    assert costs_of({"mine": model}) == expected
    assert costs_of(OwnLoop(play, "MLAShaped-v0", reviews or None)) == expected
    assert evaluate(model, episodes=4, opt=False)["PPO"].costs == expected  # on its own instance and horizon


def test_masks_and_normalisers_work():
    masked = trained(ENVS["native"](), MaskablePPO)
    assert costs_of(masked) == by_hand(
        lambda seen, env: masked.predict(seen, action_masks=env.unwrapped.action_masks(), deterministic=True)[
            0
        ]
    )
    venv = VecNormalize(ENVS["native"]())
    model = trained(venv)
    assert costs_of(model) == by_hand(
        lambda seen, _: model.predict(venv.normalize_obs(seen), deterministic=True)[0]
    )


def test_a_loaded_model_says_what_is_assumed(tmp_path):
    model = trained(ENVS["single"]())
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    with pytest.warns(UserWarning, match="assumed to have had MLAShaped-v0.*OwnLoop"):
        assert np.array_equal(costs_of(loaded), costs_of(model))
    assert np.array_equal(costs_of(TrainedAgent(loaded, ENVS["single"]())), costs_of(model))
    trained(VecNormalize(ENVS["native"]())).save(tmp_path / "normalised")
    with pytest.raises(InputError, match="VecNormalize"):
        costs_of(PPO.load(tmp_path / "normalised"))


def test_a_wrapper_that_shows_the_reward_sees_the_same_rewards():
    class LastReward(gym.Wrapper):
        def step(self, action):
            observation, reward, *rest = self.env.step(action)
            return np.full_like(observation, reward), reward, *rest

    def serve_after_a_loss(observations):
        return np.repeat(observations[..., :1] < 0.1, 5, axis=-1)

    def play(env):
        env = LastReward(env)
        (observation, _), over = env.reset(), False
        while not over:
            observation, _, over, _, _ = env.step(serve_after_a_loss(observation))

    agent = TrainedAgent(serve_after_a_loss, LastReward(ENVS["single"]()))
    assert np.array_equal(costs_of(agent), costs_of(OwnLoop(play, "MLAShaped-v0")))


def test_the_callback_logs_true_costs():
    model = PPO("MlpPolicy", ENVS["native"](), n_steps=64, n_epochs=1, seed=100)
    model.set_logger(Logger(None, []))
    model.learn(64, CostRatioCallback(), log_interval=None)
    assert 1 < model.logger.name_to_value["mla/cost_ratio"] < 10


def test_the_tree_policy_refuses_scaled_observations():
    with pytest.raises(InputError, match=r"raw|MLA-v0"):
        PPO(TreePolicy, ENVS["single"](), policy_kwargs=PROBLEM).learn(1)


def test_a_model_of_a_log_is_not_scored_on_that_log():
    log = mla_gym.Windows(mla_gym.sample_trace("jrp"), 200)
    with pytest.raises(InputError, match="trained on a log"):
        evaluate(trained(gym.make("MLAShaped-v0", **PROBLEM, arrivals=log)))


def with_bias(bias):
    model = trained(gym.make("MLA-v0", instance="jrp"))
    with torch.no_grad():
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias.fill_(bias)
    return model


def test_a_learned_policy_that_costs_more_than_instant_is_explained_once():
    never = with_bias(-1.0)
    for run in (
        lambda: evaluate(never, episodes=3),
        lambda: sweep({"mine": never}, ["jrp"], [0, 1], 3, workers=1),
    ):
        with pytest.warns(UserWarning) as caught:
            run()
        [warning] = caught
        assert "deterministic=False" in str(warning.message)
        assert "MLAShaped-v0" in str(warning.message)


@pytest.mark.filterwarnings("error")
def test_other_policies_get_no_such_warning():
    class Never(mla_gym.Policy):
        def act(self, delay, count, elapsed):
            return count < 0

    report = evaluate({"rule": Never, "always": with_bias(1.0), "instant": "instant"}, "jrp", 3)
    assert report["always"].mean_cost == report["instant"].mean_cost < report["rule"].mean_cost


@pytest.mark.parametrize("name", ["model.zip", "model"])
def test_the_command_says_how_to_load_a_saved_model(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.zip").write_bytes(b"never opened")
    assert main(["bench", "--policy", name]) != 0
    assert f"PPO.load('{name}')" in capfd.readouterr().err
