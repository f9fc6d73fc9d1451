"""Each episode's costs, paired comparisons, pooled runs, marks, and skipping OPT or estimating its time."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from mla_baselines import Greedy
from mla_gym import InputError, Policy, Report, Result, Solution, evaluate, load_instance, sample_trace, solve
from mla_gym.evaluation import episodes, time_estimate
from mla_gym.evaluation.episodes import Played
from mla_gym.evaluation.result import summarise
from mla_gym.pictures import plot_ratios
from support import episodes_of, replay_cost

SHORT = dataclasses.replace(load_instance("default"), horizon=6)
GEN = np.array([10.0, 20.0, 30.0])


def result(name, costs, gen=GEN, bounds=None, clairvoyant=False, seed=0):
    played = Played(np.array(costs, dtype=float), clairvoyant)
    return summarise(name, episodes_of(SHORT, len(costs), seed), played, gen, bounds)


def report_of(*results):
    return Report((each.policy, each) for each in results)


def test_each_episodes_costs_are_kept_and_stay_out_of_the_row():
    found = evaluate(["greedy"], SHORT, 4, seed=2)["greedy"]
    traces = [sample_trace(SHORT, 2, episode) for episode in range(4)]
    assert found.costs == pytest.approx([replay_cost(Greedy, SHORT, trace) for trace in traces])
    assert found.opt_costs == pytest.approx([solve(SHORT, trace).cost for trace in traces])
    assert len(dict(found)) == len(found) == 14 and "costs" not in found
    assert Result(**json.loads(json.dumps(dataclasses.asdict(found)))).ratio == found.ratio
    assert {found, Result(**found)} == {found}
    for copy in (dataclasses.replace(found, policy="other"), pickle.loads(pickle.dumps(found))):
        assert copy.costs.tolist() == found.costs.tolist()


def test_a_pickle_of_the_first_release_has_no_costs_to_compare():
    report = pickle.loads((Path(__file__).parents[1] / "data/release-1.0.0/objects.pickle").read_bytes())[2]
    assert (report["plan"].costs, report["plan"].clairvoyant, report["plan"].runs) == (None, False, 1)
    with pytest.raises(InputError, match="run the policy again"):
        report.compare("plan", "gen")


def test_opt_is_exact_only_if_every_episode_is():
    lower = np.array([5.0, 10.0, 15.0])
    assert result("a", GEN, bounds=np.array([lower, lower])).opt_exact
    partly = result("a", GEN, bounds=np.array([lower, [5, 10, 25]]))
    assert (partly.opt_exact, partly.opt_gap, partly.ratio) == (False, 0.25, 2)
    assert partly.opt_costs.tolist() == lower.tolist()


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_exactness_does_not_depend_on_the_unit_of_cost(unit):
    for gap, exact in [(1e-13, True), (1e-3, False)]:
        assert result("a", unit * GEN, bounds=unit * np.array([GEN, GEN * (1 + gap)])).opt_exact == exact


def test_a_pool_uses_the_tightest_bounds_that_any_run_has():
    loose, tight = np.array([GEN / 4, GEN]), np.array([GEN / 2, GEN / 2])
    runs = report_of(result("a", GEN), result("b", GEN, bounds=tight), result("c", GEN, bounds=loose))
    pooled = runs.pool("mine", runs)["mine"]
    assert (pooled.ratio, pooled.opt_exact, pooled.opt_gap) == (2, True, 0)


def test_a_comparison_is_paired():
    report = evaluate(["greedy", "gen"], SHORT, 8, opt=False)
    assert report.compare("greedy", "gen") == (report["greedy"].vs_gen, report["greedy"].vs_gen_ci)
    assert report.compare("gen", "greedy")[0] == pytest.approx(1 / report["greedy"].vs_gen)
    ratio, interval = report_of(result("a", [3, 30, 300]), result("b", [2, 20, 200])).compare("a", "b")
    assert (ratio, *interval) == pytest.approx([1.5] * 3)


def test_other_episodes_and_unknown_names_are_refused():
    report = report_of(result("mine", GEN), result("seed", GEN, seed=1), result("tree", GEN, gen=GEN + 1))
    for other in ("seed", "tree"):
        with pytest.raises(InputError, match="not played the same episodes"):
            report.compare("mine", other)
    with pytest.raises(InputError, match="did you mean 'mine'"):
        report.compare("mien", "mine")
    for name, runs, message in [("all", ["mine"], "at least two"), ("tree", ["mine", "seed"], "already")]:
        with pytest.raises(InputError, match=message):
            report.pool(name, runs)


def test_pooled_runs_that_differ_by_a_factor_get_the_t_interval_of_the_factors():
    factors, bounds = [0.8, 0.9, 1.3], np.array([GEN, GEN]) / 2
    runs = [result(f"run {each}", each * GEN, bounds=bounds, clairvoyant=each > 1) for each in factors]
    report = report_of(result("other", 2 * GEN), *runs).pool("mine", [run.policy for run in runs])
    pooled, expected = report["mine"], np.array(stats.ttest_1samp(factors, 0).confidence_interval())
    assert list(report) == ["other", "mine"]
    assert (pooled.runs, pooled.episodes, pooled.clairvoyant, pooled.mean_cost) == (3, 3, True, 20)
    assert pooled.costs == pytest.approx(GEN)
    assert pooled.vs_gen_ci == pytest.approx(expected)
    assert pooled.ratio_ci == pytest.approx(2 * expected)
    assert report.compare("mine", "other")[1] == pytest.approx(expected / 2)
    assert report.compare("other", "mine")[1] == pytest.approx(2 * expected)
    assert report.compare("mine", "mine") == (1, (1, 1))
    assert "mine (clairvoyant, 3 runs)" in repr(report)


class Coin(Policy):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        shape = (len(observation), self.instance.n)
        return np.ones(shape, bool) if deterministic else self.rng.random(shape) < 0.7, None

    def act(self, delay, count, elapsed):
        raise NotImplementedError


def test_sampling_is_passed_on_repeats_and_is_recorded():
    plain, first, second = (
        evaluate({"coin": Coin}, SHORT, 4, opt=False, deterministic=each) for each in (True, False, False)
    )
    assert first == second and first["coin"].mean_cost != plain["coin"].mean_cost
    assert dict(first["coin"])["deterministic"] is False and plain["coin"].deterministic
    assert "coin (sampled)" in repr(first)
    assert [label.get_text() for label in plot_ratios(first).axes[0].get_yticklabels()] == ["coin (sampled)"]


def test_without_opt_nothing_is_solved(monkeypatch):
    whole = evaluate(["greedy"], SHORT, 4)["greedy"]
    monkeypatch.delattr(episodes, "bracket")
    report = evaluate(["greedy"], SHORT, 4, opt=False)
    found = report["greedy"]
    assert (found.vs_gen, found.vs_gen_ci) == (whole.vs_gen, whole.vs_gen_ci)
    assert (found.ratio, found.mean_opt, found.opt_costs, found.opt_exact) == (None, None, None, False)
    assert "OPT" not in repr(report)
    assert plot_ratios(report).axes[0].get_xlabel() == "Cost / GEN's cost"


@pytest.mark.parametrize(
    ("seconds", "settings", "note", "after"),
    [
        (0.1, {}, "", None),
        # A solve that finishes is tried twice, since the first also starts the compiler.
        (1.5, {}, "200 episodes on 2 cores is estimated to take about 2 minutes", 3),
        (60, {}, "at least 3 minutes, and perhaps", 2),
        (60, {"time_limit": 6}, "at least 3 minutes, and at most 10 minutes", 2),
        (60, {"time_limit": 0.1}, "", None),
        (60, {"opt": False}, "", None),
    ],
)
def test_a_long_run_is_announced_after_a_short_trial(seconds, settings, note, after, monkeypatch, capsys):
    clock, announced = [0.0], []

    def slow_solve(instance, trace, effort, stop):
        spent = min(seconds, effort.time_limit or seconds)
        if "--no-opt" in (errors := capsys.readouterr().err):
            announced.append((clock[0], errors))
        clock[0] += spent
        return Solution(10, 10 if spent == seconds else 9, [])

    monkeypatch.setattr(episodes, "bracket", slow_solve)
    monkeypatch.setattr(time_estimate, "running_time", lambda: clock[0])
    monkeypatch.setattr(episodes, "ThreadPoolExecutor", lambda _, pool=episodes.ThreadPoolExecutor: pool(1))
    evaluate(["gen"], SHORT, 200, workers=2, progress=True, **settings)
    assert [(when, note in text, "--gap 0.01" in text) for when, text in announced] == (
        [(after, True, True)] if note else []
    )
