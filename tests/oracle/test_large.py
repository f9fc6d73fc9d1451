"""Each part of the method for large trees, against brute force, HiGHS and the exact method."""

import dataclasses
import itertools
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from mla_gym import Instance, Trace, price_schedule, random_instance, sample_trace, solve
from mla_gym.oracle import unlimited
from mla_gym.oracle.bracket import Bracket
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.large import rounds
from mla_gym.oracle.large.branching import OpenNodes
from mla_gym.oracle.large.certificate import CONDITION, certify
from mla_gym.oracle.large.crossover import combine
from mla_gym.oracle.large.local_search import improve
from mla_gym.oracle.large.pricing import Pricing, Stage
from mla_gym.oracle.subproblems import independent_subproblems
from mla_gym.oracle.textbook import textbook_relaxation
from oracle_cases import KINDS, random_case


def endless():
    return Budget(math.inf, math.inf)


def largest_subproblem(instance, trace):
    return max(independent_subproblems(instance, trace), key=lambda problem: problem.cells)


def random_subproblems(seeds, vertices, requests):
    """One of each seed, unless it is a single edge or moment, which this method never gets."""
    problems = [largest_subproblem(*random_case(seed, vertices, requests)) for seed in seeds]
    return [problem for problem in problems if len(problem.parent) > 1 and len(problem.times) > 1]


def random_tree(n, shape, requests, seed=0):
    instance = random_instance(n, shape, seed=seed)
    return instance, sample_trace(instance, seed, horizon=requests / instance.rate.sum())


def optimum_of(problem):
    best = unlimited.solve_subproblem(problem, 0, endless())
    assert best.closed
    return best.cost


def after_steps(problem, steps):
    best = Bracket(problem, 0)
    list(itertools.islice(rounds.narrow(best, endless()), steps))
    return best


def random_schedule(problem, rng):
    return np.minimum(problem.moment + rng.integers(6, size=len(problem.moment)), len(problem.times) - 1)


def test_the_certificate_equals_its_definition():
    rng = np.random.default_rng(0)
    for problem in random_subproblems(range(24), vertices=10, requests=150):
        m, requests, moments = len(problem.parent), len(problem.vertex), len(problem.times)
        conditions = [(rng.integers(m), *sorted(rng.integers(moments, size=2)), kind) for kind in (0, 1, 1)]
        prices = rng.exponential(np.ptp(problem.times) / 4, requests + 3)
        delay = problem.times - problem.times[problem.moment, None]
        surplus = np.tile(-problem.weight[:, None], moments)
        np.add.at(surplus, problem.vertex, (delay >= 0) * np.maximum(prices[:requests, None] - delay, 0))
        for (vertex, first, end, required), price in zip(conditions, prices[requests:], strict=True):
            surplus[vertex, first:end] += price if required else -np.inf
        for vertex in range(m - 1, 0, -1):
            surplus[problem.parent[vertex]] += np.maximum(surplus[vertex], 0)
        bound, top = certify(problem, prices, np.array(conditions, CONDITION))
        assert top == pytest.approx(surplus[0])
        assert bound == pytest.approx(prices.sum() - prices[requests] - np.maximum(surplus[0], 0).sum())


@pytest.mark.parametrize("shape", ["recursive", "balanced", "jrp", "path"])
def test_the_prices_reach_the_linear_relaxation_of_highs(shape):
    instance, trace = random_tree(20, shape, 100)
    relaxed = textbook_relaxation(instance, trace)
    assert (
        relaxed * 0.999 <= after_steps(largest_subproblem(instance, trace), 3).lower <= relaxed * (1 + 1e-7)
    )


@pytest.mark.parametrize("kind", range(len(KINDS)), ids=KINDS)
def test_alone_it_brackets_the_optimum_closely(kind):
    for problem in random_subproblems(range(kind, 48, len(KINDS)), vertices=30, requests=120):
        optimum, best = optimum_of(problem), after_steps(problem, 10)
        assert np.all(best.served >= problem.moment)
        assert (
            optimum * 0.98 <= best.lower <= optimum * (1 + 1e-9) <= best.cost * (1 + 2e-9) <= optimum * 1.005
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("weights", "times"), [(0, 1e-300), (0, 1e-30), (0, 1e12), (40, 1), (40, 1e-30)])
def test_extreme_magnitudes_leave_the_bracket_valid(weights, times):
    for seed in range(4):
        rng, (instance, trace) = np.random.default_rng(seed), random_tree(40, "recursive", 100, seed)
        instance = dataclasses.replace(instance, weight=10 ** rng.uniform(-weights, weights, instance.n))
        problem = largest_subproblem(instance, Trace(trace.times * times, trace.vertices))
        best, exact = after_steps(problem, 8), unlimited.solve_subproblem(problem, 0, Budget(1e7, math.inf))
        assert np.all(best.served >= problem.moment)
        assert best.lower <= exact.cost * (1 + 1e-9)
        assert exact.lower <= best.cost * (1 + 1e-9)


def test_branching_passes_the_relaxation_and_never_the_optimum():
    passed = 0
    for seed in range(8):
        instance, trace = random_tree(16, "jrp", 250, seed)
        problem = largest_subproblem(instance, trace)
        pricing, moments = Pricing(problem, endless()), np.arange(len(problem.times))
        optimum = optimum_of(problem)
        point = pricing.guess()
        for temperature in np.geomspace(0.2, 0.0005, 12):
            point = Stage(pricing, moments, temperature, 50 * temperature).climb(point, 60)
        nodes = OpenNodes(pricing, point, moments, np.random.default_rng(0))
        for _ in range(12):
            nodes.split()
            assert nodes.lowest.bound <= optimum * (1 + 1e-9)
        relaxed = pricing.certify(point)[0]
        passed += nodes.lowest.bound - relaxed > 0.3 * (optimum - relaxed)
    assert passed >= 2


