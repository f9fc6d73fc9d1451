"""VecCostRatio against CostRatio in each slot."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from mla_agents.vec_cost_ratio import VecCostRatio
from mla_agents.vec_env import MLAVecEnv
from mla_gym import InputError, Trace
from mla_gym.wrappers import CostRatio

KEYS = ("cost", "opt_cost", "opt_lower_bound", "opt_exact", "cost_ratio")


def test_the_figures_are_the_single_wrappers_whatever_is_normalised():
    native = VecMonitor(VecCostRatio(VecNormalize(MLAVecEnv(2, horizon=3))), info_keywords=KEYS)
    loop = VecMonitor(DummyVecEnv([lambda: CostRatio(gym.make("MLA-v0", horizon=3))] * 2), info_keywords=KEYS)
    episodes = []
    for env in native, loop:
        env.seed(0)
        env.set_options([{}, {"trace": Trace([1, 1.1], [3, 3])}])
        env.reset()
        infos = [info for _ in range(40) for info in env.step(np.ones((2, 7)))[3]]
        episodes.append([[info["episode"][key] for key in KEYS] for info in infos if "cost" in info])
    assert episodes[0] == episodes[1]
    assert len(episodes[0]) > 4
    assert episodes[0][0] == pytest.approx([8, 4.1, 4.1, True, 8 / 4.1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: VecCostRatio(DummyVecEnv([lambda: gym.make("MLA-v0")])), "wrapper_class=CostRatio"),
        (lambda: VecCostRatio(DummyVecEnv([lambda: gym.make("CartPole-v1")])), "not an MLA environment"),
        (lambda: VecCostRatio(gym.make_vec("MLA-v0", 2)), "VectorCostRatio"),
        (lambda: VecCostRatio(MLAVecEnv(2), gap=2), "gap is 2"),
        (lambda: CostRatio(MLAVecEnv(2)), "use mla_agents.VecCostRatio"),
    ],
)
def test_mistakes(build, message):
    with pytest.raises(InputError, match=message):
        build()
