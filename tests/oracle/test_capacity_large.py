"""The quick methods for capacities on large trees, against brute force and against the policies."""

import io
import itertools
from dataclasses import replace

import numpy as np
import pytest

from capacity_cases import brute_force, capacity_case
from mla_baselines import Quantity
from mla_gym import Instance, Trace, load_instance, price_schedule, random_instance, sample_trace, solve
from mla_gym.oracle.budget import Budget, ExpiredError
from mla_gym.oracle.capacity import pricing, repacking, stages
from mla_gym.oracle.capacity.marks import by_quantity
from mla_gym.oracle.capacity.problem import problems
from mla_gym.oracle.capacity.relaxation import Relaxation
from mla_gym.oracle.capacity.trips import cost_of
from mla_gym.oracle.capacity.unlimited_bounds import full_load_bound
from mla_gym.schedule import Backlog
from mla_gym.support import progress
from support import replay_cost


def endless():
    return Budget(np.inf, np.inf)


def tight(tree, capacity, requests):
    tree = replace(tree, capacity=[capacity] * tree.n, horizon=requests / tree.rate.sum())
    return tree, sample_trace(tree, 0)


@pytest.mark.filterwarnings("ignore::mla_gym.InexactWarning")
def test_without_the_rounds_the_bracket_still_holds_the_optimum(monkeypatch):
    monkeypatch.setattr(stages, "_ROUNDS_WORK", np.inf)
    monkeypatch.setattr(stages, "_TIGHT_GAP", 0)
    optimal = 0
    for seed in range(60):
        case = capacity_case(seed, vertices=7, requests=9)
        solution, optimum = solve(*case), brute_force(*case)
        assert solution.lower_bound <= optimum * (1 + 1e-9) <= solution.cost * (1 + 2e-9)
        assert price_schedule(*case, solution.schedule) == solution.cost
        optimal += solution.cost == pytest.approx(optimum)
    assert optimal >= 58


def test_the_bound_from_full_loads_holds_and_beats_the_one_without_capacities():
    gains = []
    for seed in range(12):
        tree, trace = tight(random_instance(6, "recursive", "heavy", seed=seed), 2, 60)
        bound = sum(full_load_bound(problem, 0.0, endless()) for problem in problems(tree, trace))
        assert bound <= solve(tree, trace).cost * (1 + 1e-9)
        gains.append(bound / solve(replace(tree, capacity=None), trace).cost)
    assert np.mean(gains) > 1.2


def test_annealing_across_many_blocks_gives_a_schedule_that_fits(monkeypatch):
    monkeypatch.setattr(repacking, "_BLOCK_TRIPS", 8)
    tree, trace = tight(load_instance("tree64"), 5, 400)
    for problem in problems(tree, trace):
        singles = np.arange(len(problem.times))
        trips = repacking.repack(problem, singles, cost_of(problem, singles), 40, endless())
        assert cost_of(problem, trips) < 0.7 * cost_of(problem, singles)
        assert (trips >= singles).all()
        for node in range(len(problem.parent)):
            below = (node <= problem.leaf) & (problem.leaf < problem.after[node])
            assert np.bincount(trips[below]).max() <= 5


def test_large_trees_reach_their_gaps():
    for tree, capacity, gap in (
        (load_instance("tree256"), 20, 0.04),
        (random_instance(255, "balanced", "heavy", seed=0), 20, 0.1),
    ):
        tree, trace = tight(tree, capacity, 1500)
        solution = solve(tree, trace, gap=gap)
        assert solution.gap <= gap
        assert price_schedule(tree, trace, solution.schedule) == solution.cost


@pytest.mark.parametrize("seed", range(12))
def test_no_schedule_is_worse_than_the_rule_quantity(seed):
    rng = np.random.default_rng(seed)
    tree = random_instance(12, "recursive", "heavy", seed=seed)
    tree = replace(tree, capacity=[int(each) or None for each in rng.integers(0, 7, 11)] + [3])
    trace = sample_trace(tree, seed, horizon=80 / tree.rate.sum(), arrivals=("poisson", "bursty")[seed % 2])
    tree = replace(tree, horizon=trace.times[-1] * (1 + 1e-12))
    cost = replay_cost(Quantity, tree, trace)
    assert Backlog(tree, trace).price(by_quantity(tree, trace)) == pytest.approx(cost)
    for solution in solve(tree, trace, time_limit=0), solve(tree, trace, gap=0.9):
        assert price_schedule(tree, trace, solution.schedule) == solution.cost <= cost * (1 + 1e-9)


def test_one_pass_of_the_relaxation_can_be_stopped(monkeypatch):
    star = Instance([-1] + [0] * 300, [50] + [1] * 300, [1] * 301, capacity=[50] + [None] * 300)
    [problem] = problems(star, sample_trace(star, 0, horizon=30))
    looks = itertools.count()
    monkeypatch.setattr(Budget, "expired", property(lambda self: next(looks) > 0))
    relaxation = Relaxation(problem)
    with pytest.raises(ExpiredError):
        relaxation.certify(endless())
    monkeypatch.undo()
    assert relaxation.certify(endless()).bound == Relaxation(problem).certify(endless()).bound
    assert relaxation.work_per_pass > pricing._WORK_PER_CALL


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_solve_shows_a_terminal_that_it_works(monkeypatch, is_terminal):
    stream, seconds = io.StringIO(), itertools.count()
    stream.isatty = lambda: is_terminal
    solve("trucks", sample_trace("trucks", 0))  # any notice about compiling comes here
    monkeypatch.setattr("sys.stderr", stream)
    solve("edge", Trace([0], [0]))
    assert stream.getvalue() == ""
    monkeypatch.setattr(
        progress, "time", type("Clock", (), {"monotonic": staticmethod(lambda: next(seconds))})
    )
    solve("trucks", sample_trace("trucks", 0))
    assert ("solving: 3 s" in stream.getvalue()) == is_terminal
