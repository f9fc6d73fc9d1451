"""`evaluate` against episodes run one at a time."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from mla_baselines import GEN, INSTANT, Greedy
from mla_gym import InexactWarning, InputError, Instance, Solution, Trace, evaluate, load_instance, solve
from mla_gym.evaluation import episodes
from support import replay_cost

SHORT = dataclasses.replace(load_instance("default"), horizon=6)


def traces_after_reset(seed, count, **settings):
    env = gym.make("MLA-v0", instance=SHORT, **settings)
    traces = []
    for episode in range(count):
        env.reset(seed=None if episode else seed)
        traces.append(env.unwrapped.trace)
    return traces


class EveryThirdStep:
    """Keeps a step count for each slot in SB3's `state`, as a recurrent network keeps its memory."""

    env_id = "MLA-v0"

    def __init__(self, env):
        pass

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        steps = np.zeros(np.shape(observation)[:-1], int) if state is None else state + 1
        steps = steps if episode_start is None else np.where(episode_start, 0, steps)
        return np.repeat((steps % 3 == 2)[..., None], 7, axis=-1), steps


@pytest.fixture
def solved(monkeypatch):
    """The traces that reach the oracle, which answers with a bracket of 9 to 10."""
    traces = []
    monkeypatch.setattr(
        episodes, "bracket", lambda _, trace, *rest: traces.append(trace) or Solution(10, 9, [])
    )
    return traces


@pytest.mark.parametrize("arrivals", [None, "bursty:size=3"])
def test_policies_in_both_ids_meet_the_environments_own_episodes(arrivals, monkeypatch):
    monkeypatch.setattr(episodes, "_MAX_SLOTS", 3)  # so that the last batch is partly empty
    traces = traces_after_reset(5, 7, arrivals=arrivals)
    policies = {"instant": INSTANT, "greedy": Greedy, "gen": GEN}
    totals = {
        name: sum(replay_cost(each, SHORT, trace) for trace in traces) for name, each in policies.items()
    }
    optimum = sum(solve(SHORT, trace).cost for trace in traces)
    report = evaluate({"instant": INSTANT, "greedy": lambda env: Greedy(env)}, SHORT, 7, 5, arrivals=arrivals)
    assert list(report) == ["instant", "greedy"]
    for name, result in report.items():
        assert result.mean_cost == pytest.approx(totals[name] / 7)
        assert result.ratio == pytest.approx(totals[name] / optimum)
        assert result.vs_gen == pytest.approx(totals[name] / totals["gen"])
        assert result.ratio_ci[0] < result.ratio < result.ratio_ci[1]
        assert result.opt_exact


def test_a_policys_state_is_carried_through_an_episode_and_no_further(monkeypatch):
    monkeypatch.setattr(episodes, "_MAX_SLOTS", 2)
    env, total = gym.make("MLA-v0", instance=SHORT), 0.0
    for trace in traces_after_reset(0, 5):
        env.reset(options={"trace": trace})
        step, over = 0, False
        while not over:
            _, reward, over, _, _ = env.step([step % 3 == 2] * 7)
            step, total = step + 1, total - reward
    assert evaluate({"third": EveryThirdStep}, SHORT, 5)["third"].mean_cost == pytest.approx(total / 5)


def test_each_trace_is_solved_once_and_the_ratio_uses_the_lower_bound(solved):
    result = evaluate(["gen", "plan", "greedy"], SHORT, 6, seed=3, gap=0.2, workers=1)["plan"]
    assert solved == traces_after_reset(3, 6)
    assert result.ratio == pytest.approx(result.mean_cost / 9)
    assert (result.opt_exact, result.opt_gap) == (False, pytest.approx(0.1))


def test_neighbouring_seeds_share_no_episode(solved):
    for seed in (0, 1):
        evaluate(["gen"], SHORT, 10, seed, gap=0.2)
    assert len(set(solved)) == 20


def test_an_oracle_that_falls_short_is_reported(solved):
    with pytest.warns(InexactWarning, match="2 of 2 episodes of default.* 11% too high"):
        evaluate(["gen"], SHORT, 2)


def test_workers_change_nothing():
    assert evaluate(["plan"], SHORT, 12, workers=1) == evaluate(["plan"], SHORT, 12, workers=3)


def test_a_replay_is_one_episode_without_an_interval():
    edge = Instance([-1], [8], [1], horizon=10)
    result = evaluate(["instant"], edge, trace=Trace([1, 2], [0, 0]))["instant"]
    assert (result.episodes, result.mean_cost, result.mean_opt) == (1, 16, pytest.approx(9))
    assert (result.ratio_ci, result.arrivals) == (None, "replay")


def test_no_requests_means_a_ratio_of_one():
    result = evaluate(["greedy"], Instance([-1], [1], [0], horizon=5), 3)["greedy"]
    assert (result.mean_cost, result.ratio, result.vs_gen, result.opt_exact) == (0, 1, 1, True)


def test_a_report_prints_as_a_table_and_a_result_is_a_row():
    report = evaluate(["gen"], SHORT, 3)
    assert repr(report).splitlines()[1].split()[:3] == ["default", "gen", "3"]
    assert dict(report["gen"])["vs_gen_ci"] == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": {}}, "no policies"),
        ({"policies": [GEN]}, "map names to policies"),
        ({"policies": {"mine": 3}}, "'mine' is a int"),
        ({"policies": {"mine": lambda env: 3}}, "no predict"),
        ({"episodes": 0}, "episodes is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"gap": float("nan")}, "gap is nan"),
        ({"workers": 0}, "workers is 0"),
        ({"trace": Trace([7], [0])}, "time 7.0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"policies": ["gen"], "instance": SHORT, "episodes": 2, **arguments})