def test_the_parts_of_a_split_hold_every_schedule_once():
    problem, rng = largest_subproblem(*random_tree(63, "balanced", 600)), np.random.default_rng(0)
    pricing, moments = Pricing(problem, endless()), np.arange(len(problem.times))
    point = pricing.guess()
    for temperature in np.geomspace(0.2, 0.003, 8):
        point = Stage(pricing, moments, temperature, 50 * temperature).climb(point, 40)
    nodes = OpenNodes(pricing, point, moments, rng)
    assert all(nodes.split() for _ in range(10))
    size = problem.subtree_sums(np.ones(len(problem.parent), int))
    for _ in range(200):
        services = np.append(np.flatnonzero(rng.random(len(moments) - 1) < 0.05), moments[-1])
        served = services[np.searchsorted(services, problem.moment)]

        def meets(vertex, first, end, required, served=served):
            below = served[(vertex <= problem.vertex) & (problem.vertex < vertex + size[vertex])]
            return np.any((first <= below) & (below < end)) == required

        holding = [
            node for node in nodes._heap if all(meets(*each) for each in node.point.conditions.tolist())
        ]
        assert len(holding) == 1


def test_local_search_without_noise_only_improves_and_solves_six_moments_exactly():
    rng = np.random.default_rng(0)
    for problem in random_subproblems(range(24), vertices=12, requests=50):
        pricing, served = Pricing(problem, endless()), random_schedule(problem, rng)
        for _ in range(5):
            before, served = served, improve(pricing, served, np.arange(len(problem.times)), 2, 0.0, rng)
            assert np.all(served >= problem.moment)
            assert problem.price(served) <= problem.price(before) * (1 + 1e-4)
    for problem in random_subproblems(range(40), vertices=6, requests=6):
        served = improve(Pricing(problem, endless()), problem.moment, problem.moment, 500, 0.0, rng)
        assert problem.price(served) == pytest.approx(optimum_of(problem), rel=1e-4)


def test_crossover_is_no_worse_than_either_schedule():
    rng, better = np.random.default_rng(0), 0
    for problem in random_subproblems(range(40), vertices=12, requests=60):
        first = random_schedule(problem, rng)
        second = np.where(rng.random(len(first)) < 0.5, first, random_schedule(problem, rng))
        cost, least = problem.price(combine(problem, first, second)), min(map(problem.price, (first, second)))
        assert cost <= least * (1 + 1e-12)
        better += cost < least * (1 - 1e-9)
    assert better >= 20


@pytest.mark.parametrize("shape", ["recursive", "balanced", "jrp", "path"])
def test_a_thousand_vertices_within_counted_work(shape):
    instance, trace = random_tree(1000, shape, 5000, seed=1)
    solution = unlimited.bracket(instance, trace, 0.01, Budget(2e9, math.inf))
    assert solution.gap <= 0.01
    assert price_schedule(instance, trace, solution.schedule) == pytest.approx(solution.cost, rel=1e-12)


def test_a_large_tree_under_a_light_load_is_solved_exactly():
    instance = random_instance(1000, "balanced", "light", seed=0)
    trace = sample_trace(instance, 0, horizon=1000 / instance.rate.sum())
    assert unlimited.bracket(instance, trace, 0, Budget(1e9, math.inf)).exact


def test_results_repeat_and_do_not_depend_on_the_units():
    instance, trace = random_tree(100, "recursive", 600)
    solution = solve(instance, trace, gap=0.01)
    assert solve(instance, trace, gap=0.01) == solution
    for unit in (2.0**-200, 2.0**200):
        scaled = dataclasses.replace(instance, weight=instance.weight * unit)
        other = solve(scaled, Trace(trace.times * unit, trace.vertices), gap=0.01)
        assert (other.cost / unit, other.lower_bound / unit) == pytest.approx(
            (solution.cost, solution.lower_bound)
        )


def test_a_log_of_whole_days_with_a_long_pause_and_late_timestamps():
    rng = np.random.default_rng(0)
    instance = Instance(
        [-1] + [0] * 10 + list(rng.integers(1, 11, 100)), [40] + [20] * 10 + [5] * 100, np.ones(111)
    )
    days = np.append(rng.integers(200, size=400), 1e7 + rng.integers(200, size=400))
    trace = Trace(1e9 + days, 11 + rng.zipf(1.3, 800) % 100)
    solution = unlimited.bracket(instance, trace, 0.005, Budget(1e9, math.inf))
    assert solution.gap <= 0.005
    assert price_schedule(instance, trace, solution.schedule) == pytest.approx(solution.cost, rel=1e-12)


def run(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_small_presets_never_load_it():
    program = """
import sys, mla_gym
for name in mla_gym.PRESETS[:7]:
    assert all(mla_gym.solve(name, mla_gym.sample_trace(name, 0, each)).exact for each in range(10))
print([name for name in sys.modules if ".large" in name])
"""
    assert run(program) == "[]"


def test_its_kernels_agree_with_their_python_bodies():
    program = """
import math, mla_gym
from mla_gym.oracle import bracket, budget, subproblems
from mla_gym.oracle.large import rounds
tree, trace = mla_gym.load_instance("default"), mla_gym.sample_trace("default", 0, horizon=2)
problem = max(subproblems.independent_subproblems(tree, trace), key=lambda problem: problem.cells)
best = bracket.Bracket(problem, 0)
next(rounds.narrow(best, budget.Budget(math.inf, math.inf)))
print(best.lower, best.cost)
"""
    compiled, interpreted = (map(float, run(program, NUMBA_DISABLE_JIT=off).split()) for off in "01")
    assert list(compiled) == pytest.approx(list(interpreted), rel=1e-3)
