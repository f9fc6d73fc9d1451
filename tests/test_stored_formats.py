"""Files that a release wrote still open, and mean what they meant. Never regenerate them."""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest

import mla_agents
from mla_gym import Service, evaluate, load_instance, load_trace, price_schedule
from mla_gym.suite import Curves
from mla_gym.sweeps import load_sweep, run_suite

STORED = Path(__file__).parent / "data/format-1"
SECOND, THIRD = STORED.with_name("format-2"), STORED.with_name("format-3")


def test_an_instance_and_a_trace_open_whole():
    instance, trace = load_instance(STORED / "instance.json"), load_trace(STORED / "trace.json")
    assert (list(instance.names), instance.horizon) == (["Hub", "007", "Süd"], 100)
    assert [each.tolist() for each in (instance.parent, instance.weight, instance.rate)] == [
        [-1, 0, 0],
        [6, 2, 3],
        [0, 0.8, 0.5],
    ]
    assert (trace.times.tolist(), sorted(trace.vertices)) == ([0.5, 1.25, 1.25, 30], [1, 1, 1, 2])


def test_a_solution_prices_to_its_cost():
    solution = json.loads((STORED / "solution.json").read_text(encoding="utf-8"))
    schedule = [Service(**service) for service in solution["schedule"]]
    instance, trace = load_instance(STORED / "instance.json"), load_trace(STORED / "trace.json")
    assert price_schedule(instance, trace, schedule) == solution["cost"] == 11 + 0.75 + 8


def test_stored_agents_and_seeds_give_the_stored_results():
    policies = {"gen": "gen", "tree": str(STORED / "tree"), "mlp": str(STORED / "mlp")}
    report = evaluate(policies, STORED / "instance.json", episodes=5, seed=0)
    stored = load_sweep(STORED / "results.json").results
    assert [result.policy for result in stored] == list(policies)
    for result in stored:
        assert report[result.policy].mean_cost == pytest.approx(result.mean_cost, rel=1e-9)
        assert report[result.policy].ratio_ci == pytest.approx(result.ratio_ci, rel=1e-8)


def test_a_checkpoint_resumes_from_what_it_had_learned(tmp_path):
    curve = mla_agents.train(shutil.copytree(STORED / "tree", tmp_path / "run"), resume=True, steps=204_000)
    assert [point.step for point in curve[-2:]] == [200_704, 204_800]
    assert curve[-1].vs_gen < 1 < curve[0].vs_gen


def test_an_instance_with_capacities_and_its_solution_open_whole():
    instance = load_instance(SECOND / "instance.json")
    assert instance == dataclasses.replace(load_instance(STORED / "instance.json"), capacity=[2, None, 1])
    solution = json.loads((SECOND / "solution.json").read_text(encoding="utf-8"))
    schedule = [Service(**service) for service in solution["schedule"]]
    cost = price_schedule(instance, load_trace(STORED / "trace.json"), schedule)
    assert cost == solution["cost"] == 9 + 8 + 0.75 + 8


@pytest.mark.parametrize(
    ("results", "agent", "instance"),
    [("results.json", "tree", SECOND / "instance.json"), ("drifting.json", "tracker", "jrp")],
)
def test_agents_for_capacities_and_drift_give_the_stored_results(results, agent, instance):
    stored = load_sweep(SECOND / results).results[-1]
    report = evaluate({agent: str(SECOND / agent)}, instance, episodes=5, arrivals=stored.arrivals)
    assert report[agent].costs == pytest.approx(stored.costs, rel=1e-9)
    (low, high), (stored_low, stored_high) = report[agent].ratio_ci, stored.ratio_ci
    assert high == pytest.approx(stored_high, rel=1e-8)
    if stored.arrivals == "poisson":
        assert low == pytest.approx(stored_low, rel=1e-8)
    else:  # that release's intervals were too narrow under drift
        assert low < stored_low


def test_a_trackers_checkpoint_resumes_from_what_it_had_learned(tmp_path):
    curve = mla_agents.train(shutil.copytree(SECOND / "tracker", tmp_path / "run"), resume=True, steps=41_000)
    assert curve[-2].step == 40_571 < curve[-1].step
    assert curve[-1].vs_gen < 1 < curve[0].vs_gen


def test_a_stored_score_is_the_one_that_its_track_gives_today():
    [stored], [today] = load_sweep(SECOND / "suite.json").scores, run_suite(["gen"], "capacity-v1").scores
    assert (stored.track, stored.version) == ("capacity", 1)
    assert (stored.score, *stored.score_ci) == pytest.approx((today.score, *today.score_ci), rel=1e-9)


def test_an_instance_with_roots_and_its_solution_open_whole():
    instance = load_instance(THIRD / "instance.json")
    assert (instance.roots, instance.names[3], instance.weight.tolist()) == ((3,), "Yard", [6, 2, 3, 1])
    solution = json.loads((THIRD / "solution.json").read_text(encoding="utf-8"))
    schedule = [Service(**service) for service in solution["schedule"]]
    cost = price_schedule(instance, load_trace(STORED / "trace.json"), schedule)
    assert cost == solution["cost"] == 6 + 0.75 + 6


def test_a_tracker_that_sees_capacities_gives_the_stored_results_and_resumes(tmp_path):
    [stored] = load_sweep(THIRD / "results.json").results
    report = evaluate({"tracker": str(THIRD / "tracker")}, "trucks", episodes=5)
    assert report["tracker"].costs == pytest.approx(stored.costs, rel=1e-9)
    curve = mla_agents.train(shutil.copytree(THIRD / "tracker", tmp_path / "run"), resume=True, steps=21_000)
    assert curve[-2].step == 20_461 < curve[-1].step
    assert curve[-1].vs_gen < 0.8 < curve[0].vs_gen


def test_stored_curves_give_the_ratio_that_their_policy_has_today():
    today = {each.instance: each.ratio for each in run_suite(["threshold"], "learning-v1").results}
    assert Curves.load(THIRD / "curves.json").ratios("mine", "trucks").item() == pytest.approx(
        today["trucks"]
    )
