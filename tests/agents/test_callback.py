"""CostRatioCallback's log against the episodes that training really played."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from mla_agents import callback as callback_module
from mla_agents.callback import CostRatioCallback
from mla_agents.vec_env import MLAVecEnv
from mla_baselines import GEN
from mla_gym import InputError, load_instance, sample_trace, solve
from mla_gym.wrappers import DiscreteAction
from support import replay_cost

SHORT = dataclasses.replace(load_instance("default"), horizon=4)


class Rows(KVWriter, list):
    def write(self, key_values, key_excluded, step=0):
        if "mla/episodes" in key_values:
            self.append(dict(key_values))


class Diary(gym.Wrapper):
    """Notes the cost and the trace of each episode. With `replay`, every episode is a recorded one."""

    def __init__(self, episodes, replay=False, **arguments):
        super().__init__(gym.make("MLA-v0", instance=SHORT, **arguments))
        self.episodes, self.replay = episodes, replay

    def reset(self, *, seed=None, options=None):
        self.cost = 0.0
        trace = sample_trace(SHORT, 100 + len(self.episodes)) if self.replay else None
        return self.env.reset(seed=seed, options={"trace": trace})

    def step(self, action):
        result = self.env.step(action)
        self.cost -= result[1]
        if result[2]:
            self.episodes.append((self.cost, self.unwrapped.trace))
        return result


def train(model, callback, steps):
    rows = Rows()
    model.set_logger(Logger(None, [rows]))
    model.learn(steps, callback=callback)
    return rows


def ppo(env):
    return PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0, device="cpu")


def figures(episodes):
    total = sum(cost for cost, _ in episodes)
    optimum = sum(solve(SHORT, trace).cost for _, trace in episodes)
    return pytest.approx(
        [total / optimum, total / sum(replay_cost(GEN, SHORT, trace) for _, trace in episodes)]
    )


@pytest.mark.parametrize("arguments", [{}, {"replay": True}, {"max_episode_steps": 20}, {"reviews": False}])
def test_the_log_has_the_totals_of_the_last_episodes(arguments):
    episodes = []
    last = train(ppo(Diary(episodes, **arguments)), CostRatioCallback(8, share=1, gap=0), 320)[-1]
    assert last["mla/episodes"] == len(episodes) > 8
    assert [last["mla/cost_ratio"], last["mla/vs_gen"]] == figures(episodes[-8:])


def test_the_native_environment_under_normalisation_logs_the_same_and_trains_as_without():
    episodes = []
    loop = ppo(VecNormalize(DummyVecEnv([lambda: Diary(episodes)] * 2)))
    train(loop, None, 128)
    native = ppo(VecNormalize(MLAVecEnv(2, SHORT)))
    last = train(native, CostRatioCallback(share=1, gap=0), 128)[-1]
    assert [last["mla/cost_ratio"], last["mla/vs_gen"]] == figures(episodes)
    np.testing.assert_allclose(*(each.policy.parameters_to_vector() for each in (loop, native)), atol=1e-6)


def test_an_off_policy_method_logs_too():
    episodes = []
    model = DQN("MlpPolicy", DiscreteAction(Diary(episodes)), buffer_size=500, seed=0, device="cpu")
    last = train(model, CostRatioCallback(share=1, gap=0), 200)[-1]
    assert [last["mla/cost_ratio"], last["mla/vs_gen"]] == figures(episodes[: last["mla/episodes"]])


def test_measuring_keeps_to_its_share(monkeypatch):
    class Clock:
        """A step of training takes 1, a solve takes 10, and nothing else takes any time."""

        solves = 0

        def perf_counter(self):
            return callback.n_calls + 10 * self.solves

        def solve(self, *arguments):
            self.solves += 1
            return solve(*arguments)

    callback, clock = CostRatioCallback(share=0.2), Clock()
    monkeypatch.setattr(callback_module, "time", clock)
    monkeypatch.setattr(callback_module, "solve", clock.solve)
    train(ppo(MLAVecEnv(4, SHORT, horizon=1)), callback, 4 * 640)
    first, allowed = 2, 0.2 * clock.perf_counter() / 10  # the first rollout's solves are not charged
    assert allowed - 2 <= clock.solves - first <= allowed + 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"window": 0}, "window is 0"), ({"share": 5}, "share is 5"), ({"gap": -1}, "gap is -1")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        CostRatioCallback(**arguments)


def test_another_environment_is_refused_before_training():
    with pytest.raises(InputError, match="not an MLA environment"):
        train(ppo(gym.make("CartPole-v1")), CostRatioCallback(), 64)


def test_it_warns_if_every_episode_is_truncated():
    model = PPO("MlpPolicy", gym.make("MLA-v0", max_episode_steps=20), n_steps=64, n_epochs=1)
    with pytest.warns(UserWarning, match="every episode so far was truncated"):
        model.learn(64, CostRatioCallback())


def test_ars_which_shows_its_callbacks_no_step():
    ars = pytest.importorskip("sb3_contrib").ARS
    episodes, callback = [], CostRatioCallback(share=1, gap=0)
    ars("LinearPolicy", DiscreteAction(Diary(episodes)), n_delta=2, seed=0).learn(1, callback)
    assert len(episodes) == 4
    expected = [(cost, solve(SHORT, trace).cost) for cost, trace in episodes]
    assert np.array(callback._costs)[:, :2] == pytest.approx(np.array(expected))
