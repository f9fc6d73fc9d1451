"""`solve` finds the optimum that independent methods find."""

import dataclasses

import highspy
import numpy as np
import pytest

from mla_gym import PRESETS, InputError, Instance, Trace, load_instance, price_schedule, sample_trace, solve
from mla_gym.oracle.bracket import Bracket
from mla_gym.oracle.textbook import solve_textbook, textbook_relaxation
from oracle_cases import KINDS, brute_force, random_case
from support import LOT_SIZING, REFERENCE_CASES, reference_case


def assert_optimal(instance, trace, optimum, tolerance=1e-9):
    solution = solve(instance, trace)
    assert solution.exact
    assert solution.cost == pytest.approx(optimum, rel=tolerance)
    assert price_schedule(instance, trace, solution.schedule) == pytest.approx(solution.cost, rel=1e-12)


@pytest.mark.parametrize("kind", range(len(KINDS)), ids=KINDS)
def test_brute_force(kind):
    for seed in range(kind, 320, len(KINDS)):
        instance, trace = random_case(seed, vertices=6, requests=7)
        assert_optimal(instance, trace, brute_force(instance, trace))


@pytest.mark.parametrize("kind", range(len(KINDS)), ids=KINDS)
def test_highs(kind):
    for seed in range(kind, 240, len(KINDS)):
        instance, trace = random_case(seed, vertices=14, requests=40)
        assert_optimal(instance, trace, solve_textbook(instance, trace).cost, 1e-7)


def test_the_textbook_model_equals_brute_force():
    for seed in range(24):
        instance, trace = random_case(seed, vertices=6, requests=7)
        assert solve_textbook(instance, trace).cost == pytest.approx(brute_force(instance, trace))


def test_the_textbook_model_runs_between_a_users_runs_of_highs_on_two_threads():
    def users_run():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        return highs.run()

    instance, trace = random_case(0, vertices=6, requests=7)
    assert users_run() == highspy.HighsStatus.kOk
    assert solve_textbook(instance, trace).cost == pytest.approx(brute_force(instance, trace))
    assert users_run() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


def test_bounds_rounded_up_to_whole_numbers_stay_under_the_optimum(monkeypatch):
    prove, proofs = Bracket.prove, []

    def recording(self, lower):
        before = self.lower
        prove(self, lower)
        proofs.append((max(before, lower), self.lower))

    monkeypatch.setattr(Bracket, "prove", recording)
    rounded = 0
    for seed in range(15):
        rng, unit = np.random.default_rng(seed), (1, 0.25, 3)[seed % 3]
        parent = np.append(-1, rng.integers(np.minimum(np.arange(1, 16), 3)))
        instance = Instance(parent, unit * rng.integers(2, 9, 16), np.ones(16))
        trace = Trace(unit * rng.integers(24, size=140), rng.integers(1, 16, 140))
        optimum = solve_textbook(instance, trace).cost
        proofs.clear()
        assert_optimal(instance, trace, optimum, 1e-7)
        assert max(kept for _, kept in proofs) <= optimum * (1 + 1e-9)
        rounded += any(kept > given + 1e-3 for given, kept in proofs)
    assert rounded >= 3


def test_fractional_relaxations():
    fractional = 0
    for seed in range(60):
        # Items that each want a service in every other moment or so, out of step with one another.
        rng = np.random.default_rng(seed)
        instance = Instance([-1] + [0] * 5, [rng.uniform(1, 3), *rng.uniform(1, 4, 5)], [1] * 6)
        times, vertices = np.nonzero(rng.random((12, 5)) < 0.6)
        trace = Trace(times + rng.uniform(0, 0.1, 12)[times], vertices + 1)
        optimum = solve_textbook(instance, trace).cost
        fractional += textbook_relaxation(instance, trace) < optimum * (1 - 1e-6)
        assert_optimal(instance, trace, optimum, 1e-7)
    assert fractional >= 3


@pytest.mark.parametrize("renumber", [False, True])
@pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: case["name"])
def test_reference_cases(case, renumber):
    instance, trace, _ = reference_case(case, renumber)
    assert_optimal(instance, trace, case["cost"]["opt"])


@pytest.mark.parametrize("case", LOT_SIZING)
def test_published_lot_sizing_optima(case):
    times = np.repeat(np.arange(len(case["requests_per_time"])), case["requests_per_time"])
    assert_optimal(Instance([-1], [case["weight"]], [1]), Trace(times, 0 * times), case["opt"])


@pytest.mark.parametrize("weight", [0.01, 1, 30, 3000])
def test_one_edge_equals_the_quadratic_recurrence(weight):
    rng = np.random.default_rng(0)
    times = np.round(rng.exponential(rng.choice([0.05, 1, 20], 800, p=[0.5, 0.48, 0.02])).cumsum(), 1)
    best = [0.0]
    for last, now in enumerate(times, 1):
        best.append(weight + np.min(best + np.cumsum(now - times[:last][::-1])[::-1]))
    assert_optimal(Instance([-1], [weight], [1]), Trace(times, np.zeros(800)), best[-1])


def test_a_long_trace_with_quiet_spells_costs_the_sum_of_its_days():
    days = [sample_trace("default", seed) for seed in range(6)]
    times = np.concatenate([day.times + 200 * number for number, day in enumerate(days)])
    whole = Trace(times, np.concatenate([day.vertices for day in days]))
    assert_optimal(load_instance("default"), whole, sum(solve("default", day).cost for day in days))


def test_a_path_of_100_000_vertices():
    n = 100_000
    instance = Instance(np.arange(n) - 1, np.full(n, 1e-4), np.ones(n))
    trace = Trace([0, 1, 30, 31], [n - 1, 9_999, 49_999, 49_999])
    assert_optimal(instance, trace, (10 + 1) + (5 + 1))


@pytest.mark.parametrize("preset", PRESETS[:7])
@pytest.mark.parametrize("unit", [1e-6, 1e6, 1e-60])
def test_the_answer_scales_with_the_units(preset, unit):
    instance, trace = load_instance(preset), sample_trace(preset, 1)
    scaled = dataclasses.replace(instance, weight=instance.weight * unit)
    assert_optimal(scaled, Trace(trace.times * unit, trace.vertices), solve(instance, trace).cost * unit)


@pytest.mark.parametrize("preset", ["edge", "mixed"])
def test_timestamps_near_a_billion(preset):
    trace = sample_trace(preset, 2)
    late = Trace(trace.times + 1e9, trace.vertices)
    early = Trace(late.times - 1e9, late.vertices)
    assert_optimal(load_instance(preset), late, solve(preset, early).cost)


def test_no_requests():
    solution = solve("default", Trace([], []))
    assert (solution.cost, solution.lower_bound, solution.exact, list(solution.schedule)) == (0, 0, True, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gap": -0.1}, "gap is -0.1"),
        ({"gap": float("nan")}, "gap is nan"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"trace": Trace([1], [7])}, "vertex 7"),
        ({"trace": [(1, 0)]}, "Trace"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        solve("default", **{"trace": Trace([1], [0])} | arguments)
