"""CostRatio on episodes whose optimum is known by hand, and its vector form against it."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from mla_baselines import Greedy
from mla_gym import InputError, Instance, Solution, Trace, solve
from mla_gym.envs.random_trees import RandomTreeEnv
from mla_gym.wrappers import CostRatio, ScaledReward, VectorCostRatio, cost_ratio
from support import native_and_sync, play, run_alike

EDGE = Instance([-1], [3], [1], horizon=10)
THREE = Trace([1, 2, 8], [0, 0, 0])  # serving each costs 9; waiting for the second costs 7
FIGURES = {"cost": 9, "opt_cost": 7, "opt_lower_bound": 7, "opt_exact": True, "cost_ratio": 9 / 7}


def added(env, trace=THREE):
    """What the wrapper adds to the last info of an agent that always serves. It adds nothing before."""
    *earlier, last = (info for _, _, info in play(env, lambda _: [1], options={"trace": trace}))
    assert all(len(info) == 4 for info in earlier)
    return {key: value for key, value in last.items() if key not in earlier[0]}


def test_the_last_info_has_the_figures_as_plain_types():
    env = CostRatio(gym.make("MLA-v0", instance=EDGE))
    for _ in range(2):
        figures = added(env)
        assert figures == pytest.approx(FIGURES)
    assert [type(value) for value in figures.values()] == [float, float, float, bool, float]


def test_an_episode_with_no_request_has_ratio_one():
    figures = added(CostRatio(gym.make("MLA-v0", instance=EDGE)), Trace([], []))
    assert figures == {"cost": 0, "opt_cost": 0, "opt_lower_bound": 0, "opt_exact": True, "cost_ratio": 1}


def test_a_truncated_episode_gets_its_cost_only():
    assert added(CostRatio(gym.make("MLA-v0", instance=EDGE, max_episode_steps=3))) == {"cost": 6}


def test_a_time_limit_that_falls_on_the_horizon_cuts_nothing():
    assert added(CostRatio(gym.make("MLA-v0", instance=EDGE, max_episode_steps=4))) == pytest.approx(FIGURES)


def test_reward_wrappers_beneath_change_nothing():
    env = gym.wrappers.ClipReward(ScaledReward(gym.make("MLA-v0", instance=EDGE)), -0.1, 0)
    assert added(CostRatio(env)) == pytest.approx(FIGURES)


def test_an_unfinished_solve_never_flatters(monkeypatch):
    def unfinished(instance, trace, gap, time_limit):
        assert (gap, time_limit) == (0.5, 2)
        return Solution(cost=9, lower_bound=6, schedule=[])

    monkeypatch.setattr(cost_ratio, "solve", unfinished)
    figures = added(CostRatio(gym.make("MLA-v0", instance=EDGE), gap=0.5, time_limit=2))
    assert figures == {"cost": 9, "opt_cost": 9, "opt_lower_bound": 6, "opt_exact": False, "cost_ratio": 1.5}


def test_random_episodes_of_the_timed_id():
    env = CostRatio(gym.make("MLATimed-v0", horizon=10))
    policy = Greedy(env)
    for seed in 0, None:
        steps = play(env, lambda observation: policy.predict(observation)[0], seed=seed)
        cost = -sum(reward for _, reward, _ in steps)
        assert steps[-1][2]["cost_ratio"] == pytest.approx(cost / solve("default", env.unwrapped.trace).cost)


def test_each_random_tree_is_solved_as_itself():
    env = CostRatio(RandomTreeEnv(1, lambda rng, _: Instance([-1], [rng.uniform(1, 9)], [1], horizon=10)))
    for seed in 0, None:
        last = play(env, lambda _: [1], seed=seed)[-1][2]
        tree, trace = env.unwrapped.instance, env.unwrapped.trace
        assert last["cost_ratio"] == pytest.approx(len(trace) * tree.weight[0] / solve(tree, trace).cost)


@pytest.mark.parametrize("trace", [None, Trace([0, 1, 2], [3, 3, 6])])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_form_equals_the_wrapper_in_each_slot(mode, trace):
    native, sync = native_and_sync("MLA-v0", 3, mode, [CostRatio], horizon=2)
    assert run_alike(VectorCostRatio(native), sync, 35, seed=0, options={"trace": trace}).min() >= 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CostRatio(gym.make("CartPole-v1")), "not an MLA environment"),
        (lambda: CostRatio(gym.make("MLA-v0"), gap=-1), "gap is -1"),
        (lambda: CostRatio(gym.make("MLA-v0"), time_limit="1s"), "time_limit is '1s'"),
        (lambda: CostRatio(gym.make_vec("MLA-v0", 2)), "use VectorCostRatio"),
        (lambda: VectorCostRatio(gym.make("MLA-v0")), "use CostRatio"),
        (lambda: VectorCostRatio(gym.make_vec("MLA-v0", 2, "sync")), r"wrappers=\[CostRatio\]"),
        (lambda: VectorCostRatio(gym.wrappers.vector.DictInfoToList(gym.make_vec("MLA-v0"))), "outside it"),
    ],
)
def test_mistakes(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("limit", [None, 3])
def test_every_step_has_the_same_keys_on_request(limit):
    env = CostRatio(gym.make("MLA-v0", instance=EDGE, max_episode_steps=limit), every_step=True)
    *earlier, last = (info for _, _, info in play(env, lambda _: [1], options={"trace": THREE}))
    assert all(info.keys() == last.keys() and np.isnan(info["cost"]) for info in earlier)
    assert [last["cost"], last["opt_cost"]] == pytest.approx([6, np.nan] if limit else [9, 7], nan_ok=True)


@pytest.mark.parametrize(("limit", "ratio"), [(None, 9 / 7), (3, np.nan)])
def test_a_monitor_inside_logs_the_ratio(limit, ratio):
    from stable_baselines3.common.env_util import make_vec_env

    arguments, logged = {"instance": EDGE, "max_episode_steps": limit}, {"info_keywords": ("cost_ratio",)}
    venv = make_vec_env("MLA-v0", env_kwargs=arguments, wrapper_class=CostRatio, monitor_kwargs=logged)
    venv.set_options({"trace": THREE})
    venv.reset()
    while not (step := venv.step(np.ones((1, 1))))[2][0]:
        assert "cost" not in step[3][0]
    assert step[3][0]["episode"]["cost_ratio"] == pytest.approx(ratio, nan_ok=True)
